//! One pass over one realm.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use rollcall_crds::{ProtectedApp, SsoRealm};
use rollcall_protocol::ids::{AppId, RealmId};
use rollcall_protocol::status::ServerStatus;
use rollcall_runtime::{clock, lock};
use rollcall_telemetry::operator as telemetry;
use serde::Deserialize;
use serde_json::{Value, json};

use super::bundle::Plan;
use super::frame::Frame;
use super::owned::Owned;
use super::poll::{Answers, Server};
use super::{Realms, Report, Verdict, backups, deliver, etcd, poll, run};
use crate::cluster::kinds;
use crate::conditions::{self, Check};
use crate::fault::Fault;
use crate::json::Fields;
use crate::progress::Progress;
use crate::target::realm_of;

/// Servers load a new bundle within moments. Waiting for that keeps Ready from flickering at every edit.
const LOAD_WAITS: usize = 15;
const LOAD_WAIT: Duration = Duration::from_millis(200);

impl Realms {
    /// Whether the realm is ready, with no rotation under way.
    pub(super) async fn reconcile(&self, resource: &Value) -> Result<bool, Fault> {
        let Some(id) =
            RealmId::new(resource.namespace(), resource.name()).ok().filter(|_| !resource.is_being_deleted())
        else {
            return Ok(true);
        };
        let (checks, report, progress) = match self.converge(&id, resource).await {
            Ok(outcome) => outcome,
            Err(fault) => {
                let report = Report { trust: None, verdicts: BTreeMap::new(), serving: Err(fault.clone()) };
                (vec![("Accepted", Err(fault))], report, None)
            }
        };
        let mut faults = checks.iter().filter_map(|(_, outcome)| outcome.as_ref().err());
        if let Some(transient) = faults.clone().find(|fault| fault.is_transient()) {
            return Err(transient.clone());
        }
        telemetry::realm_ready(&id.to_string(), faults.clone().next().is_none());
        self.record(id, report);
        let details = progress
            .iter()
            .flat_map(|it| [("rotations".into(), json!(it.rotations)), ("expiries".into(), json!(it.expiries))]);
        conditions::publish_with(&self.cluster, kinds::REALM, resource, &checks, details.collect()).await?;
        Ok(faults.next().is_none() && !progress.is_some_and(|progress| progress.is_under_way()))
    }

    async fn converge(&self, id: &RealmId, resource: &Value) -> Result<(Vec<Check>, Report, Option<Progress>), Fault> {
        if !self.options.namespaces.iter().any(|listed| listed == id.namespace()) {
            let message = format!("realms may not run in {}: add it to the Helm chart's `namespaces`", id.namespace());
            return Err(Fault::new("NamespaceNotListed", message));
        }
        let realm = SsoRealm::deserialize(resource).map_err(unreadable)?;
        let owner = kinds::REALM.owner_reference(resource);
        let frame = Frame { id: id.clone(), spec: &realm.spec, options: &self.options, owner };
        let written = lock(&self.written).entry(id.clone()).or_default().clone();
        let owned = Owned { cluster: &self.cluster, frame: &frame, written: &written };

        let mut attached = self.apps.all();
        attached.retain(|app| realm_of(app).as_ref() == Some(id));
        let apps: Vec<_> = attached.iter().filter_map(|app| ProtectedApp::deserialize(&**app).ok()).collect();
        let running = self.ask_servers(id, |_| true).await;
        let delivered = deliver::deliver(&owned, &realm, &apps, &self.secrets, &running, clock::now()).await?;
        let (plan, bundle) = (&delivered.plan, &delivered.plan.bundle);

        let etcd = etcd::care(&owned, bundle, &delivered.etcd_trust).await;
        let servers = run::servers(&owned, bundle).await;
        let servers = self.bind_accounts().await.and(servers);
        let exposure = run::exposure(&owned, bundle).await;
        let serving = self.serving(id, bundle.generation).await;
        let accepted = plan.rejected.clone().map_or_else(|| Ok("the settings are valid".to_owned()), Err);
        let servers = servers.and_then(|progress| serving.clone().map(|_| progress));

        let report = Report {
            trust: Some(bundle.keys.trust()?.to_json()),
            verdicts: attached.iter().filter_map(|app| verdict(app, plan)).collect(),
            serving,
        };
        let mut checks = vec![
            ("Accepted", accepted),
            ("EtcdReady", etcd),
            ("ServersReady", servers),
            ("Exposed", exposure),
            ("KeysCurrent", delivered.progress.check()),
        ];
        checks.extend(backups::schedule(&owned).await);
        Ok((checks, report, Some(delivered.progress)))
    }

    async fn ask_servers(&self, id: &RealmId, wanted: fn(&Server) -> bool) -> Answers {
        let mut servers = self.servers.within(id.namespace());
        servers.retain(|server| server.realm == *id && wanted(server));
        self.poller.ask(servers.iter().map(Arc::as_ref).collect()).await
    }

    async fn serving(&self, id: &RealmId, generation: u64) -> Result<ServerStatus, Fault> {
        let ask = || self.ask_servers(id, |server| server.ready);
        let mut answers = ask().await;
        for _ in 0..LOAD_WAITS {
            if !poll::is_behind(&answers, generation) {
                break;
            }
            tokio::time::sleep(LOAD_WAIT).await;
            answers = ask().await;
        }
        poll::serving(&answers, generation)
    }
}

fn verdict(app: &Value, plan: &Plan) -> Option<(AppId, Verdict)> {
    let id = AppId::new(app.namespace(), app.name()).ok()?;
    let outcome = match plan.verdicts.get(&id) {
        Some(outcome) => outcome.clone(),
        None => Err(unreadable(ProtectedApp::deserialize(app).err()?)),
    };
    Some((id, Verdict { uid: app.uid().to_owned(), generation: app.number("/metadata/generation"), outcome }))
}

fn unreadable(error: serde_json::Error) -> Fault {
    Fault::new("InvalidSpec", format!("{error}; the CRDs and the operator should be of the same release"))
}
