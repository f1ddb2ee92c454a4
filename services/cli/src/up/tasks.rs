//! Starting and stopping the parts of the one process.

use std::time::Duration;

use tokio::sync::watch;
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;

use crate::failure::Failure;

/// Short, since someone at a terminal is waiting, and an open WebSocket would use all of any longer time.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Tasks {
    tracker: TaskTracker,
    failure: watch::Sender<Option<String>>,
}

impl Tasks {
    /// A group that finishes apart from this one, but whose failures this one reports too.
    pub(super) fn sibling(&self) -> Self {
        Self { tracker: TaskTracker::new(), failure: self.failure.clone() }
    }

    /// The part runs until the guard is dropped.
    pub(super) fn start<F, E>(&self, part: impl FnOnce(CancellationToken) -> F) -> DropGuard
    where
        F: Future<Output = Result<(), E>> + Send + 'static,
        E: std::error::Error + 'static,
    {
        let (stop, failure) = (CancellationToken::new(), self.failure.clone());
        let (running, guard) = (part(stop.clone()), stop.clone().drop_guard());
        let overdue = async move {
            stop.cancelled().await;
            tokio::time::sleep(DRAIN_TIMEOUT).await;
        };
        self.tracker.spawn(async move {
            tokio::select! {
                outcome = running => if let Err(error) = outcome {
                    failure.send_replace(Some(rollcall_runtime::describe(&error)));
                },
                () = overdue => {}
            }
        });
        guard
    }

    pub(super) fn failed(&self) -> impl Future<Output = Failure> + use<> {
        let mut failure = self.failure.subscribe();
        async move {
            Failure::failed(
                failure.wait_for(Option::is_some).await.ok().and_then(|cause| cause.clone()).unwrap_or_default(),
            )
        }
    }

    pub(super) async fn finish(&self) {
        self.tracker.close();
        self.tracker.wait().await;
    }
}
