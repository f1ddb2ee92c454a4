//! Getting delegations from the user's own realm, and holding them for when it is out of reach.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Duration;

use futures::future::join_all;
use rollcall_delegation::KeyDocument;
use rollcall_protocol::client::reply::Outcome;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{DelegationAnswer, DelegationOrder};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::{clock, lock};
use rollcall_signcryption::{Answer, Request};
use tokio::time::{sleep, timeout};
use url::Url;

use super::State;
use super::answers::BRIEF_WAIT;
use crate::across::{Delegation, Receiver};
use crate::api::{Api, patiently};
use crate::messages::HeldDelegation;
use crate::{Error, Kind, RealmAddress};

const TICK: Duration = Duration::from_secs(1);
/// After a failure the pause doubles, within these.
const PAUSES: std::ops::RangeInclusive<Duration> = TICK..=Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Delegations {
    held: Mutex<BTreeMap<Url, Held>>,
    /// For each realm that could not be had: when to try again, and the pause until then.
    failing: Mutex<BTreeMap<Url, (Timestamp, Duration)>>,
    /// The realm keeps one offer for a sign-on.
    turn: tokio::sync::Mutex<()>,
}

/// Its times are by the steady clock.
#[derive(Clone)]
struct Held {
    delegation: Delegation,
    permissions: Vec<String>,
    renew_at: Timestamp,
    ends: Timestamp,
}

impl Delegations {
    pub(super) fn summary(&self) -> Vec<HeldDelegation> {
        let (held, now) = (lock(&self.held), clock::steady());
        let describe = |(realm, held): (&Url, &Held)| HeldDelegation {
            realm: realm.clone(),
            permissions: held.permissions.clone(),
            seconds_left: held.ends.since(now).as_secs(),
        };
        held.iter().filter(|(_, held)| held.ends > now).map(describe).collect()
    }

    /// One that is still valid, and has no more than is `wanted`.
    fn usable(&self, realm: &Url, wanted: &[String]) -> Option<Delegation> {
        let held = lock(&self.held).get(realm).cloned().filter(|held| held.ends > clock::steady())?;
        let is_within = |these: &[String], those: &[String]| these.iter().all(|name| those.contains(name));
        let is_same = is_within(wanted, &held.permissions) && is_within(&held.permissions, wanted);
        (is_same || wanted.is_empty()).then_some(held.delegation)
    }

    fn is_due(&self, realm: &Url) -> bool {
        let now = clock::steady();
        lock(&self.held).get(realm).is_none_or(|held| held.renew_at <= now)
            && lock(&self.failing).get(realm).is_none_or(|(retry_at, _)| *retry_at <= now)
    }
}

pub(super) async fn keep_ahead(state: &State) {
    loop {
        sleep(TICK).await;
        state.top_up().await;
    }
}

impl State {
    /// A new one if the realm answers, and else the one that is held. `receiver` is a key document.
    pub(super) async fn delegate(&self, receiver: &str, wanted: &[String]) -> Result<Delegation, Error> {
        let realm = KeyDocument::from_json(receiver.as_bytes()).map_err(Error::failed)?.realm;
        let ask = || self.obtain(&realm, receiver, wanted);
        if self.delegations.usable(&realm, wanted).is_none() {
            return patiently(ask).await;
        }
        match timeout(BRIEF_WAIT, ask()).await {
            Err(_) | Ok(Err(Error { kind: Kind::Unreachable, .. })) => {
                let lapsed =
                    || format!("cannot reach the realm at {}, and its last delegation has run out", self.api.url);
                self.delegations.usable(&realm, wanted).ok_or_else(|| Error::new(Kind::Unreachable, lapsed()))
            }
            Ok(outcome) => outcome,
        }
    }

    /// Gets those that the realm wants held at all times, where they are due.
    pub(super) async fn top_up(&self) {
        let named = lock(&self.known).authenticator.delegate_ahead.clone();
        let due = named.iter().filter_map(|url| url.parse().ok()).filter(|url| self.delegations.is_due(url));
        join_all(due.map(|url: Url| async move {
            let got = async {
                let address = RealmAddress { url: url.clone(), ..self.login.realm.clone() };
                self.obtain(&url, &Receiver::fetch(&Api::new(&address)?).await?.json, &[]).await
            };
            let (failed, mut failing) = (got.await.is_err(), lock(&self.delegations.failing));
            let pause = failing.remove(&url).map_or(*PAUSES.start(), |(_, pause)| (pause * 2).min(*PAUSES.end()));
            failing.extend(failed.then(|| (url, (clock::steady() + pause, pause))));
        }))
        .await;
    }

    async fn obtain(&self, realm: &Url, receiver: &str, wanted: &[String]) -> Result<Delegation, Error> {
        let _turn = self.delegations.turn.lock().await;
        let held = self.exchange(receiver, wanted).await;
        let mut all = lock(&self.delegations.held);
        match &held {
            // Only one with all of the user's permissions is held.
            _ if !wanted.is_empty() => {}
            Ok(held) => drop(all.insert(realm.clone(), held.clone())),
            Err(error) if error.kind == Kind::Refused => drop(all.remove(realm)),
            Err(_) => {}
        }
        held.map(|held| held.delegation)
    }

    async fn exchange(&self, receiver: &str, wanted: &[String]) -> Result<Held, Error> {
        let (request, began) = (Request::new().map_err(Error::failed)?, clock::steady());
        let commitment = request.commitment().to_vec();
        let order = DelegationOrder { receiver: receiver.to_owned(), permissions: wanted.to_vec(), commitment };
        let Outcome::DelegationOffer(offered) = self.call(Action::OrderDelegation(order)).await? else {
            return Err(Error::unexpected_answer());
        };
        let offered = offered.try_into().map_err(|_| Error::unexpected_answer())?;
        let share = request.share(&offered).map_err(Error::failed)?.to_bytes();
        let Outcome::Delegation(DelegationAnswer { answer, issuer }) =
            self.call(Action::DelegationShare(share)).await?
        else {
            return Err(Error::unexpected_answer());
        };
        let issuer_key = KeyDocument::from_json(issuer.as_bytes()).map_err(Error::failed)?.delegation_key;
        let proxy_key = Answer::from_bytes(&answer).and_then(|answer| request.finish(&offered, answer, &issuer_key));
        let proxy_key = proxy_key.map_err(Error::failed)?;
        let terms = proxy_key.terms();
        let validity = Timestamp(terms.not_after_ms).since(Timestamp(terms.not_before_ms));
        Ok(Held {
            delegation: Delegation::new(&proxy_key, issuer),
            permissions: terms.permissions.clone(),
            renew_at: began + validity / 3,
            ends: began + validity,
        })
    }
}
