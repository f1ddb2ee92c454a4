//! The store on etcd.

mod batch;
mod fence;
mod leases;
mod members;
mod reads;
mod watch;

use std::sync::Arc;

use async_trait::async_trait;
use etcd_client::{GetOptions, KeyValue, ResponseHeader};
use fence::Fence;
use futures::stream::BoxStream;
use leases::Leases;
use members::Members;
pub use members::Tls;
use reads::Reads;
use rollcall_store::{Commit, Entry, Error, Event, Revision, Store};

const LEAST_PAGE_SIZE: i64 = 1000;
/// etcd counts all keys that are left for each page, so pages of one size would make a long list quadratic.
const PAGES_IN_THE_REST: i64 = 16;

#[derive(Clone)]
pub struct EtcdStore {
    members: Arc<Members>,
    leases: Arc<Leases>,
    reads: Reads,
    fence: Arc<Fence>,
    prefix: Arc<str>,
}

impl EtcdStore {
    /// Connects on first use. `prefix` is put before every key.
    pub async fn new(endpoints: &[String], tls: Option<Tls<'_>>, prefix: &str) -> Result<Self, Error> {
        let members = Arc::new(Members::new(endpoints, tls).await?);
        let (reads, fence) = (Reads::start(members.clone()), Arc::new(Fence::new(prefix)));
        Ok(Self { members, leases: Arc::default(), reads, fence, prefix: prefix.into() })
    }

    /// Uses other members or certificates from now on.
    pub async fn reconfigure(&self, endpoints: &[String], tls: Option<Tls<'_>>) -> Result<(), Error> {
        self.members.replace(endpoints, tls).await
    }

    fn full_key(&self, key: &str) -> String {
        format!("{}{key}", self.prefix)
    }

    fn entry(&self, stored: &KeyValue) -> Entry {
        let key = stored.key().strip_prefix(self.prefix.as_bytes()).unwrap_or_default();
        let key = String::from_utf8_lossy(key).into_owned();
        Entry { key, value: stored.value().to_vec(), revision: stored.mod_revision().cast_unsigned() }
    }

    /// Reads in pages, all at one revision.
    async fn list_at_one_revision(&self, prefix: &str) -> Result<(Revision, Vec<Entry>), Error> {
        let mut from = self.full_key(prefix).into_bytes();
        // No byte of UTF-8 is this large.
        let end = [from.as_slice(), &[0xff]].concat();
        let (mut revision, mut entries, mut page_size) = (None, Vec::new(), LEAST_PAGE_SIZE);
        loop {
            let options = GetOptions::new().with_range(end.clone()).with_limit(page_size);
            let options = options.with_revision(revision.map_or(0, u64::cast_signed));
            let page = self.members.get(&from, options).await?;
            let revision = *revision.get_or_insert(revision_of(page.header()));
            entries.extend(page.kvs().iter().map(|stored| self.entry(stored)));
            page_size = LEAST_PAGE_SIZE.max(page.count() / PAGES_IN_THE_REST);
            match page.kvs().last().filter(|_| page.more()) {
                Some(last) => from = [last.key(), &[0]].concat(),
                None => return Ok((revision, entries)),
            }
        }
    }
}

#[async_trait]
impl Store for EtcdStore {
    async fn get(&self, key: &str) -> Result<Option<Entry>, Error> {
        Ok(self.reads.get(self.full_key(key)).await?.map(|stored| self.entry(&stored)))
    }

    async fn list(&self, prefix: &str) -> Result<Vec<Entry>, Error> {
        Ok(self.list_at_one_revision(prefix).await?.1)
    }

    async fn commit_each(&self, commits: Vec<Commit>) -> Result<Vec<Option<Revision>>, Error> {
        commits.iter().try_for_each(Commit::check)?;
        let mut outcomes = Vec::new();
        for batch in batch::split(commits) {
            outcomes.extend(batch::commit(self, batch).await.inspect_err(|_| self.leases.forget())?);
        }
        Ok(outcomes)
    }

    async fn watch(&self, prefix: &str) -> Result<BoxStream<'static, Result<Event, Error>>, Error> {
        watch::start(self.clone(), prefix).await
    }
}

fn revision_of(header: Option<&ResponseHeader>) -> Revision {
    header.map_or(0, |header| header.revision().cast_unsigned())
}
