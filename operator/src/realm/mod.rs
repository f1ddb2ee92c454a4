//! Reconciles SsoRealms.

mod accounts;
mod backups;
mod bundle;
mod client_secrets;
mod deliver;
mod diagnosis;
mod etcd;
mod frame;
mod keys;
mod owned;
mod poll;
mod recent_secrets;
mod reconcile;
mod run;
mod servers;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use futures::StreamExt;
use kube::api::DynamicObject;
use kube::runtime::controller::{self, Action, Controller};
use kube::runtime::reflector::{ObjectRef, Store};
use kube::runtime::watcher::Config;
use rollcall_protocol::ids::{AppId, RealmId};
use rollcall_protocol::status::ServerStatus;
use rollcall_runtime::lock;
use rollcall_telemetry::operator as telemetry;
use serde_json::{Value, json};

use self::poll::{Poller, Server};
use self::recent_secrets::RecentSecrets;
use crate::cluster::cache::{Bell, Cache, ring_on_change};
use crate::cluster::written::Written;
use crate::cluster::{Cluster, kinds};
use crate::fault::Fault;
use crate::json::Fields;
use crate::names::{COMPONENT, managed};
use crate::options::Options;

/// Drift in the kinds that are not watched is put right within this time.
const RESYNC: Duration = Duration::from_secs(30);
const RETRY: Duration = Duration::from_secs(3);
const RECONCILE_TIMEOUT: Duration = Duration::from_secs(120);
const POLL_INTERVAL: Duration = Duration::from_secs(2);

/// What a realm's latest reconciliation found, for its apps' conditions.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    /// The content of its filters' trust file.
    pub trust: Option<String>,
    pub verdicts: BTreeMap<AppId, Verdict>,
    pub serving: Result<ServerStatus, Fault>,
}

/// Whether the realm took on one generation of an app.
#[derive(Clone, Debug, PartialEq)]
pub struct Verdict {
    pub uid: String,
    pub generation: i64,
    pub outcome: Result<(), Fault>,
}

pub struct Realms {
    cluster: Cluster,
    options: Options,
    realms: Store<DynamicObject>,
    /// Without their status, so that writing one wakes no realm.
    apps: Cache<Value>,
    servers: Cache<Server>,
    secrets: RecentSecrets,
    poller: Poller,
    reports: Mutex<BTreeMap<RealmId, Arc<Report>>>,
    written: Mutex<BTreeMap<RealmId, Arc<Written>>>,
    /// Rung when a report changes.
    reported: Bell,
}

impl Realms {
    pub async fn start(cluster: Cluster, options: Options, reported: Bell) -> anyhow::Result<Arc<Self>> {
        let bell = Bell::default();
        let ours = Config::default().labels(&managed());
        for kind in [kinds::DEPLOYMENT, kinds::STATEFUL_SET, kinds::POD] {
            ring_on_change(cluster.objects(kind, ""), ours.clone(), &bell);
        }
        for namespace in &options.namespaces {
            ring_on_change(cluster.objects(kinds::SERVICE, namespace), ours.clone(), &bell);
        }
        let secrets = RecentSecrets::watch(&cluster, &options.namespaces, &bell);
        let server_pods = Config::default().labels(&format!("{},{COMPONENT}={}", managed(), frame::SERVER));
        let servers = Cache::watch(cluster.objects(kinds::POD, ""), server_pods, Server::summarize, &bell);
        let apps = Cache::watch(cluster.objects(kinds::APP, ""), Config::default(), without_status, &bell);
        // A bundle made from half a list would close the other apps.
        apps.listed().await;
        servers.listed().await;

        let controller = Controller::new_with(
            cluster.objects(kinds::REALM, "").into_api(),
            Config::default(),
            kinds::REALM.resource(),
        );
        let (realms, poller) = (controller.store(), Poller::new()?);
        let (reports, written) = Default::default();
        let this =
            Arc::new(Self { cluster, options, realms, apps, servers, secrets, poller, reports, written, reported });
        let controller =
            controller.with_config(controller::Config::default().concurrency(8)).reconcile_all_on(bell.rings());
        let passes = controller.run(|realm, this| this.pass(realm), retry, this.clone());
        tokio::spawn(passes.for_each(|outcome| async move {
            if let Err(controller::Error::QueueError(error)) = outcome {
                tracing::warn!(%error, "cannot watch SsoRealms; retrying");
            }
        }));
        this.realms.wait_until_ready().await?;
        tokio::spawn(this.clone().poll(bell));
        Ok(this)
    }

    /// `Ok(None)` while the realm has not been reconciled since the operator started.
    pub fn report(&self, id: &RealmId) -> Result<Option<Arc<Report>>, Fault> {
        if !self.exists(id) {
            return Err(Fault::new(
                "RealmNotFound",
                format!("there is no SsoRealm {id}: create it, or correct spec.realmRef"),
            ));
        }
        Ok(lock(&self.reports).get(id).cloned())
    }

    fn exists(&self, id: &RealmId) -> bool {
        self.realms.get(&ObjectRef::new_with(id.name(), kinds::REALM.resource()).within(id.namespace())).is_some()
    }

    async fn bind_accounts(&self) -> Result<(), Fault> {
        let running = |realm: &Arc<DynamicObject>| {
            let namespace = realm.metadata.namespace.as_ref().filter(|its| self.options.namespaces.contains(its))?;
            RealmId::new(namespace, realm.metadata.name.as_ref()?).ok()
        };
        accounts::bind(&self.cluster, || self.realms.state().iter().filter_map(running).collect()).await
    }

    /// A realm is remembered until its servers' account has lost its rights.
    async fn forget_deleted(&self) {
        lock(&self.written).retain(|id, _| self.exists(id));
        let deleted = Vec::from_iter(lock(&self.reports).keys().filter(|id| !self.exists(id)).cloned());
        if !deleted.is_empty() && self.bind_accounts().await.is_ok() {
            for id in deleted.iter().filter(|id| !self.exists(id)) {
                lock(&self.reports).remove(id);
                telemetry::forget_realm(&id.to_string());
            }
        }
    }

    fn record(&self, id: RealmId, report: Report) {
        let report = Arc::new(report);
        if lock(&self.reports).insert(id, report.clone()) != Some(report) {
            self.reported.ring();
        }
    }

    async fn pass(self: Arc<Self>, realm: Arc<DynamicObject>) -> Result<Action, Fault> {
        let began = Instant::now();
        let settled = tokio::time::timeout(RECONCILE_TIMEOUT, self.reconcile(&json!(*realm))).await;
        telemetry::reconciled(kinds::REALM.name, began.elapsed(), matches!(settled, Ok(Ok(_))));
        Ok(Action::requeue(if settled.map_err(|_| Fault::transient("timed out"))?? { RESYNC } else { RETRY }))
    }

    /// Nothing in the API changes when a filter goes quiet, so the servers are asked.
    async fn poll(self: Arc<Self>, bell: Bell) {
        let mut last = Vec::new();
        loop {
            tokio::time::sleep(POLL_INTERVAL).await;
            self.secrets.forget_old();
            self.forget_deleted().await;
            let mut servers = self.servers.all();
            servers.retain(|server| self.options.namespaces.iter().any(|listed| listed == server.realm.namespace()));
            let answers = self.poller.ask(servers.iter().map(Arc::as_ref).collect()).await;
            if std::mem::replace(&mut last, answers) != last {
                bell.ring();
            }
        }
    }
}

fn retry(realm: Arc<DynamicObject>, error: &Fault, _: Arc<Realms>) -> Action {
    tracing::info!(namespace = realm.metadata.namespace, name = realm.metadata.name, %error, "will reconcile the realm again");
    Action::requeue(RETRY)
}

/// An app that is being deleted counts as gone, whatever finalizer holds it up.
fn without_status(mut app: Value) -> Option<Value> {
    *app.slot("/status") = Value::Null;
    *app.slot("/metadata/resourceVersion") = Value::Null;
    (!app.is_being_deleted()).then_some(app)
}
