//! Reconciles ProtectedApps. A pass reads only caches and writes only differences, so it covers all apps at once.

mod checks;
mod workloads;

use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use kube::runtime::events::EventType;
use kube::runtime::watcher::Config;
use rollcall_protocol::ids::AppId;
use serde_json::{Value, json};

use self::checks::Users;
use self::workloads::Workload;
use crate::cluster::cache::{self, Bell, Cache};
use crate::cluster::{Cluster, kinds};
use crate::conditions;
use crate::fault::Fault;
use crate::json::Fields;
use crate::names::{MANAGED_BY, MANAGER, RESTARTED_FOR, TRUST_FILE, managed, trust_config_map};
use crate::pods::Pod;
use crate::protection::is_written;
use crate::realm::Realms;
use crate::target::{Target, realm_of};

const RESYNC: Duration = Duration::from_secs(10);

struct Apps {
    cluster: Cluster,
    realms: Arc<Realms>,
    apps: Cache<Value>,
    pods: Cache<Pod>,
    workloads: [Cache<Workload>; 3],
    trust_files: Cache<Value>,
    /// What was last written from annotations, with the generation that this gave the app.
    written: BTreeMap<cache::Key, (Value, i64)>,
}

pub async fn run(cluster: Cluster, realms: Arc<Realms>, bell: Bell) {
    let everywhere = |kind| cluster.objects(kind, "");
    let workloads =
        |kind| Cache::watch(everywhere(kind), Config::default(), move |it| Workload::summarize(kind, &it), &bell);
    let mut this = Apps {
        apps: Cache::watch(everywhere(kinds::APP), Config::default(), Some, &bell),
        pods: Cache::watch(everywhere(kinds::POD), Config::default(), Pod::summarize, &bell),
        workloads: kinds::WORKLOADS.map(workloads),
        trust_files: Cache::watch(everywhere(kinds::CONFIG_MAP), Config::default().labels(&managed()), Some, &bell),
        written: BTreeMap::new(),
        cluster,
        realms,
    };
    let workloads_listed = futures::future::join_all(this.workloads.iter().map(Cache::listed));
    tokio::join!(this.apps.listed(), this.pods.listed(), this.trust_files.listed(), workloads_listed);
    let mut rings = pin!(bell.rings());
    loop {
        this.write_shorthand().await;
        for app in this.apps.all().iter().filter(|app| !app.is_being_deleted()) {
            log_failure(this.reconcile(app).await);
        }
        let _ = tokio::time::timeout(RESYNC, rings.next()).await;
    }
}

impl Apps {
    async fn reconcile(&self, app: &Value) -> Result<(), Fault> {
        let (Ok(id), Some(realm)) = (AppId::new(app.namespace(), app.name()), realm_of(app)) else { return Ok(()) };
        let (report, verdict) = match self.realms.report(&realm) {
            Ok(Some(report)) => (Some(report.clone()), checks::verdict(app, &id, &report)),
            Ok(None) => (None, None),
            Err(fault) => (None, Some(Err(fault))),
        };
        let Some(mut verdict) = verdict else { return Ok(()) };
        let workloads: Vec<_> = self.workloads.iter().flat_map(|cache| cache.within(id.namespace())).collect();
        let pods = self.pods.within(id.namespace());
        let users = Users::of(id.name(), workloads.iter().map(Arc::as_ref), pods.iter().map(Arc::as_ref));

        if let (Ok(()), Ok(target), Some(trust)) =
            (&verdict, Target::of(app), report.as_ref().and_then(|it| it.trust.as_ref()))
        {
            verdict = self.deliver_trust(app, trust).await;
            if verdict.as_ref().is_err_and(Fault::is_transient) {
                return verdict;
            }
            let digest = target.digest();
            for workload in users.workloads.iter().filter(|workload| workload.needs_restart(&digest, &users.pods)) {
                log_failure(self.restart(workload, &digest).await);
            }
        }
        let checks = checks::checks(app, &id, verdict, report.as_ref().map(|report| &report.serving), &users);
        conditions::publish(&self.cluster, kinds::APP, app, &checks).await
    }

    async fn deliver_trust(&self, app: &Value, trust: &str) -> Result<(), Fault> {
        let (name, owners, data) =
            (trust_config_map(app.name()), json!([kinds::APP.owner_reference(app)]), json!({TRUST_FILE: trust}));
        let current = |seen: Arc<Value>| {
            *seen.at("/metadata/ownerReferences") == owners && seen.at("/data").get(TRUST_FILE) == data.get(TRUST_FILE)
        };
        if !self.trust_files.get(app.namespace(), &name).is_some_and(current) {
            let metadata = json!({"name": name, "labels": {MANAGED_BY: MANAGER}, "ownerReferences": owners});
            self.cluster
                .objects(kinds::CONFIG_MAP, app.namespace())
                .apply(json!({"metadata": metadata, "data": data}))
                .await?;
        }
        Ok(())
    }

    async fn restart(&self, workload: &Workload, digest: &str) -> Result<(), Fault> {
        let Workload { kind, identity, .. } = workload;
        let change = json!({"spec": {"template": {"metadata": {"annotations": {RESTARTED_FOR: digest}}}}});
        self.cluster.objects(*kind, identity.namespace()).merge(identity.name(), change).await?;
        let what = Fault::new(
            "Restarted",
            format!("its pods need the current filter of ProtectedApp {}", workload.protection.app),
        );
        conditions::announce(&self.cluster, *kind, identity, EventType::Normal, &what).await;
        Ok(())
    }

    /// The apps that annotations describe. A workload's word counts over that of its pods, which may be older.
    fn described(&self) -> BTreeMap<cache::Key, Value> {
        let (workloads, pods) = (Vec::from_iter(self.workloads.iter().flat_map(Cache::all)), self.pods.all());
        let of_workloads = workloads.iter().filter_map(|workload| {
            workload
                .protection
                .written_app(workload.identity.namespace(), Some(&workload.kind.owner_reference(&workload.identity)))
        });
        let of_pods = pods.iter().filter_map(|pod| pod.protection.as_ref()?.written_app(&pod.namespace, None));
        of_workloads.chain(of_pods).rev().map(|app| (cache::key(&app), app)).collect()
    }

    async fn write_shorthand(&mut self) {
        let described = self.described();
        for app in self.apps.all().iter().filter(|app| is_written(app) && !described.contains_key(&cache::key(app))) {
            let apps = self.cluster.objects(kinds::APP, app.namespace());
            log_failure(apps.delete(app.name(), app.text("/metadata/resourceVersion")).await);
        }
        self.written.retain(|key, _| described.contains_key(key));
        for (key, wanted) in described {
            let settled = |app: Arc<Value>| {
                !is_written(&app)
                    || self.written.get(&key) == Some(&(wanted.clone(), app.number("/metadata/generation")))
            };
            if self.apps.get(&key.0, &key.1).is_some_and(settled) {
                continue;
            }
            let applied = self.cluster.objects(kinds::APP, &key.0).apply(wanted.clone()).await;
            log_failure(
                applied.map(|app| drop(self.written.insert(key, (wanted, app.number("/metadata/generation"))))),
            );
        }
    }
}

/// The next pass tries again.
fn log_failure(outcome: Result<(), Fault>) {
    match outcome {
        Err(error) if error.is_transient() => tracing::debug!(%error, "will reconcile the app again"),
        Err(error) => tracing::warn!(%error, "cannot reconcile an app"),
        Ok(()) => {}
    }
}
