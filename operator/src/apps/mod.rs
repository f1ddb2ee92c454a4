//! Reconciles ProtectedApps. A pass reads only caches and writes only differences, so it covers all apps at once.

mod bypass;
mod checks;
mod fence;
mod gateway;
mod keeper;
mod knock;
mod ports;
mod provisioned;
mod upgrades;
mod workloads;

use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::StreamExt;
use kube::runtime::events::EventType;
use kube::runtime::watcher::Config;
use rollcall_crds::Capture;
use rollcall_protocol::ids::AppId;
use rollcall_telemetry::operator as metrics;
use serde_json::{Value, json};

use self::checks::{Findings, Users};
use self::fence::Fences;
use self::gateway::Gateways;
use self::knock::Knocker;
use self::ports::InUse;
use self::upgrades::Upgrades;
use self::workloads::Workload;
use crate::cluster::cache::{self, Bell, Cache};
use crate::cluster::{Cluster, kinds};
use crate::conditions::{self, Check};
use crate::fault::Fault;
use crate::json::Fields;
use crate::names::{MANAGED_BY, MANAGER, RESTARTED_FOR, TRUST_FILE, UPGRADED_TO, managed, trust_config_map};
use crate::options::Options;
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
    services: Cache<bypass::Service>,
    fences: Fences,
    gateways: Gateways,
    knocker: Knocker,
    upgrades: Upgrades,
    /// What was last written from annotations, with the generation that this gave the app.
    written: BTreeMap<cache::Key, (Value, i64)>,
}

pub async fn run(cluster: Cluster, options: Options, realms: Arc<Realms>, bell: Bell) {
    let everywhere = |kind| cluster.objects(kind, "");
    let workloads =
        |kind| Cache::watch(everywhere(kind), Config::default(), move |it| Workload::summarize(kind, &it), &bell);
    let mut this = Apps {
        apps: Cache::watch(everywhere(kinds::APP), Config::default(), Some, &bell),
        pods: Cache::watch(everywhere(kinds::POD), Config::default(), Pod::summarize, &bell),
        workloads: kinds::WORKLOADS.map(workloads),
        trust_files: Cache::watch(everywhere(kinds::CONFIG_MAP), Config::default().labels(&managed()), Some, &bell),
        services: Cache::watch(everywhere(kinds::SERVICE), Config::default(), bypass::Service::summarize, &bell),
        fences: Fences::watch(&cluster, &bell),
        knocker: Knocker::new(bell.clone()),
        upgrades: Upgrades::to(&options.image),
        gateways: Gateways::watch(&cluster, options, &bell),
        written: BTreeMap::new(),
        cluster,
        realms,
    };
    let workloads_listed = futures::future::join_all(this.workloads.iter().map(Cache::listed));
    tokio::join!(this.apps.listed(), this.pods.listed(), this.trust_files.listed(), workloads_listed);
    tokio::join!(this.services.listed(), this.fences.listed(), this.gateways.listed());
    let mut rings = pin!(bell.rings());
    loop {
        this.write_shorthand().await;
        let apps = Vec::from_iter(this.apps.all().into_iter().filter(|app| !app.is_being_deleted()));
        // First, since a new pod starts as soon as its app has a trust file.
        this.fences.keep(&apps, &this.pods.all()).await;
        log_failure(this.upgrade().await);
        for app in &apps {
            let began = Instant::now();
            let outcome = this.reconcile(app).await;
            metrics::reconciled(kinds::APP.name, began.elapsed(), outcome.is_ok());
            log_failure(outcome);
        }
        metrics::keep_apps(|id| id.split_once('/').and_then(|(space, name)| this.apps.get(space, name)).is_some());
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

        let (target, mut gateway) = (Target::of(app).ok(), None);
        if app.at("/spec/filter").is_null() {
            self.gateways.remove(app).await?;
        }
        if let (Ok(()), Some(target), Some(trust)) =
            (&verdict, &target, report.as_ref().and_then(|it| it.trust.as_ref()))
        {
            verdict = self.deliver_trust(app, trust).await;
            if verdict.as_ref().is_err_and(Fault::is_transient) {
                return verdict;
            }
            gateway = self.gateways.keep(app, target, &users.gateway_pods).await?;
            // With capture Gateway, a restarted workload would be refused its pods.
            for workload in users.workloads.iter().filter(|_| target.capture != Capture::Gateway) {
                if workload.needs_restart(&target.digest(), &users.pods) {
                    log_failure(self.restart(workload, RESTARTED_FOR, &target.digest()).await);
                }
            }
        }
        let (services, fence) = (self.services.within(id.namespace()), self.fences.outcome(&cache::key(app))?);
        let mut misrouted = fence.and_then(|()| bypass::by_service(&services, &users.pods));
        let mut advice = Vec::new();
        if let Some(target) = &target {
            metrics::app_pods(realm.as_str(), id.as_str(), self.upgrades.count(target, &users.pods));
            let in_use = InUse::of(target, &services, &users.pods);
            misrouted = misrouted.and_then(|()| in_use.check_protected());
            advice = self.advise(app, target, &users, &misrouted, &in_use);
        }
        let risk = advice.iter().find_map(|(kind, outcome)| bypass::news(app, kind, outcome));
        let serving = report.as_ref().map(|report| &report.serving);
        let checks = checks::checks(app, &id, verdict, serving, &users, Findings { gateway, misrouted, advice });
        conditions::publish(&self.cluster, kinds::APP, app, &checks).await?;
        if let Some(risk) = risk {
            conditions::announce(&self.cluster, kinds::APP, app, EventType::Warning, &risk).await;
        }
        Ok(())
    }

    fn advise(
        &self,
        app: &Value,
        target: &Target,
        users: &Users<'_>,
        misrouted: &Result<(), Fault>,
        in_use: &InUse,
    ) -> Vec<Check> {
        let others = self.fences.others(app.namespace());
        let closed = || bypass::check(target.capture, &users.pods, &others, |address| self.knocker.answers(address));
        let outcome = misrouted.clone().and_then(|()| closed());
        let mut advice = vec![(bypass::CONDITION, outcome.and_then(|message| in_use.check_others().map(|()| message)))];
        if target.capture != Capture::Gateway {
            advice.push(("SidecarsCurrent", self.upgrades.check(app, users)));
        }
        advice
    }

    async fn upgrade(&mut self) -> Result<(), Fault> {
        let willing = |workload: &Arc<Workload>| {
            let app = self.apps.get(workload.identity.namespace(), &workload.protection.app);
            app.is_some_and(|app| upgrades::is_automatic(&app))
        };
        let workloads = Vec::from_iter(self.workloads.iter().flat_map(Cache::all).filter(willing));
        let Some((workload, mark)) = self.upgrades.next(&workloads, |namespace| self.pods.within(namespace)) else {
            return Ok(());
        };
        self.restart(workload, UPGRADED_TO, &mark).await.inspect_err(|_| self.upgrades.failed())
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

    async fn restart(&self, workload: &Workload, annotation: &str, value: &str) -> Result<(), Fault> {
        let Workload { kind, identity, .. } = workload;
        let change = json!({"spec": {"template": {"metadata": {"annotations": {annotation: value}}}}});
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
