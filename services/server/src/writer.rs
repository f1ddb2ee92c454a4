//! Writes that arrive while one batch is on its way form the next, so a check-in costs far less than a raft round.

use std::sync::Arc;

use rollcall_store::{Commit, Error, Revision, Store};
use tokio::sync::{mpsc, oneshot};

use crate::telemetry::store::traced;

const MAX_QUEUED: usize = 16_384;
const MAX_BATCH: usize = 256;

type Queued = (Commit, oneshot::Sender<Result<Option<Revision>, Error>>);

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
        commit.check()?;
        let (reply, outcome) = oneshot::channel();
        self.0.try_send((commit, reply)).map_err(|_| Error::Unavailable("too many writes are waiting".into()))?;
        // A batch belongs to no one trace, so each write has a span for its own wait.
        traced("commit", async { outcome.await.map_err(|_| Error::Unavailable("the server is stopping".into()))? })
            .await
    }
}

impl WriterTask {
    pub(crate) async fn run(mut self) {
        let mut batch = Vec::new();
        while self.queue.recv_many(&mut batch, MAX_BATCH).await > 0 {
            let (commits, replies): (Vec<_>, Vec<_>) = batch.drain(..).unzip();
            let outcomes = self.store.commit_each(commits).await;
            for (index, reply) in replies.into_iter().enumerate() {
                let _ =
                    reply.send(outcomes.as_ref().map(|all| all.get(index).copied().flatten()).map_err(Clone::clone));
            }
        }
    }
}
