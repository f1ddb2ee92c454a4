//! Watches that keep only a summary of each object, and wake their readers only when a summary changes.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::stream::BoxStream;
use futures::{Stream, StreamExt};
use kube::runtime::WatchStreamExt;
use kube::runtime::watcher::{Config, Event, watcher};
use rollcall_runtime::lock;
use serde_json::{Value, json};
use tokio::sync::watch;

use super::Objects;
use crate::json::Fields;

/// A burst of changes costs one pass over them, not one each.
const WAKE_INTERVAL: Duration = Duration::from_millis(300);

/// Namespace and name.
pub type Key = (String, String);

/// Tells a reconciler that it has something to look at.
#[derive(Clone, Default)]
pub struct Bell(watch::Sender<()>);

impl Bell {
    pub fn ring(&self) {
        self.0.send_replace(());
    }

    pub fn rings(&self) -> impl Stream<Item = ()> + Send + use<> {
        futures::stream::unfold(self.0.subscribe(), |mut bell| async move {
            tokio::time::sleep(WAKE_INTERVAL).await;
            bell.changed().await.ok().map(|()| ((), bell))
        })
    }
}

pub struct Cache<T> {
    summaries: Arc<Mutex<BTreeMap<Key, Arc<T>>>>,
    listed: watch::Receiver<bool>,
}

impl<T: PartialEq + Send + Sync + 'static> Cache<T> {
    /// Leaves out the objects for which `summarize` gives nothing. The watch lasts as long as the program.
    pub fn watch(
        objects: Objects,
        selection: Config,
        summarize: impl Fn(Value) -> Option<T> + Send + 'static,
        bell: &Bell,
    ) -> Self {
        let (announce, listed) = watch::channel(false);
        let cache = Self { summaries: Arc::default(), listed };
        let (summaries, bell) = (cache.summaries.clone(), bell.clone());
        let mut events = events(objects, selection);
        tokio::spawn(async move {
            let mut listing = BTreeMap::new();
            let summarize = move |object: Value| (key(&object), summarize(object).map(Arc::new));
            while let Some(event) = events.next().await {
                let changed = match event {
                    Event::Init => {
                        listing.clear();
                        false
                    }
                    Event::InitApply(object) => {
                        update(&mut listing, summarize(object));
                        false
                    }
                    Event::InitDone => {
                        *lock(&summaries) = std::mem::take(&mut listing);
                        announce.send_replace(true);
                        true
                    }
                    Event::Apply(object) => update(&mut lock(&summaries), summarize(object)),
                    Event::Delete(object) => update(&mut lock(&summaries), (key(&object), None)),
                };
                if changed {
                    bell.ring();
                }
            }
        });
        cache
    }

    /// Until then, an object's absence means nothing.
    pub async fn listed(&self) {
        let _ = self.listed.clone().wait_for(|listed| *listed).await;
    }

    pub fn get(&self, namespace: &str, name: &str) -> Option<Arc<T>> {
        lock(&self.summaries).get(&(namespace.to_owned(), name.to_owned())).cloned()
    }

    /// In order of namespace and name.
    pub fn all(&self) -> Vec<Arc<T>> {
        lock(&self.summaries).values().cloned().collect()
    }

    pub fn count(&self) -> usize {
        lock(&self.summaries).len()
    }

    pub fn within(&self, namespace: &str) -> Vec<Arc<T>> {
        let summaries = lock(&self.summaries);
        let onwards = summaries.range((namespace.to_owned(), String::new())..);
        onwards.take_while(|(key, _)| key.0 == namespace).map(|(_, summary)| summary.clone()).collect()
    }
}

/// Rings whenever one of the selected objects changes in any way. Gives their versions.
pub fn ring_on_change(objects: Objects, selection: Config, bell: &Bell) -> Cache<String> {
    Cache::watch(objects, selection, |object| Some(object.text("/metadata/resourceVersion").to_owned()), bell)
}

pub fn key(object: &Value) -> Key {
    (object.namespace().to_owned(), object.name().to_owned())
}

fn update<T: PartialEq>(summaries: &mut BTreeMap<Key, T>, (key, summary): (Key, Option<T>)) -> bool {
    let changed = summaries.get(&key) != summary.as_ref();
    match summary {
        Some(summary) => summaries.insert(key, summary),
        None => summaries.remove(&key),
    };
    changed
}

fn events(objects: Objects, selection: Config) -> BoxStream<'static, Event<Value>> {
    let kind = objects.kind.name;
    let events =
        watcher(objects.api, selection).modify(|object| object.metadata.managed_fields = None).default_backoff();
    let as_json = events.filter_map(move |event| async move {
        Some(match event.inspect_err(|error| tracing::warn!(kind, %error, "a watch failed; retrying")).ok()? {
            Event::Init => Event::Init,
            Event::InitApply(object) => Event::InitApply(json!(object)),
            Event::InitDone => Event::InitDone,
            Event::Apply(object) => Event::Apply(json!(object)),
            Event::Delete(object) => Event::Delete(json!(object)),
        })
    });
    as_json.boxed()
}
