//! Reconciles ProtectedApps. A pass reads only caches and writes only differences, so it covers all apps at once.

mod bypass;
mod checks;
mod fence;
mod gateway;
mod index;
mod keeper;
mod knock;
mod ports;
mod provisioned;
mod shorthand;
mod upgrades;
mod workloads;

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt};
use kube::runtime::events::EventType;
use kube::runtime::watcher::Config;
use rollcall_crds::Capture;
use rollcall_protocol::ids::AppId;
use rollcall_telemetry::operator as metrics;
use serde_json::{Value, json};

use self::checks::{Findings, Users};
use self::fence::Fences;
use self::gateway::Gateways;
use self::index::Index;
use self::knock::Knocker;
use self::ports::InUse;
use self::shorthand::Shorthand;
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
use crate::realm::Realms;
use crate::target::{Target, realm_of};

const RESYNC: Duration = Duration::from_secs(10);
/// How many apps may wait for the API server at a time.
const AT_ONCE: usize = 8;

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
    shorthand: Shorthand,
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
        shorthand: Shorthand::default(),
        cluster,
        realms,
    };
    let workloads_listed = futures::future::join_all(this.workloads.iter().map(Cache::listed));
    tokio::join!(this.apps.listed(), this.pods.listed(), this.trust_files.listed(), workloads_listed);
    tokio::join!(this.services.listed(), this.fences.listed(), this.gateways.listed());
    let mut rings = pin!(bell.rings());
    loop {
        this.pass().await;
        let _ = tokio::time::timeout(RESYNC, rings.next()).await;
    }
}

impl Apps {
    async fn pass(&mut self) {
        self.shorthand.keep(&self.cluster, &self.apps, &self.all_workloads(), &self.pods.all()).await;
        let apps = Vec::from_iter(self.apps.all().into_iter().filter(|app| !app.is_being_deleted()));
        // First, since a new pod starts as soon as its app has a trust file.
        self.fences.keep(&apps, &self.pods.all()).await;
        let (workloads, pods, services) = (self.all_workloads(), self.pods.all(), self.services.all());
        let index = Index::of(&workloads, &pods, &services);
        log_failure(self.upgrade(&workloads, &index).await);
        together(apps.iter().map(|app| self.reconcile_and_count(app, &index))).await;
        self.knocker.prune();
        metrics::keep_apps(|id| id.split_once('/').and_then(|(space, name)| self.apps.get(space, name)).is_some());
    }

    fn all_workloads(&self) -> Vec<Arc<Workload>> {
        self.workloads.iter().flat_map(Cache::all).collect()
    }

    async fn reconcile_and_count(&self, app: &Value, index: &Index<'_>) {
        let began = Instant::now();
        let outcome = self.reconcile(app, index).await;
        metrics::reconciled(kinds::APP.name, began.elapsed(), outcome.is_ok());
        log_failure(outcome);
    }

    async fn reconcile(&self, app: &Value, index: &Index<'_>) -> Result<(), Fault> {
        let (Ok(id), Some(realm)) = (AppId::new(app.namespace(), app.name()), realm_of(app)) else { return Ok(()) };
        let (report, verdict) = match self.realms.report(&realm) {
            Ok(Some(report)) => (Some(report.clone()), checks::verdict(app, &id, &report)),
            Ok(None) => (None, None),
            Err(fault) => (None, Some(Err(fault))),
        };
        let Some(mut verdict) = verdict else { return Ok(()) };
        let users = index.users(app.namespace(), app.name());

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
        let (services, fence) = (index.services(&users.pods), self.fences.outcome(&cache::key(app))?);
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
        let closed = || bypass::check(target.capture, &users.pods, others, |address| self.knocker.answers(address));
        let outcome = misrouted.clone().and_then(|()| closed());
        let mut advice = vec![(bypass::CONDITION, outcome.and_then(|message| in_use.check_others().map(|()| message)))];
        if target.capture != Capture::Gateway {
            advice.push(("SidecarsCurrent", self.upgrades.check(app, users)));
        }
        advice
    }

    async fn upgrade(&mut self, workloads: &[Arc<Workload>], index: &Index<'_>) -> Result<(), Fault> {
        let willing = |workload: &&Arc<Workload>| {
            let app = self.apps.get(workload.identity.namespace(), &workload.protection.app);
            app.is_some_and(|app| upgrades::is_automatic(&app))
        };
        let workloads = Vec::from_iter(workloads.iter().filter(willing).cloned());
        let pods_near = |it: &Workload| index.pods(it.identity.namespace(), &it.protection.app).cloned().collect();
        let Some((workload, mark)) = self.upgrades.next(&workloads, pods_near) else { return Ok(()) };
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
}

/// Runs a few at a time, and gives their outcomes in any order.
fn together<'a, T: Send + 'a>(
    tasks: impl Iterator<Item: Future<Output = T> + Send + 'a> + Send + 'a,
) -> BoxFuture<'a, Vec<T>> {
    futures::stream::iter(tasks).buffer_unordered(AT_ONCE).collect().boxed()
}

/// The next pass tries again.
fn log_failure(outcome: Result<(), Fault>) {
    match outcome {
        Err(error) if error.is_transient() => tracing::debug!(%error, "will reconcile the app again"),
        Err(error) => tracing::warn!(%error, "cannot reconcile an app"),
        Ok(()) => {}
    }
}
