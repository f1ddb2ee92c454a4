//! Keeps objects in apps' namespaces as they should be, with no call to the API server while they are.

use std::sync::Arc;

use kube::runtime::watcher::Config;
use serde_json::Value;

use crate::cluster::Cluster;
use crate::cluster::cache::{self, Bell, Cache};
use crate::cluster::kinds::Kind;
use crate::cluster::written::Written;
use crate::fault::Fault;
use crate::json::Fields;
use crate::names::{MANAGED_BY, MANAGER};

/// For one kind of object.
pub struct Keeper {
    cluster: Cluster,
    kind: Kind,
    /// The label that names the app on the operator's own objects.
    label: &'static str,
    pub seen: Cache<Value>,
    written: Written,
}

impl Keeper {
    pub fn watch(cluster: &Cluster, kind: Kind, label: &'static str, selection: Config, bell: &Bell) -> Self {
        let seen = Cache::watch(cluster.objects(kind, ""), selection, Some, bell);
        Self { cluster: cluster.clone(), kind, label, seen, written: Written::default() }
    }

    /// The app for which the operator made this object, if it did.
    pub fn app_of<'a>(&self, object: &'a Value) -> Option<&'a str> {
        object.label(self.label).filter(|_| object.label(MANAGED_BY) == Some(MANAGER))
    }

    /// Returns the object as it now is. Somebody else's of the same name is left alone.
    pub async fn keep(&self, wanted: Value) -> Result<Arc<Value>, Fault> {
        let key = cache::key(&wanted);
        let is_as_written = |seen: &Arc<Value>| self.written.stands(self.kind, &wanted, seen);
        if let Some(seen) = self.seen.get(&key.0, &key.1).filter(is_as_written) {
            return Ok(seen);
        }
        let objects = self.cluster.objects(self.kind, &key.0);
        if objects.get(&key.1).await?.is_some_and(|other| self.app_of(&other) != self.app_of(&wanted)) {
            let message =
                format!("{} {} exists and is not this app's: delete it, or rename the app", self.kind.name, key.1);
            return Err(Fault::new("NameTaken", message));
        }
        let applied = objects.apply(wanted.clone()).await?;
        self.written.record(self.kind, wanted, &applied);
        self.written.prune(self.seen.count(), |(namespace, name)| self.seen.get(namespace, name).is_some());
        Ok(Arc::new(applied))
    }

    pub async fn delete(&self, object: &Value) -> Result<(), Fault> {
        let objects = self.cluster.objects(self.kind, object.namespace());
        objects.delete(object.name(), object.text("/metadata/resourceVersion")).await
    }
}
