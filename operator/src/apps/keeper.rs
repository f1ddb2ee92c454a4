//! Keeps objects in apps' namespaces as they should be, with no call to the API server while they are.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use kube::runtime::watcher::Config;
use rollcall_runtime::lock;
use serde_json::Value;

use crate::cluster::Cluster;
use crate::cluster::cache::{self, Bell, Cache};
use crate::cluster::kinds::Kind;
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
    /// What was last asked for, and what the API server made of it.
    written: Mutex<BTreeMap<cache::Key, (Value, Value)>>,
}

impl Keeper {
    pub fn watch(cluster: &Cluster, kind: Kind, label: &'static str, selection: Config, bell: &Bell) -> Self {
        let seen = Cache::watch(cluster.objects(kind, ""), selection, Some, bell);
        Self { cluster: cluster.clone(), kind, label, seen, written: Mutex::default() }
    }

    /// The app for which the operator made this object, if it did.
    pub fn app_of<'a>(&self, object: &'a Value) -> Option<&'a str> {
        object.label(self.label).filter(|_| object.label(MANAGED_BY) == Some(MANAGER))
    }

    /// Returns the object as it now is. Somebody else's of the same name is left alone.
    pub async fn keep(&self, wanted: Value) -> Result<Arc<Value>, Fault> {
        let key = cache::key(&wanted);
        let is_as_written = |seen: &Arc<Value>| {
            lock(&self.written).get(&key).is_some_and(|(asked, got)| *asked == wanted && *got == essence(seen))
        };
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
        let mut written = lock(&self.written);
        written.insert(key, (wanted, essence(&applied)));
        if written.len() > 2 * self.seen.all().len() + 16 {
            written.retain(|(namespace, name), _| self.seen.get(namespace, name).is_some());
        }
        Ok(Arc::new(applied))
    }

    pub async fn delete(&self, object: &Value) -> Result<(), Fault> {
        let objects = self.cluster.objects(self.kind, object.namespace());
        objects.delete(object.name(), object.text("/metadata/resourceVersion")).await
    }
}

/// All but what changes by itself.
fn essence(object: &Value) -> Value {
    ["/spec", "/metadata/labels", "/metadata/ownerReferences"].iter().map(|path| object.at(path).clone()).collect()
}
