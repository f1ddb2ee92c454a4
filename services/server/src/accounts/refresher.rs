//! Reading upstream providers' signed-on users again, each when they are due.

use std::collections::HashMap;
use std::time::Duration;

use futures::StreamExt;
use rollcall_identity::{Refresh, Upstream};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_telemetry::audit::{Event, Kind, Outcome};

use crate::audit::Verdict;
use crate::realm::Realm;
use crate::server::Server;

const TICK: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);
const RETRY_AFTER: Duration = Duration::from_secs(5);
const AT_ONCE: usize = 16;
/// New settings are taken up between rounds.
const MAX_IN_A_ROUND: usize = 64;

/// When each signed-on user is next worth a look. The store has the last word on that.
type Schedule = HashMap<String, Timestamp>;

pub(super) async fn refresh_signed_on(server: &Server) {
    loop {
        let realm = server.realm();
        let each = realm.accounts.upstream.iter().map(|store| follow(server, &realm, store));
        futures::future::join_all(each).await;
        tokio::time::sleep(TICK).await;
    }
}

/// Until the settings change. It never stops within a refresh, which could lose a token that works only once.
async fn follow(server: &Server, realm: &Realm, store: &Upstream) {
    let (prefix, mut schedule) = (store.records.subject(""), Schedule::new());
    let (pause, mut listed) = ((store.provider.settings().refresh_interval / 10).min(LONGEST_PAUSE), Timestamp(0));
    let is_current = || server.realm().generation() == realm.generation();
    while is_current() {
        let now = clock::now();
        if listed + pause <= now {
            let subjects = server.view.subjects_from(&prefix).await;
            let keep = |subject: String| schedule.remove_entry(&subject).unwrap_or((subject, now));
            (schedule, listed) = (subjects.into_iter().map(keep).collect(), now);
        }
        let mut due: Vec<_> = schedule.iter().filter(|(_, at)| **at <= now).map(|(it, at)| (*at, it.clone())).collect();
        // The longest overdue come last, and are taken first.
        due.sort_unstable_by(|left, right| right.cmp(left));
        while !due.is_empty() && is_current() {
            let round = futures::stream::iter(due.split_off(due.len().saturating_sub(MAX_IN_A_ROUND)));
            let round = round.map(|(_, subject)| refresh(server, realm, store, subject)).buffer_unordered(AT_ONCE);
            schedule.extend(round.collect::<Vec<_>>().await);
        }
        tokio::time::sleep(TICK).await;
    }
}

async fn refresh(server: &Server, realm: &Realm, store: &Upstream, subject: String) -> (String, Timestamp) {
    let (name, interval) = (store.records.store_name(), store.provider.settings().refresh_interval);
    let id = subject.split_once(':').map_or("", |(_, id)| id);
    let (outcome, wait) = match store.refresh(id, realm.keys()).await {
        Refresh::NotDue(until) => return (subject, until),
        Refresh::Confirmed => (Outcome::Success, interval),
        Refresh::Refused(detail) => {
            let event = Verdict(Outcome::Denied, "refused").event(Kind::Credential, "upstream-refresh");
            server.audit(Event { subject: subject.clone(), detail, ..event });
            (Outcome::Denied, interval)
        }
        Refresh::Failed(cause) => {
            tracing::warn!(store = name, cause, "a user could not be read again from their provider");
            (Outcome::Error, RETRY_AFTER.min(interval))
        }
    };
    server.instruments.upstream_refresh(outcome);
    (subject, clock::now() + wait)
}
