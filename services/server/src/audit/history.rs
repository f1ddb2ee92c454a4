//! The recent audit events of all replicas, in the store.
//!
//! Each lane is a ring of pages, so its size is fixed, and a flood of denials pushes out nothing but older denials. A
//! server writes to a lane once a second at most, which also bounds the revisions that etcd keeps until it compacts.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::time::Duration;

use rollcall_protocol::stored::{self, AuditPage};
use rollcall_runtime::lock;
use rollcall_store::{Commit, Error, Store};
use rollcall_telemetry::audit::{Event, Kind, Outcome};
use rollcall_telemetry::metrics;
use tokio::sync::Notify;

use crate::layout;

const PAGE_BYTES: usize = 16 * 1024;
const PAGES: u64 = 128;
const WRITE_EVERY: Duration = Duration::from_secs(1);
/// For each lane. Further events reach standard output and OTLP only.
const MAX_WAITING: usize = 2048;
/// Replicas take turns at the open page.
const ATTEMPTS: usize = 5;

pub(crate) struct History([Lane; 4]);

struct Lane {
    name: &'static str,
    /// As JSON, oldest first. Only the writer removes any.
    waiting: Mutex<VecDeque<String>>,
    arrived: Notify,
}

impl Default for History {
    fn default() -> Self {
        Self(["denials", "changes", "activity", "dry-runs"].map(|name| Lane {
            name,
            waiting: Mutex::default(),
            arrived: Notify::new(),
        }))
    }
}

impl History {
    pub(crate) fn remember(&self, event: Event) {
        let [denials, changes, activity, dry_runs] = &self.0;
        let lane = match () {
            () if event.kind == Kind::DryRun.as_str() => dry_runs,
            () if event.outcome != Outcome::Success.as_str() => denials,
            // Browsing the console must not push out the record of what was changed.
            () if super::only_reads(&event) => activity,
            () if [Kind::Admin.as_str(), Kind::Rotation.as_str()].contains(&event.kind.as_str()) => changes,
            () => activity,
        };
        let mut waiting = lock(&lane.waiting);
        if waiting.len() < MAX_WAITING {
            waiting.push_back(event.to_json());
            lane.arrived.notify_one();
        } else {
            metrics::audit_events_dropped(&event.realm, "history", 1);
        }
    }

    pub(crate) async fn write_regularly(&self, store: &dyn Store) {
        let write = async |lane: &Lane| {
            loop {
                if lock(&lane.waiting).is_empty() {
                    lane.arrived.notified().await;
                    continue;
                }
                lane.write(store).await;
                tokio::time::sleep(WRITE_EVERY).await;
            }
        };
        futures::future::join_all(self.0.iter().map(write)).await;
    }

    /// One last page of each lane, as the server stops.
    pub(crate) async fn flush(&self, store: &dyn Store) {
        let writes = futures::future::join_all(self.0.iter().map(|lane| lane.write(store)));
        let _ = tokio::time::timeout(WRITE_EVERY, writes).await;
    }

    /// Every event, oldest first, with those that this server has yet to write.
    pub(crate) async fn read(&self, store: &dyn Store) -> Result<Vec<(Event, String)>, Error> {
        // Before the store is read, or an event could move there in between and be missed.
        let mut lines: Vec<_> = self.0.iter().flat_map(|lane| lock(&lane.waiting).clone()).collect();
        for lane in &self.0 {
            let pages = store.list(&layout::audit(lane.name, "")).await?;
            lines.extend(
                pages
                    .iter()
                    .filter_map(|page| stored::decode(&page.value).ok())
                    .flat_map(|page: AuditPage| page.events),
            );
        }
        let parse = |line: String| Some((serde_json::from_str::<Event>(&line).ok()?, line));
        let mut events: Vec<_> = lines.into_iter().filter_map(parse).collect();
        events.sort_by(|(left, _), (right, _)| left.time.cmp(&right.time));
        let mut seen = std::collections::HashSet::new();
        events.retain(|(event, _)| seen.insert((event.kind.clone(), event.app.clone(), event.id.clone())));
        Ok(events)
    }
}

/// Adds an event of a command that runs beside the servers. A store that takes no writes stops no backup.
pub async fn add_to_history(store: &dyn Store, event: Event) {
    let history = History::default();
    history.remember(event);
    futures::future::join_all(history.0.iter().map(|lane| lane.write(store))).await;
}

impl Lane {
    /// What cannot be written now keeps waiting. A write that was in doubt is repeated, and reading drops the copies.
    async fn write(&self, store: &dyn Store) {
        let batch = next_batch(&lock(&self.waiting));
        for _ in (0..ATTEMPTS).take_while(|_| !batch.is_empty()) {
            match self.append(store, &batch).await {
                Ok(true) => return drop(lock(&self.waiting).drain(..batch.len())),
                Ok(false) => {}
                Err(error) => return tracing::debug!(%error, "cannot write the audit history; retrying"),
            }
        }
    }

    /// False if another replica wrote first.
    async fn append(&self, store: &dyn Store, batch: &[String]) -> Result<bool, Error> {
        let key = layout::audit(self.name, "open");
        let entry = store.get(&key).await?;
        let mut commit = Commit::default().expect(&key, entry.as_ref().map(|entry| entry.revision));
        let mut open: AuditPage = entry.and_then(|entry| stored::decode(&entry.value).ok()).unwrap_or_default();
        open.events.extend_from_slice(batch);
        if open.events.iter().map(String::len).sum::<usize>() >= PAGE_BYTES {
            let slot = layout::audit(self.name, &(open.number % PAGES).to_string());
            commit = commit.put(&slot, stored::encode(&open), None);
            open = AuditPage { number: open.number.wrapping_add(1), events: Vec::new() };
        }
        Ok(store.commit(commit.put(&key, stored::encode(&open), None)).await?.is_some())
    }
}

/// At least one event if any waits, and otherwise no more than a page.
fn next_batch(waiting: &VecDeque<String>) -> Vec<String> {
    let mut bytes = 0;
    let fits = |(index, line): &(usize, &String)| {
        bytes += line.len();
        *index == 0 || bytes <= PAGE_BYTES
    };
    waiting.iter().enumerate().take_while(fits).map(|(_, line)| line.clone()).collect()
}

#[cfg(test)]
mod tests {
    use rollcall_store::EmbeddedStore;

    use super::*;

    fn denial(number: usize) -> Event {
        let event = Event::new(Kind::Denial, "request", Outcome::Denied);
        Event { user: number.to_string(), detail: "\u{1}".repeat(256), ..event }
    }

    #[tokio::test]
    async fn a_flood_from_two_replicas_fills_a_fixed_space_and_pushes_out_only_older_denials() {
        let (store, replicas) = (EmbeddedStore::in_memory().unwrap(), [History::default(), History::default()]);
        replicas[0].remember(Event::new(Kind::Admin, "sessions.end", Outcome::Success));
        replicas[1].remember(Event::new(Kind::Login, "password", Outcome::Success));
        const FLOOD: usize = 4000;
        for number in 0..FLOOD {
            replicas[number % 2].remember(denial(number));
            if number % 10 == 9 {
                tokio::join!(replicas[0].flush(&store), replicas[1].flush(&store));
            }
        }
        let pages = store.list("audit/denials/").await.unwrap();
        assert_eq!(pages.len() as u64, PAGES + 1);
        assert!(pages.iter().all(|page| page.value.len() <= 2 * PAGE_BYTES + 1024));

        let events = History::default().read(&store).await.unwrap();
        let (denials, others): (Vec<_>, Vec<_>) = events.iter().partition(|(event, _)| event.kind == "denial");
        assert_eq!(others.len(), 2);
        let mut kept: Vec<usize> = denials.iter().map(|(event, _)| event.user.parse().unwrap()).collect();
        kept.sort_unstable();
        assert!(kept[0] > FLOOD / 2 && kept.ends_with(&Vec::from_iter(FLOOD - 1000..FLOOD)));
    }

    #[tokio::test]
    async fn only_so_many_events_wait_and_one_write_takes_a_page_of_them() {
        let (store, history) = (EmbeddedStore::in_memory().unwrap(), History::default());
        (0..MAX_WAITING + 100).for_each(|number| history.remember(denial(number)));
        assert_eq!(history.read(&store).await.unwrap().len(), MAX_WAITING);
        history.flush(&store).await;
        let written: usize = store.list("audit/").await.unwrap().iter().map(|page| page.value.len()).sum();
        assert!((PAGE_BYTES / 2..PAGE_BYTES + 1024).contains(&written), "{written}");
        assert_eq!(history.read(&store).await.unwrap().len(), MAX_WAITING);
    }
}
