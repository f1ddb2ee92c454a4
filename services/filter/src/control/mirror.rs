//! Keeps the roster, which requests read, equal to the replica, which checks what servers send.

use std::sync::Arc;
use std::time::Duration;

use prost::Message;
use rollcall_protocol::control::update::Body;
use rollcall_protocol::control::{SignedUpdate, Update};
use rollcall_protocol::ids::AppId;
use rollcall_protocol::list::{Effect, Member, Refusal, Replica};
use rollcall_protocol::time::Timestamp;

use crate::config::Config;
use crate::roster::Roster;

/// Stands in for `failClosedAfter` while there are no settings, and so nothing is open.
const LIMIT_WITHOUT_SETTINGS: Duration = Duration::from_secs(40);
const LONGEST_PULL_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct Mirror {
    pub replica: Replica,
    /// The settings that the roster was last given, as they arrived.
    settings: Arc<[u8]>,
}

/// What an update means for the pulling.
#[derive(Debug, PartialEq)]
pub(super) enum Progress {
    None,
    /// A long list is on its way, so the server is alive.
    Arriving,
    Answered(u64),
    PullAgain,
    /// Sign-ons were dropped, the first of which ended at this time of day.
    Enforced(Timestamp),
}

pub(super) fn fail_closed_after(roster: &Roster) -> Duration {
    roster.last_config().map_or(LIMIT_WITHOUT_SETTINGS, |config| config.proxy.fail_closed_after)
}

/// Three pulls in a row can be lost before the filter closes.
pub(super) fn pull_interval(roster: &Roster) -> Duration {
    (fail_closed_after(roster) / 4).min(LONGEST_PULL_INTERVAL)
}

impl Mirror {
    pub(super) fn receive(
        &mut self,
        roster: &Roster,
        app: &AppId,
        signed: &SignedUpdate,
        keys: &[Vec<u8>],
    ) -> Result<Progress, Refusal> {
        let body = || Update::decode(signed.update.as_slice()).ok().and_then(|update| update.body);
        let progress = match self.replica.receive(signed, keys)? {
            Effect::Changed(members) => {
                self.copy(roster, members);
                match body() {
                    Some(Body::Change(change)) if change.ended_ms > 0 => Progress::Enforced(Timestamp(change.ended_ms)),
                    _ => Progress::None,
                }
            }
            Effect::Diverged(members) => {
                self.copy(roster, members);
                Progress::PullAgain
            }
            Effect::Replaced => self.replace(roster, app),
            Effect::Unchanged => match body() {
                Some(Body::Heartbeat(heartbeat)) => {
                    // Only a heartbeat moves the deadline, so lowering the limit does not close a healthy filter.
                    if let Some(confirmed_at) = self.replica.confirmed_at() {
                        roster.confirm(confirmed_at, fail_closed_after(roster));
                    }
                    Progress::Answered(heartbeat.answers_pull)
                }
                Some(Body::Snapshot(_)) => Progress::Arriving,
                _ => Progress::None,
            },
        };
        roster.set_position(self.replica.position());
        Ok(progress)
    }

    /// Empties a list whose time is up, which closes every connection. Says whether it did.
    pub(super) fn expire(&mut self, roster: &Roster, now: Timestamp) -> bool {
        let expired = now >= roster.fresh_until() && self.replica.expire(now, Duration::ZERO);
        if expired {
            roster.close();
        }
        expired
    }

    fn copy(&self, roster: &Roster, members: Vec<Member>) {
        members.into_iter().for_each(|member| roster.set(member, self.replica.list().version(&member)));
    }

    /// Removals, then settings, then additions: no member ever meets settings that it was not listed under.
    fn replace(&mut self, roster: &Roster, app: &AppId) -> Progress {
        let list = self.replica.list();
        roster.keep_only(list);
        let new_settings = self.settings != *list.settings();
        if new_settings {
            self.settings = list.settings().clone();
            roster.set_config(configure(app, &self.settings));
        }
        list.members().for_each(|(member, version)| roster.set(member, Some(version)));
        if new_settings { Progress::PullAgain } else { Progress::Arriving }
    }
}

fn configure(app: &AppId, settings: &[u8]) -> Option<Arc<Config>> {
    if settings.is_empty() {
        tracing::warn!(%app, "the realm has no such app, so the filter is closed");
        return None;
    }
    let config = Config::parse(app.clone(), settings);
    config.inspect_err(|error| tracing::error!(%app, %error, "the filter is closed")).ok().map(Arc::new)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use rollcall_protocol::control::{Change, Position};
    use rollcall_protocol::crypto::Key;
    use rollcall_protocol::ids::PassId;
    use rollcall_protocol::list::{AllowList, Publisher};
    use rollcall_protocol::signing::SigningKey;

    use super::*;
    use crate::roster::Seat;

    #[derive(Clone, Debug)]
    enum Step {
        Set { member: u8, version: Option<u64>, lost: bool },
        Pull,
        Expire,
    }

    fn steps() -> impl Strategy<Value = Vec<Step>> {
        let set = (0..4_u8, prop::option::of(0..3_u64), prop::bool::weighted(0.2));
        let set = set.prop_map(|(member, version, lost)| Step::Set { member, version, lost });
        prop::collection::vec(prop_oneof![6 => set, 2 => Just(Step::Pull), 1 => Just(Step::Expire)], 0..30)
    }

    fn pass(number: u8) -> Member {
        Member::Pass(PassId([number; 16]))
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn requests_see_exactly_the_replicas_list_and_every_seat_that_left_it_is_vacated(steps in steps()) {
            let (app, key): (AppId, _) = ("docs/wiki".parse().unwrap(), SigningKey::from_seed(&Key::random()).unwrap());
            let (roster, mut mirror, mut truth) = (Roster::default(), Mirror::default(), AllowList::default());
            let (mut publisher, at, now) = (Publisher::new(app.clone(), vec![1; 16]), Position::default(), Timestamp(1));
            mirror.replica.begin_stream(app.clone(), [1; 16]);
            let mut seats: Vec<(Member, Arc<Seat>)> = Vec::new();
            for step in steps {
                let updates = match step {
                    Step::Set { member, version, lost } => {
                        truth.set(pass(member), version);
                        let (mut change, wire) = (Change::default(), pass(member).to_wire(version.unwrap_or_default()));
                        if version.is_some() { &mut change.added } else { &mut change.removed }.push(wire);
                        Vec::from_iter(Some(publisher.change(change, truth.hash(), at)).filter(|_| !lost))
                    }
                    Step::Pull => publisher.answer(&mirror.replica.pull(now), &truth, at, Duration::ZERO),
                    Step::Expire => {
                        prop_assert!(!mirror.expire(&roster, now));
                        let was_open = mirror.replica.confirmed_at().is_some();
                        prop_assert_eq!(mirror.expire(&roster, now + LIMIT_WITHOUT_SETTINGS), was_open);
                        Vec::new()
                    }
                };
                for update in updates {
                    mirror.receive(&roster, &app, &Publisher::sign(&key, update, now), &[key.public()]).unwrap();
                }
                for member in (0..4).map(pass) {
                    let seat = roster.seat(member);
                    prop_assert_eq!(seat.as_ref().map(|seat| seat.version()), mirror.replica.list().version(&member));
                    seats.extend(seat.map(|seat| (member, seat)));
                }
                for (member, seat) in &seats {
                    let is_current = roster.seat(*member).is_some_and(|current| Arc::ptr_eq(&current, seat));
                    prop_assert_eq!(seat.is_vacated(), !is_current);
                }
            }
        }
    }
}
