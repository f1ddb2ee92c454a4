//! Every call to etcd.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use etcd_client::{
    AlarmAction, AlarmOptions, AlarmType, Certificate, Client, CompactionOptions, ConnectOptions, Error, Identity,
    MemberAddOptions, TlsOptions,
};
use rollcall_bundle::EtcdTls;

use super::CLIENT_PORT;
use super::plan::Answer;

const CALL_TIMEOUT: Duration = Duration::from_secs(4);
/// After this a member goes on working, and holds up every other step by not serving.
const UPKEEP_TIMEOUT: Duration = Duration::from_secs(30);

/// To one member. Each error is a sentence for a condition.
#[derive(Clone)]
pub struct Connection(Client);

impl Connection {
    /// By address, since DNS learns of a new pod late.
    pub async fn to_pod(address: IpAddr, host: &str, tls: &EtcdTls) -> Result<Self, String> {
        Self::open(&format!("https://{}", SocketAddr::new(address, CLIENT_PORT)), options(tls).domain_name(host)).await
    }

    pub async fn to_url(url: &str, tls: &EtcdTls) -> Result<Self, String> {
        Self::open(url, options(tls)).await
    }

    async fn open(url: &str, tls: TlsOptions) -> Result<Self, String> {
        let options = ConnectOptions::new().with_tls(tls).with_connect_timeout(CALL_TIMEOUT);
        call(Client::connect([url], Some(options))).await.map(Self)
    }

    pub async fn ask(&mut self) -> Result<Answer, String> {
        let status = call(self.0.status()).await?;
        let alarm = |name| status.errors().iter().any(|error| error.contains(name));
        Ok(Answer {
            serves: status.leader() != 0 && !status.is_learner() && self.read("health").await.is_ok(),
            leads: status.header().is_some_and(|header| header.member_id() == status.leader()),
            full: alarm("NOSPACE"),
            corrupt: alarm("CORRUPT"),
            file_bytes: status.db_size().cast_unsigned(),
            used_bytes: status.raft_used_db_size().cast_unsigned(),
            rested: false,
        })
    }

    /// Needs a quorum. Gives the current revision.
    pub async fn read(&mut self, key: &str) -> Result<i64, String> {
        Ok(call(self.0.get(key, None)).await?.header().map_or(0, |header| header.revision()))
    }

    pub async fn members(&mut self) -> Result<Vec<etcd_client::Member>, String> {
        Ok(call(self.0.member_list()).await?.members().to_vec())
    }

    pub async fn remove(&mut self, id: u64) -> Result<(), String> {
        call(self.0.member_remove(id)).await.map(drop)
    }

    pub async fn add_learner(&mut self, peer_url: &str) -> Result<(), String> {
        call(self.0.member_add([peer_url], Some(MemberAddOptions::new().with_is_learner()))).await.map(drop)
    }

    /// etcd refuses until the learner has caught up.
    pub async fn promote(&mut self, id: u64) -> Result<(), String> {
        call(self.0.member_promote(id)).await.map(drop)
    }

    pub async fn drop_history(&mut self) -> Result<(), String> {
        let revision = self.read("health").await?;
        match within(UPKEEP_TIMEOUT, self.0.compact(revision, Some(CompactionOptions::new().with_physical()))).await {
            Err(error) if !error.contains("has been compacted") => Err(error),
            _ => Ok(()),
        }
    }

    pub async fn defragment(&mut self) -> Result<(), String> {
        within(UPKEEP_TIMEOUT, self.0.defragment()).await.map(drop)
    }

    pub async fn clear_space_alarms(&mut self) -> Result<(), String> {
        let raised = call(self.0.alarm(AlarmAction::Get, AlarmType::Nospace, None)).await?;
        for alarm in raised.alarms() {
            let mut whose = AlarmOptions::new();
            whose.with_member(alarm.member_id());
            call(self.0.alarm(AlarmAction::Deactivate, AlarmType::Nospace, Some(whose))).await?;
        }
        Ok(())
    }
}

fn options(tls: &EtcdTls) -> TlsOptions {
    let identity = Identity::from_pem(&tls.client.certificate_pem, tls.client.key_pem.expose());
    TlsOptions::new().ca_certificate(Certificate::from_pem(&tls.authorities_pem)).identity(identity)
}

async fn call<T>(request: impl Future<Output = Result<T, Error>>) -> Result<T, String> {
    within(CALL_TIMEOUT, request).await
}

async fn within<T>(limit: Duration, request: impl Future<Output = Result<T, Error>>) -> Result<T, String> {
    match tokio::time::timeout(limit, request).await {
        Ok(Ok(answer)) => Ok(answer),
        Ok(Err(Error::GRpcStatus(status))) => Err(match std::error::Error::source(&status) {
            Some(cause) => rollcall_runtime::describe(cause),
            None => status.message().to_owned(),
        }),
        Ok(Err(error)) => Err(rollcall_runtime::describe(&error)),
        Err(_) => Err("no answer in time".to_owned()),
    }
}
