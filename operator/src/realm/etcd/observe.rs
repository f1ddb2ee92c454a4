//! Asks a cluster's pods how they are.

use std::collections::BTreeMap;

use futures::future::join_all;
use rollcall_bundle::EtcdTls;
use serde_json::Value;

use super::calls::Connection;
use super::plan::{Answer, Member, Members};
use super::{MAX_MEMBERS, Ordinal, host, member_name, ordinal_of, peer_url};
use crate::json::Fields;
use crate::realm::frame::Frame;

pub struct Survey {
    pub answers: BTreeMap<Ordinal, (Connection, Answer)>,
    /// The members as a quorum knows them, or why there is no telling.
    pub members: Result<Members, String>,
}

impl Survey {
    pub async fn of(frame: &Frame<'_>, pods: &[Value], tls: &EtcdTls) -> Self {
        let mut survey = Self { answers: BTreeMap::new(), members: Err("no member runs".to_owned()) };
        let running = pods.iter().filter(|pod| !pod.is_being_deleted()).filter_map(|pod| {
            let (ordinal, address) = (ordinal_of(pod.name())?, pod.text("/status/podIP").parse().ok()?);
            Some(async move {
                let mut connection = Connection::to_pod(address, &host(frame, pod.name()), tls).await?;
                let answer = connection.ask().await.map_err(|error| format!("{}: {error}", pod.name()))?;
                Ok((ordinal, (connection, answer)))
            })
        });
        for outcome in join_all(Vec::from_iter(running)).await {
            match outcome {
                Ok(answer) => survey.answers.extend([answer]),
                Err(error) => survey.members = Err(error),
            }
        }
        if let Some(mut serving) = survey.serving() {
            survey.members = serving.members().await.and_then(|listed| by_ordinal(frame, &listed));
        }
        survey
    }

    /// A member that is part of a quorum: the leader, if it answered.
    pub fn serving(&self) -> Option<Connection> {
        let serving = self.answers.values().filter(|(_, answer)| answer.serves);
        serving.max_by_key(|(_, answer)| answer.leads).map(|(connection, _)| connection.clone())
    }
}

fn by_ordinal(frame: &Frame<'_>, listed: &[etcd_client::Member]) -> Result<Members, String> {
    let identify = |member: &etcd_client::Member| {
        let ordinal = (0..MAX_MEMBERS).find(|it| member.peer_urls() == [peer_url(frame, &member_name(frame, *it))]);
        let stranger = || format!("member {:x} is not one of the operator's, so remove it with etcdctl", member.id());
        let started = !member.client_urls().is_empty();
        Ok((ordinal.ok_or_else(stranger)?, Member { id: member.id(), learner: member.is_learner(), started }))
    };
    listed.iter().map(identify).collect()
}
