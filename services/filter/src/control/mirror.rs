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
        let progress = match self.replica.receive(signed, keys)? {
            Effect::Changed(members) => {
                self.copy(roster, members);
                Progress::None
            }
            Effect::Diverged(members) => {
                self.copy(roster, members);
                Progress::PullAgain
            }
            Effect::Replaced => self.replace(roster, app),
            Effect::Unchanged => match Update::decode(signed.update.as_slice()).ok().and_then(|update| update.body) {
                Some(Body::Heartbeat(heartbeat)) => {
                    // Only a heartbeat moves the deadline, so lowering the limit does not close a healthy filter.
                    if let Some(confirmed_at) = self.replica.confirmed_at() {
                        roster.set_fresh_until(confirmed_at + fail_closed_after(roster));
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
            roster.keep_only(self.replica.list());
            roster.wake_bystanders();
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
