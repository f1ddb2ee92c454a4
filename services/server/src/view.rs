//! Keeps the table in step with the store, and passes its news to the streams of filters.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Bound;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use futures::TryStreamExt;
use rollcall_protocol::control::Position;
use rollcall_protocol::ids::{AppId, SignOnId};
use rollcall_runtime::{clock, lock};
use rollcall_store::{Error, Event, Store};
use tokio::sync::{broadcast, watch};

use crate::layout;
use crate::table::{News, Row, Table};

/// A stream that falls this far behind is sent the whole list instead.
const BACKLOG: usize = 256;
/// How many entries a scan looks at before it lets go of the table.
const SLICE: usize = 512;

pub(crate) type Bulletin = Arc<(News, Position)>;

#[derive(Default)]
pub(crate) struct View {
    state: Mutex<State>,
    progress: watch::Sender<Progress>,
}

#[derive(Default)]
struct State {
    table: Table,
    channels: HashMap<String, broadcast::Sender<Bulletin>>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Progress {
    pub position: Position,
    /// The table holds every write that finished before this.
    current_as_of: Option<Instant>,
}

impl Progress {
    /// How long ago the view was known to be current, if that is within `limit`.
    pub(crate) fn age_within(&self, limit: Duration) -> Option<Duration> {
        self.current_as_of.map(|at| at.elapsed()).filter(|age| *age <= limit)
    }
}

impl View {
    pub(crate) fn read<T>(&self, look: impl FnOnce(&Table) -> T) -> T {
        look(&lock(&self.state).table)
    }

    /// A user's rows. Each is decoded when it is reached, and not while the table is locked.
    pub(crate) fn rows_of(&self, subject: &str) -> impl Iterator<Item = (SignOnId, Row)> + use<> {
        let rows: Vec<_> = self.read(|table| table.rows_of(subject).collect());
        rows.into_iter().map(|(id, row)| (id, row.unpack()))
    }

    /// The signed-on users whose subjects start like this.
    pub(crate) async fn subjects_from(&self, prefix: &str) -> BTreeSet<String> {
        let first = Some((prefix.to_owned(), SignOnId([0; 16])));
        let pick = |(subject, _): &(String, _), (): &()| subject.starts_with(prefix).then(|| subject.clone());
        BTreeSet::from_iter(self.scan(Table::by_subject, first, usize::MAX, pick).await)
    }

    /// The first `limit` things that `pick` makes of entries past `after`. Check-ins and endings go on between slices.
    pub(crate) async fn scan<K: Ord + Clone, V, T>(
        &self,
        index: fn(&Table) -> &BTreeMap<K, V>,
        mut after: Option<K>,
        limit: usize,
        pick: impl Fn(&K, &V) -> Option<T>,
    ) -> Vec<T> {
        let mut found = Vec::new();
        loop {
            after = self.read(|table| {
                let rest =
                    index(table).range((after.as_ref().map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded));
                for (position, (key, value)) in (1..).zip(rest) {
                    found.extend(pick(key, value));
                    if found.len() >= limit || position == SLICE {
                        return Some(key.clone());
                    }
                }
                None
            });
            if after.is_none() || found.len() >= limit {
                return found;
            }
            tokio::task::yield_now().await;
        }
    }

    /// Changes the table and announces the result, as one step.
    pub(crate) fn change<T>(&self, work: impl FnOnce(&mut Table) -> T) -> T {
        let State { table, channels } = &mut *lock(&self.state);
        let outcome = work(table);
        for (app, news) in table.lists.take_news() {
            channels.get(&app).map(|channel| channel.send(Arc::new((news, table.position))));
        }
        self.progress
            .send_if_modified(|progress| std::mem::replace(&mut progress.position, table.position) != table.position);
        outcome
    }

    pub(crate) fn configure(&self, generation: u64, settings: BTreeMap<AppId, Arc<[u8]>>) {
        self.change(|table| table.configure(generation, settings));
    }

    pub(crate) fn subscribe(&self, app: &AppId) -> broadcast::Receiver<Bulletin> {
        let channels = &mut lock(&self.state).channels;
        channels.retain(|_, channel| channel.receiver_count() > 0);
        channels.entry(app.to_string()).or_insert_with(|| broadcast::Sender::new(BACKLOG)).subscribe()
    }

    pub(crate) fn progress(&self) -> Progress {
        *self.progress.borrow()
    }

    pub(crate) fn watch_progress(&self) -> watch::Receiver<Progress> {
        self.progress.subscribe()
    }

    /// Waits until the table holds every write that has finished by now.
    pub(crate) async fn catch_up(&self) -> Result<(), Error> {
        let (now, mut progress) = (Some(Instant::now()), self.watch_progress());
        let caught_up = progress.wait_for(|progress| progress.current_as_of >= now);
        let outcome = tokio::time::timeout(Duration::from_secs(3), caught_up).await.map(drop);
        outcome.map_err(|_| Error::Unavailable("this server's view of it is not current".into()))
    }

    pub(crate) async fn follow(&self, store: &dyn Store) {
        loop {
            if let Err(error) = self.follow_once(store).await {
                tracing::warn!(%error, "cannot follow the store; retrying");
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }

    async fn follow_once(&self, store: &dyn Store) -> Result<(), Error> {
        let mut events = store.watch(layout::LIVE).await?;
        while let Some(event) = events.try_next().await? {
            match event {
                Event::Snapshot { epoch, revision, entries } => {
                    self.change(|table| table.replace(epoch, revision, entries, clock::now()));
                }
                Event::Changes { revision, changes } => {
                    self.change(|table| table.apply(revision, changes, clock::now()))
                }
                Event::Current { revision, as_of } => {
                    self.change(|table| table.position.revision = revision);
                    self.progress.send_modify(|progress| progress.current_as_of = Some(as_of));
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use futures::FutureExt;
    use rollcall_protocol::stored::{self, SignOn};
    use rollcall_store::Entry;

    use super::*;

    #[tokio::test]
    async fn a_scan_lets_go_of_the_table_after_each_slice_and_misses_nothing() {
        let (view, looked_at, key) = (View::default(), AtomicUsize::new(0), |number: usize| format!("{number:05}"));
        view.change(|table| table.certificates.extend((0..3 * SLICE).map(|number| (key(number), Default::default()))));
        let all = |serial: &String, _: &_| {
            looked_at.fetch_add(1, Ordering::Relaxed);
            Some(serial.clone())
        };
        let mut scan = std::pin::pin!(view.scan(|table| &table.certificates, None, usize::MAX, all));
        assert!(scan.as_mut().now_or_never().is_none());
        assert_eq!(looked_at.load(Ordering::Relaxed), SLICE);
        // The entry at which the scan paused goes, and so does one ahead of it.
        view.change(|table| table.certificates.retain(|serial, _| ![key(SLICE - 1), key(SLICE + 7)].contains(serial)));
        let found = scan.await.into_iter();
        assert!(found.eq((0..3 * SLICE).filter(|number| *number != SLICE + 7).map(key)));

        let round = |serial: &String, _: &_| serial.ends_with("000").then(|| serial.clone());
        assert_eq!(view.scan(|table| &table.certificates, Some(key(9)), 2, round).await, [key(1000)]);
    }

    #[tokio::test]
    async fn the_users_of_one_store_are_found_among_many_rows() {
        let row = |number: usize| {
            let subject = format!("{}:{}", ["ldap", "ldap2", "file"][number % 3], number % 900);
            let value = stored::encode(&SignOn { subject, ..SignOn::default() });
            Entry { key: layout::sign_on(SignOnId::random()), value, revision: 1 }
        };
        let view = View::default();
        view.change(|table| table.replace(0, 1, (0..6 * SLICE).map(row).collect(), clock::now()));
        let expected = (0..900).step_by(3).map(|number| format!("ldap:{number}"));
        assert_eq!(view.subjects_from("ldap:").await, BTreeSet::from_iter(expected));
        assert_eq!(view.subjects_from("").await.len(), 900);
    }
}
