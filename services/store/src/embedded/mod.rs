//! The store of the one-process mode.

mod file;

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use file::File;
use futures::StreamExt;
use futures::stream::{self, BoxStream};
use rollcall_runtime::lock;
use tokio::sync::broadcast;
use tokio::sync::broadcast::error::RecvError;

use crate::{Change, Commit, Entry, Error, Event, Revision, Store};

const CONFIRM_EVERY: Duration = Duration::from_millis(500);
/// A watcher that falls this many writes behind starts again.
const WATCH_BACKLOG: usize = 4096;

type Written = Arc<(Revision, Vec<Change>)>;

/// One file, which one process can have open at a time.
#[derive(Clone)]
pub struct EmbeddedStore {
    file: Arc<Mutex<File>>,
    written: broadcast::Sender<Written>,
}

impl EmbeddedStore {
    pub fn open(path: &Path) -> Result<Self, Error> {
        File::open(path).map(Self::new)
    }

    pub fn in_memory() -> Result<Self, Error> {
        File::in_memory().map(Self::new)
    }

    fn new(file: File) -> Self {
        Self { file: Arc::new(Mutex::new(file)), written: broadcast::channel(WATCH_BACKLOG).0 }
    }

    /// Holding the lock across a write and its announcement keeps watchers in order.
    async fn with_file<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut File, &broadcast::Sender<Written>) -> Result<T, redb::Error> + Send + 'static,
    ) -> Result<T, Error> {
        let Self { file, written } = self.clone();
        let task = move || work(&mut lock(&file), &written);
        let outcome = tokio::task::spawn_blocking(task).await.map_err(|error| Error::Unavailable(error.to_string()))?;
        outcome.map_err(|error| Error::Unavailable(error.to_string()))
    }
}

#[async_trait]
impl Store for EmbeddedStore {
    async fn get(&self, key: &str) -> Result<Option<Entry>, Error> {
        let key = key.to_owned();
        self.with_file(move |file, _| file.get(&key)).await
    }

    async fn list(&self, prefix: &str) -> Result<Vec<Entry>, Error> {
        let prefix = prefix.to_owned();
        self.with_file(move |file, _| file.list(&prefix)).await
    }

    async fn commit_each(&self, commits: Vec<Commit>) -> Result<Vec<Option<Revision>>, Error> {
        commits.iter().try_for_each(Commit::check)?;
        self.with_file(move |file, written| {
            let (outcomes, changes) = file.write(commits)?;
            if !changes.is_empty() {
                let _ = written.send(Arc::new((file.revision(), changes)));
            }
            Ok(outcomes)
        })
        .await
    }

    async fn watch(&self, prefix: &str) -> Result<BoxStream<'static, Result<Event, Error>>, Error> {
        let prefix = prefix.to_owned();
        let (snapshot, watcher) = self
            .with_file(move |file, written| {
                let revision = file.revision();
                let snapshot = Event::Snapshot { epoch: file.epoch(), revision, entries: file.list(&prefix)? };
                Ok((snapshot, Watcher { prefix, revision, written: written.subscribe(), confirm_at: Instant::now() }))
            })
            .await?;
        let rest = stream::try_unfold(watcher, async |mut watcher| Ok(Some((watcher.next().await?, watcher))));
        Ok(stream::iter([Ok(snapshot)]).chain(rest).boxed())
    }
}

struct Watcher {
    prefix: String,
    revision: Revision,
    written: broadcast::Receiver<Written>,
    confirm_at: Instant,
}

impl Watcher {
    async fn next(&mut self) -> Result<Event, Error> {
        loop {
            let as_of = Instant::now();
            if as_of >= self.confirm_at && self.written.is_empty() {
                self.confirm_at = as_of + CONFIRM_EVERY;
                return Ok(Event::Current { revision: self.revision, as_of });
            }
            let written = match tokio::time::timeout_at(self.confirm_at.into(), self.written.recv()).await {
                Ok(Ok(written)) => written,
                Ok(Err(RecvError::Lagged(_))) => return Err(Error::Unavailable("the watch fell behind".into())),
                Ok(Err(RecvError::Closed)) => return Err(Error::Unavailable("it was closed".into())),
                Err(_) => continue,
            };
            self.revision = written.0;
            let changes: Vec<_> =
                written.1.iter().filter(|change| change.key().starts_with(&self.prefix)).cloned().collect();
            if !changes.is_empty() {
                return Ok(Event::Changes { revision: self.revision, changes });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(flavor = "multi_thread")]
    async fn it_conforms() {
        let folder = tempfile::tempdir().unwrap();
        crate::conformance::run(Arc::new(EmbeddedStore::open(&folder.path().join("store")).unwrap())).await;
    }

    #[tokio::test]
    async fn entries_revisions_and_epoch_survive_reopening() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("store");
        let snapshot = async |store: &EmbeddedStore| store.watch("").await.unwrap().next().await.unwrap().unwrap();
        let store = EmbeddedStore::open(&path).unwrap();
        store.commit(Commit::default().put("key", b"value".to_vec(), None)).await.unwrap();
        let before = snapshot(&store).await;
        assert!(EmbeddedStore::open(&path).err().unwrap().to_string().contains("another process"));
        drop(store);
        assert_eq!(snapshot(&EmbeddedStore::open(&path).unwrap()).await, before);
    }

    #[test]
    fn a_file_of_another_kind_is_refused_and_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("store");
        std::fs::write(&path, "my notes").unwrap();
        assert!(matches!(EmbeddedStore::open(&path), Err(Error::Unusable(_))));
        assert_eq!(std::fs::read_to_string(&path).unwrap(), "my notes");
    }
}
