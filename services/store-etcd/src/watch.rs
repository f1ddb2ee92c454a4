//! Following etcd, and knowing when nothing has been missed.
//!
//! A quiet watch proves nothing: its member may be cut off. So a linearizable read finds the cluster's revision, and
//! the view counts as current once the watch has reached that.

use std::time::{Duration, Instant};

use etcd_client::{EventType, WatchOptions, WatchResponse};
use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt};
use rollcall_protocol::crypto;
use rollcall_store::{Change, Commit, Error, Event, Revision, Store};
use tokio::sync::mpsc;
use tokio::time::{sleep, sleep_until};

use crate::members::unavailable;
use crate::{EtcdStore, revision_of};

const EPOCH_KEY: &str = "epoch";
const CONFIRM_EVERY: Duration = Duration::from_millis(500);
/// How long a watch may trail the cluster before it is begun again, on the member that answers reads.
const MAX_LAG: Duration = Duration::from_secs(2);
/// The same, once calls have gone over to another member.
const MAX_LAG_ON_OLD_ROUTE: Duration = Duration::from_millis(300);
/// Long enough for an election, which should not cost a new snapshot.
const GIVE_UP_AFTER: Duration = Duration::from_secs(10);

pub(crate) async fn start(store: EtcdStore, prefix: &str) -> Result<BoxStream<'static, Result<Event, Error>>, Error> {
    let mut head = Head::read(&store).await?;
    if head.epoch.is_none() {
        let create = Commit::default().expect(EPOCH_KEY, None).put(EPOCH_KEY, crypto::random::<8>().to_vec(), None);
        store.commit(create).await?;
        head = Head::read(&store).await?;
    }
    let epoch = head.epoch.ok_or_else(replaced)?;
    let (revision, entries) = store.list_at_one_revision(prefix).await?;
    let (events, mut received) = mpsc::channel(256);
    let prefix = store.full_key(prefix);
    let confirmed = Instant::now();
    tokio::spawn(Follower { store, prefix, epoch, seen: revision, reached: revision, confirmed, events }.run());
    let rest = stream::poll_fn(move |context| received.poll_recv(context));
    Ok(stream::iter([Ok(Event::Snapshot { epoch, revision, entries })]).chain(rest).boxed())
}

/// Where the cluster stood at some moment after `as_of`.
struct Head {
    epoch: Option<u64>,
    revision: Revision,
    as_of: Instant,
}

impl Head {
    async fn read(store: &EtcdStore) -> Result<Self, Error> {
        let as_of = Instant::now();
        let reply = store.members.scout(store.full_key(EPOCH_KEY).as_bytes()).await?;
        // A cluster restored from a snapshot has the old key under a new id.
        let cluster = reply.header().map_or(0, |header| header.cluster_id());
        let epoch = reply.kvs().first().map(|stored| u64::from_be_bytes(crypto::prefix(stored.value())) ^ cluster);
        Ok(Self { epoch, revision: revision_of(reply.header()), as_of })
    }
}

struct Follower {
    store: EtcdStore,
    prefix: String,
    epoch: u64,
    seen: Revision,
    /// The cluster's revision at the last read. It never goes back in one history.
    reached: Revision,
    confirmed: Instant,
    events: mpsc::Sender<Result<Event, Error>>,
}

impl Follower {
    async fn run(mut self) {
        while !self.events.is_closed() {
            match self.follow().await {
                Err(Error::Unavailable(_)) if self.confirmed.elapsed() < GIVE_UP_AFTER => {
                    sleep(Duration::from_millis(100)).await;
                }
                Err(error) => return drop(self.events.send(Err(error)).await),
                Ok(()) => {}
            }
        }
    }

    async fn follow(&mut self) -> Result<(), Error> {
        let store = self.store.clone();
        let first = self.same_history(Head::read(&store).await?)?;
        let options = WatchOptions::new().with_prefix().with_start_revision(self.seen.cast_signed() + 1);
        let (prefix, route) = (self.prefix.clone(), store.members.route());
        let watch = store.members.call(async |client| {
            client.watch_client().max_decoding_message_size(usize::MAX).watch(prefix, Some(options)).await
        });
        let (mut requests, mut replies) = watch.await?.split();
        let read_later = || sleep(CONFIRM_EVERY).then(|()| Head::read(&store)).boxed();
        let (mut reading, mut target) = (read_later(), Some(first));
        let (mut ask_at, mut behind_since) = (Instant::now(), Instant::now());
        while !self.events.is_closed() {
            if let Some(head) = target.take_if(|head| head.revision <= self.seen) {
                self.confirmed = Instant::now();
                let _ = self.events.send(Ok(Event::Current { revision: self.seen, as_of: head.as_of })).await;
                reading = read_later();
            }
            tokio::select! {
                biased;
                head = &mut reading, if target.is_none() => {
                    target = Some(self.same_history(head?)?);
                    behind_since = Instant::now();
                }
                reply = replies.message() => self.take(reply.map_err(unavailable)?).await?,
                () = sleep_until(ask_at.into()), if target.is_some() => {
                    let limit = if store.members.route() == route { MAX_LAG } else { MAX_LAG_ON_OLD_ROUTE };
                    if behind_since.elapsed() > limit {
                        return Err(Error::Unavailable("etcd's watch has stalled".into()));
                    }
                    // Writes to other keys move the revision without an event.
                    requests.request_progress().await.map_err(unavailable)?;
                    ask_at = Instant::now() + Duration::from_millis(100);
                }
            }
        }
        Ok(())
    }

    fn same_history(&mut self, head: Head) -> Result<Head, Error> {
        if head.epoch != Some(self.epoch) || head.revision < self.reached {
            self.store.leases.forget();
            return Err(replaced());
        }
        self.reached = head.revision;
        Ok(head)
    }

    async fn take(&mut self, reply: Option<WatchResponse>) -> Result<(), Error> {
        let reply = reply.ok_or_else(|| Error::Unavailable("etcd closed the watch".into()))?;
        if reply.canceled() || reply.compact_revision() > 0 {
            let reason = if reply.compact_revision() > 0 { "its history was compacted" } else { reply.cancel_reason() };
            return Err(Error::Unusable(format!("etcd cancelled the watch: {reason}")));
        }
        let mut changes = Vec::new();
        for (event, stored) in reply.events().iter().filter_map(|event| Some((event, event.kv()?))) {
            let entry = self.store.entry(stored);
            self.seen = entry.revision;
            changes.push(if event.event_type() == EventType::Put {
                Change::Put(entry)
            } else {
                Change::Delete(entry.key)
            });
        }
        if !changes.is_empty() {
            let _ = self.events.send(Ok(Event::Changes { revision: self.seen, changes })).await;
        } else if !reply.created() {
            self.seen = self.seen.max(revision_of(reply.header()));
        }
        Ok(())
    }
}

fn replaced() -> Error {
    Error::Unusable("etcd's data was replaced".into())
}
