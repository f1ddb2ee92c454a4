//! Writes that arrive while one batch is on its way form the next, so a check-in costs far less than a raft round.

use std::sync::Arc;
use std::time::Duration;

use rollcall_store::{Commit, Error, Revision, Store, Write};
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use crate::telemetry::store::traced;

const MAX_QUEUED: usize = 16_384;
const MAX_BATCH: usize = 256;
const PATIENCE: Duration = Duration::from_secs(4);
const RETRY_AFTER: Duration = Duration::from_millis(100);
/// Writes that can wait leave no sooner than this after the last batch. A fast disk would otherwise give each its own.
const GATHER_FOR: Duration = Duration::from_millis(25);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Urgency {
    AtOnce,
    CanWait,
}

struct Queued {
    commit: Commit,
    urgency: Urgency,
    reply: oneshot::Sender<Result<Option<Revision>, Error>>,
}

pub(crate) struct Writer(mpsc::Sender<Queued>);

pub(crate) struct WriterTask {
    store: Arc<dyn Store>,
    queue: mpsc::Receiver<Queued>,
}

impl Writer {
    pub(crate) fn new(store: Arc<dyn Store>) -> (Self, WriterTask) {
        let (sender, queue) = mpsc::channel(MAX_QUEUED);
        (Self(sender), WriterTask { store, queue })
    }

    /// `None` if a guard failed.
    pub(crate) async fn commit(&self, commit: Commit) -> Result<Option<Revision>, Error> {
        self.commit_with(Urgency::AtOnce, commit).await
    }

    pub(crate) async fn commit_with(&self, urgency: Urgency, commit: Commit) -> Result<Option<Revision>, Error> {
        commit.check()?;
        let (reply, outcome) = oneshot::channel();
        self.0
            .try_send(Queued { commit, urgency, reply })
            .map_err(|_| Error::Unavailable("too many writes are waiting".into()))?;
        // A batch belongs to no one trace, so each write has a span for its own wait.
        traced("commit", async { outcome.await.map_err(|_| Error::Unavailable("the server is stopping".into()))? })
            .await
    }
}

impl WriterTask {
    pub(crate) async fn run(mut self) {
        let (mut batch, mut gather_until) = (Vec::new(), Instant::now());
        while self.queue.recv_many(&mut batch, MAX_BATCH).await > 0 {
            let _ = tokio::time::timeout_at(gather_until, self.gather(&mut batch)).await;
            gather_until = Instant::now() + GATHER_FOR;
            // Deletions go by themselves: a full etcd refuses any transaction that holds a put.
            let only_deletes =
                |queued: &Queued| queued.commit.writes.iter().all(|write| matches!(write, Write::Delete { .. }));
            let groups: [Vec<_>; 2] = batch.drain(..).partition::<Vec<_>, _>(only_deletes).into();
            for group in groups.into_iter().filter(|group| !group.is_empty()) {
                let (commits, replies): (Vec<_>, Vec<_>) = group.into_iter().map(|it| (it.commit, it.reply)).unzip();
                for (reply, outcome) in replies.into_iter().zip(commit_patiently(&*self.store, commits).await) {
                    let _ = reply.send(outcome);
                }
            }
        }
    }

    /// Until the batch is full, or holds a write that cannot wait.
    async fn gather(&mut self, batch: &mut Vec<Queued>) {
        while batch.iter().all(|queued| queued.urgency == Urgency::CanWait) {
            let room = MAX_BATCH - batch.len();
            if self.queue.recv_many(batch, room).await == 0 {
                return;
            }
        }
    }
}

/// Rides out the loss of a member or an election. Sending a commit again is harmless: the store lets no earlier sending
/// happen after a later one. But a guard that then fails may have failed on the first sending, so that outcome is unknown.
async fn commit_patiently(store: &dyn Store, commits: Vec<Commit>) -> Vec<Result<Option<Revision>, Error>> {
    let (give_up, mut earlier) = (Instant::now() + PATIENCE, None::<Error>);
    loop {
        match store.commit_each(commits.clone()).await {
            Ok(outcomes) => {
                let judge =
                    |outcome: Option<Revision>| earlier.clone().filter(|_| outcome.is_none()).map_or(Ok(outcome), Err);
                return outcomes.into_iter().map(judge).collect();
            }
            Err(error @ Error::Unavailable(_)) if earlier.is_none() || Instant::now() < give_up => {
                earlier = Some(error)
            }
            Err(error) => return vec![Err(error); commits.len()],
        }
        tokio::time::sleep(RETRY_AFTER).await;
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, Ordering};

    use futures::FutureExt;
    use futures::stream::BoxStream;
    use rollcall_store::{EmbeddedStore, Entry, Event};

    use super::*;

    /// Its first batch breaks off after one commit.
    struct Interrupted(EmbeddedStore, AtomicBool);

    #[async_trait::async_trait]
    impl Store for Interrupted {
        async fn get(&self, key: &str) -> Result<Option<Entry>, Error> {
            self.0.get(key).await
        }

        async fn list(&self, prefix: &str) -> Result<Vec<Entry>, Error> {
            self.0.list(prefix).await
        }

        async fn commit_each(&self, commits: Vec<Commit>) -> Result<Vec<Option<Revision>>, Error> {
            if self.1.swap(true, Ordering::Relaxed) {
                return self.0.commit_each(commits).await;
            }
            self.0.commit(commits[0].clone()).await?;
            Err(Error::Unavailable("the member stopped".into()))
        }

        async fn watch(&self, prefix: &str) -> Result<BoxStream<'static, Result<Event, Error>>, Error> {
            self.0.watch(prefix).await
        }
    }

    #[test]
    fn writes_that_can_wait_gather_until_one_cannot_or_the_batch_is_full() {
        let (writer, mut task) = Writer::new(Arc::new(EmbeddedStore::in_memory().unwrap()));
        let mut queue = |batch: &mut Vec<_>, urgency, count| {
            for _ in 0..count {
                assert!(writer.commit_with(urgency, Commit::default()).now_or_never().is_none());
            }
            (task.gather(batch).now_or_never().is_some(), batch.len())
        };
        let mut batch = Vec::new();
        assert_eq!(queue(&mut batch, Urgency::CanWait, 3), (false, 3));
        assert_eq!(queue(&mut batch, Urgency::AtOnce, 1), (true, 4));
        assert_eq!(queue(&mut Vec::new(), Urgency::CanWait, MAX_BATCH + 1), (true, MAX_BATCH));
    }

    #[tokio::test]
    async fn a_lost_commit_is_sent_again_and_one_that_may_have_happened_is_not_called_refused() {
        let store = Interrupted(EmbeddedStore::in_memory().unwrap(), AtomicBool::new(false));
        let create = |key| Commit::default().expect(key, None).put(key, Vec::new(), None);
        let outcomes = commit_patiently(&store, vec![create("written"), create("lost")]).await;
        assert!(matches!(outcomes[..], [Err(Error::Unavailable(_)), Ok(Some(_))]), "{outcomes:?}");
        assert!(matches!(commit_patiently(&store, vec![create("lost")]).await[..], [Ok(None)]));
    }
}
