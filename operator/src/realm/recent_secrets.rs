//! Apps' Secrets as they were last read, so that a burst of passes over a realm reads each of them once.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use kube::runtime::watcher::Config;
use rollcall_runtime::lock;
use serde_json::Value;

use crate::cluster::cache::{self, Bell, Cache, ring_on_change};
use crate::cluster::{Cluster, kinds};
use crate::fault::Fault;
use crate::json::Fields;

/// Bounds how long a watch that has stalled can hide a change.
const KEPT_FOR: Duration = Duration::from_secs(20);

pub struct RecentSecrets {
    cluster: Cluster,
    /// For each listed namespace.
    versions: BTreeMap<String, Cache<String>>,
    read: Mutex<BTreeMap<cache::Key, (Instant, Value)>>,
}

impl RecentSecrets {
    /// Rings when any Secret of these namespaces changes.
    pub fn watch(cluster: &Cluster, namespaces: &[String], bell: &Bell) -> Self {
        let watch = |namespace: &String| {
            let selection = Config::default().fields("type!=helm.sh/release.v1");
            (namespace.clone(), ring_on_change(cluster.objects(kinds::SECRET, namespace), selection, bell))
        };
        Self { cluster: cluster.clone(), versions: namespaces.iter().map(watch).collect(), read: Mutex::default() }
    }

    /// Asks the API server, unless the watch shows the very version that was read.
    pub async fn get(&self, namespace: &str, name: &str) -> Result<Option<Value>, Fault> {
        let key = (namespace.to_owned(), name.to_owned());
        if let Some(version) = self.versions.get(namespace).and_then(|all| all.get(namespace, name))
            && let Some((_, secret)) = lock(&self.read).get(&key)
            && secret.text("/metadata/resourceVersion") == *version
        {
            return Ok(Some(secret.clone()));
        }
        let found = self.cluster.objects(kinds::SECRET, namespace).get(name).await?;
        let mut read = lock(&self.read);
        match &found {
            Some(secret) => read.insert(key, (Instant::now(), secret.clone())),
            None => read.remove(&key),
        };
        Ok(found)
    }

    pub fn forget_old(&self) {
        lock(&self.read).retain(|_, (at, _)| at.elapsed() < KEPT_FOR);
    }
}
