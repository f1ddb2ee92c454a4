//! Writes the ProtectedApps that annotations describe, and deletes them when the annotations go.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::Value;

use super::workloads::Workload;
use super::{log_failure, together};
use crate::cluster::cache::{self, Cache};
use crate::cluster::{Cluster, kinds};
use crate::json::Fields;
use crate::pods::Pod;
use crate::protection::is_written;

#[derive(Default)]
pub struct Shorthand {
    /// What was last written, with the generation that this gave the app.
    written: BTreeMap<cache::Key, (Value, i64)>,
}

impl Shorthand {
    pub async fn keep(
        &mut self,
        cluster: &Cluster,
        apps: &Cache<Value>,
        workloads: &[Arc<Workload>],
        pods: &[Arc<Pod>],
    ) {
        let mut described = described(workloads, pods);
        for app in apps.all().iter().filter(|app| is_written(app) && !described.contains_key(&cache::key(app))) {
            let apps = cluster.objects(kinds::APP, app.namespace());
            log_failure(apps.delete(app.name(), app.text("/metadata/resourceVersion")).await);
        }
        self.written.retain(|key, _| described.contains_key(key));
        described.retain(|key, wanted| !apps.get(&key.0, &key.1).is_some_and(|app| self.is_settled(key, wanted, &app)));
        let writes = described.into_iter().map(|(key, wanted)| async move {
            let applied = cluster.objects(kinds::APP, &key.0).apply(wanted.clone()).await;
            applied.map(|app| (key, (wanted, app.number("/metadata/generation"))))
        });
        for outcome in together(writes).await {
            log_failure(outcome.map(|entry| self.written.extend([entry])));
        }
    }

    fn is_settled(&self, key: &cache::Key, wanted: &Value, app: &Value) -> bool {
        let is_as_written =
            |(asked, generation): &(Value, i64)| asked == wanted && *generation == app.number("/metadata/generation");
        !is_written(app) || self.written.get(key).is_some_and(is_as_written)
    }
}

/// A workload's word counts over that of its pods, which may be older.
fn described(workloads: &[Arc<Workload>], pods: &[Arc<Pod>]) -> BTreeMap<cache::Key, Value> {
    let of_workloads = workloads.iter().filter(|it| it.protection.shorthand.is_some()).filter_map(|workload| {
        let owner = workload.kind.owner_reference(&workload.identity);
        workload.protection.written_app(workload.identity.namespace(), Some(&owner))
    });
    let of_pods = pods.iter().filter_map(|pod| pod.protection.as_ref()?.written_app(&pod.namespace, None));
    of_workloads.chain(of_pods).rev().map(|app| (cache::key(&app), app)).collect()
}
