//! A key-value store with revisions, guarded writes and a watch: all that a server needs from etcd, or from a file.

pub mod conformance;
mod embedded;

use std::time::{Duration, Instant};

use async_trait::async_trait;
pub use embedded::EmbeddedStore;
use futures::stream::BoxStream;

/// Grows with every write to the store.
pub type Revision = u64;

/// The most guards and writes in one commit, together. etcd allows 128 in a transaction.
pub const MAX_COMMIT_SIZE: usize = 60;

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub key: String,
    pub value: Vec<u8>,
    /// When it was last written.
    pub revision: Revision,
}

/// Writes that happen together, and only if every guard holds.
#[derive(Clone, Debug, Default)]
pub struct Commit {
    /// Each key with the revision that it must have, or `None` if it must be absent.
    pub guards: Vec<(String, Option<Revision>)>,
    pub writes: Vec<Write>,
}

#[derive(Clone, Debug)]
pub enum Write {
    /// Some time after `keep_for` the entry is collected as garbage. It may linger, so deadlines belong in the value.
    Put {
        key: String,
        value: Vec<u8>,
        keep_for: Option<Duration>,
    },
    Delete {
        key: String,
    },
}

/// What a watch reports, in order.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// Always first. `epoch` changes when the store is replaced, after which revisions start again.
    Snapshot { epoch: u64, revision: Revision, entries: Vec<Entry> },
    /// Whole commits, up to and including `revision`.
    Changes { revision: Revision, changes: Vec<Change> },
    /// Every commit that finished before `as_of` has been reported. Comes about twice a second while the store works.
    Current { revision: Revision, as_of: Instant },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Change {
    Put(Entry),
    Delete(String),
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// After this, a write may or may not have happened.
    #[error("the store is unavailable: {0}")]
    Unavailable(String),
    #[error("{0}")]
    Unusable(String),
}

/// Reads and writes are linearizable.
#[async_trait]
pub trait Store: Send + Sync + 'static {
    async fn get(&self, key: &str) -> Result<Option<Entry>, Error>;

    /// In the order of their keys.
    async fn list(&self, prefix: &str) -> Result<Vec<Entry>, Error>;

    /// A revision from which on the commit is visible, or `None` if a guard failed.
    async fn commit(&self, commit: Commit) -> Result<Option<Revision>, Error> {
        Ok(self.commit_each(vec![commit]).await?.pop().flatten())
    }

    /// Commits that succeed or fail each by itself, in as few rounds as possible. They take effect in order.
    async fn commit_each(&self, commits: Vec<Commit>) -> Result<Vec<Option<Revision>>, Error>;

    /// Ends with an error when it can no longer follow. Watch again then.
    async fn watch(&self, prefix: &str) -> Result<BoxStream<'static, Result<Event, Error>>, Error>;
}

impl Commit {
    pub fn expect(mut self, key: &str, revision: Option<Revision>) -> Self {
        self.guards.push((key.to_owned(), revision));
        self
    }

    pub fn put(mut self, key: &str, value: Vec<u8>, keep_for: Option<Duration>) -> Self {
        self.writes.push(Write::Put { key: key.to_owned(), value, keep_for });
        self
    }

    pub fn delete(mut self, key: &str) -> Self {
        self.writes.push(Write::Delete { key: key.to_owned() });
        self
    }

    /// Refuses what etcd would refuse, so that every store behaves alike.
    pub fn check(&self) -> Result<(), Error> {
        let keys: std::collections::HashSet<_> = self.writes.iter().map(Write::key).collect();
        if keys.len() < self.writes.len() || self.size() > MAX_COMMIT_SIZE {
            let rule = format!("a commit writes each key once, and has at most {MAX_COMMIT_SIZE} guards and writes");
            return Err(Error::Unusable(rule));
        }
        Ok(())
    }

    pub fn size(&self) -> usize {
        self.guards.len() + self.writes.len()
    }
}

impl Write {
    pub fn key(&self) -> &str {
        match self {
            Self::Put { key, .. } | Self::Delete { key } => key,
        }
    }
}

impl Change {
    pub fn key(&self) -> &str {
        match self {
            Self::Put(Entry { key, .. }) | Self::Delete(key) => key,
        }
    }
}
