//! The store, with each operation timed and traced.

use std::sync::Arc;
use std::time::Instant;

use async_trait::async_trait;
use futures::stream::BoxStream;
use rollcall_bundle::ServerBundle;
use rollcall_store::{Commit, Entry, Error, Event, Revision, Store};
use rollcall_telemetry::KeyValue;
use rollcall_telemetry::metrics::{self, FINE_BOUNDS, Histogram, REALM};
use rollcall_telemetry::trace::{Span, SpanKind};

const OPERATION: &str = "db.operation.name";

pub(crate) struct Measured {
    store: Arc<dyn Store>,
    operations: Histogram<f64>,
    labels: [KeyValue; 2],
}

impl Measured {
    pub(crate) fn new(store: Arc<dyn Store>, bundle: &ServerBundle) -> Self {
        let system = KeyValue::new("db.system.name", if bundle.etcd.is_some() { "etcd" } else { "redb" });
        let operations =
            metrics::durations("db.client.operation.duration", "Duration of database client operations.", FINE_BOUNDS);
        Self { store, operations, labels: [system, KeyValue::new(REALM, bundle.settings.id.to_string())] }
    }

    async fn measure<T>(&self, name: &'static str, work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        let started = Instant::now();
        let outcome = traced(name, work).await;
        let failure = outcome.as_ref().err().map(|error| KeyValue::new("error.type", kind(error)));
        let labels: Vec<_> =
            self.labels.iter().cloned().chain([KeyValue::new(OPERATION, name)]).chain(failure).collect();
        self.operations.record(started.elapsed().as_secs_f64(), &labels);
        outcome
    }
}

/// Keys are left out of the span: some are digests of tickets.
pub(crate) async fn traced<T>(name: &'static str, work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
    let span = Span::child(name, SpanKind::Client);
    span.describe(|| [KeyValue::new(OPERATION, name)]);
    work.await.inspect_err(|error| span.fail(kind(error)))
}

fn kind(error: &Error) -> &'static str {
    if matches!(error, Error::Unavailable(_)) { "unavailable" } else { "unusable" }
}

#[async_trait]
impl Store for Measured {
    async fn get(&self, key: &str) -> Result<Option<Entry>, Error> {
        self.measure("get", self.store.get(key)).await
    }

    async fn list(&self, prefix: &str) -> Result<Vec<Entry>, Error> {
        self.measure("list", self.store.list(prefix)).await
    }

    async fn commit_each(&self, commits: Vec<Commit>) -> Result<Vec<Option<Revision>>, Error> {
        self.measure("commit", self.store.commit_each(commits)).await
    }

    async fn watch(&self, prefix: &str) -> Result<BoxStream<'static, Result<Event, Error>>, Error> {
        self.measure("watch", self.store.watch(prefix)).await
    }
}
