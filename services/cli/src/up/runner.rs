//! Runs the same server and filters as a cluster does, and moves them from one plan to the next.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use rollcall_bundle::ServerBundle;
use rollcall_crds::APPROVE_SAML;
use rollcall_filter::Credentials;
use rollcall_pki::{CertifiedKey, certificates_from_pem, tls};
use rollcall_protocol::crypto::{self, Key, SecretText};
use rollcall_protocol::ids::AppId;
use rollcall_runtime::{clock, listen, shutdown};
use tokio::sync::{oneshot, watch};
use tokio_util::sync::DropGuard;

use super::plan::{FilterPlan, Front, Plan};
use super::ports::{self, Endpoint, Ports};
use super::state::State;
use super::tasks::Tasks;
use crate::failure::Failure;

const CONTROL_HOST: &str = "localhost";
const SYNC_TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) struct Runner {
    state: State,
    ports: Ports,
    control: TcpListener,
    /// Each filter's token is derived from it.
    token_key: Key,
    pub(super) registrar: Option<Arc<dyn rollcall_server::Registrar>>,
    server: Option<Server>,
    filters: BTreeMap<AppId, Filter>,
    server_tasks: Tasks,
    filter_tasks: Tasks,
}

struct Server {
    endpoint: Endpoint,
    bundles: watch::Sender<Arc<ServerBundle>>,
    _running: DropGuard,
}

struct Filter {
    shape: Shape,
    _running: DropGuard,
}

/// What a filter cannot change while it runs. The rest reaches it from the server.
type Shape = (FilterPlan, Option<CertifiedKey>);

impl Runner {
    pub(crate) fn new(state: State, ports: Ports) -> Result<Self, Failure> {
        let control = listen::bind((Ipv4Addr::LOCALHOST, 0).into())?.into_std()?;
        let server_tasks = Tasks::default();
        let filter_tasks = server_tasks.sibling();
        let (token_key, filters) = (Key::random(), BTreeMap::new());
        Ok(Self {
            state,
            ports,
            control,
            token_key,
            registrar: None,
            server: None,
            filters,
            server_tasks,
            filter_tasks,
        })
    }

    /// Runs `work` until a signal comes or any part fails, then stops everything.
    pub(crate) async fn supervise(
        mut self,
        work: impl AsyncFnOnce(&mut Self) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let failed = self.server_tasks.failed();
        let outcome = tokio::select! {
            biased;
            () = shutdown::signal() => Ok(()),
            failure = failed => Err(failure),
            outcome = work(&mut self) => outcome,
        };
        // Filters go first, so that they can take their leave of the server.
        self.filters.clear();
        self.filter_tasks.finish().await;
        self.server = None;
        self.server_tasks.finish().await;
        outcome
    }

    /// Returns once new filters are in sync. What can go wrong is tried before anything changes.
    pub(crate) async fn apply(&mut self, plan: Plan) -> Result<(), Failure> {
        if plan.settings.id != self.state.realm {
            return Err(Failure::invalid(
                "the realm's name or namespace changed; restart rollcall up to run the new realm",
            ));
        }
        let web_tls = plan.web_tls.clone().map_or_else(|| self.certificate(&plan.server, None), |own| Ok(Some(own)))?;
        let mut shapes = BTreeMap::new();
        for (id, filter) in &plan.filters {
            shapes.insert(id.clone(), (filter.clone(), self.certificate(&filter.front, plan.web_tls.as_ref())?));
        }
        let endpoints = plan.endpoints();
        self.ports.reserve(&endpoints)?;
        self.state.tend_saml(&plan.saml)?;

        self.filters.retain(|id, running| shapes.get(id) == Some(&running.shape));
        self.publish(plan, web_tls)?;
        let mut starting = Vec::new();
        for (id, shape) in shapes {
            if !self.filters.contains_key(&id) {
                starting.push(self.start_filter(id, shape)?);
            }
        }
        self.ports.keep_only(&endpoints);
        for ready in starting {
            if !matches!(tokio::time::timeout(SYNC_TIMEOUT, ready).await, Ok(Ok(()))) {
                tracing::warn!("a filter has not reached the server yet, and lets nobody in until it does");
            }
        }
        Ok(())
    }

    /// A line for the realm and one for each app.
    pub(crate) fn describe(&self) -> String {
        let Some(bundle) = self.server.as_ref().map(|server| server.bundles.borrow().clone()) else {
            return String::new();
        };
        let mut text = format!("Realm {} is at {}", bundle.settings.id, bundle.settings.url);
        for (id, app) in &bundle.settings.apps {
            let _ = write!(text, "\n  {id} is at {}", app.url);
            text.extend(app.filter.as_ref().map(|filter| format!(", in front of 127.0.0.1:{}", filter.port)));
            text.extend(app.oidc.as_ref().map(|client| format!(", with the client id {}", client.client_id)));
        }
        if let Some(next) = bundle.keys.saml.as_ref().and_then(|keys| keys.next_fingerprint()) {
            let _ =
                write!(text, "\nThe next SAML key is published. To use it, annotate the realm {APPROVE_SAML}: {next}");
        }
        if let Some(path) = self.state.web_ca_in_use() {
            let _ = write!(text, "\nFor the https URLs, have your browser trust {}", path.display());
        }
        text
    }

    fn certificate(&mut self, front: &Front, realms: Option<&CertifiedKey>) -> Result<Option<CertifiedKey>, Failure> {
        let Some(host) = &front.tls_host else { return Ok(None) };
        match realms.filter(|identity| covers(identity, host).is_some()) {
            Some(identity) => Ok(Some(identity.clone())),
            None => self.state.web_certificate(host).map(Some),
        }
    }

    fn token(&self, app: &AppId) -> SecretText {
        crypto::base64(&self.token_key.mac(&[app.as_str().as_bytes()])).into()
    }

    fn publish(&mut self, plan: Plan, web_tls: Option<CertifiedKey>) -> Result<(), Failure> {
        let digest = |app| crypto::hex(&crypto::sha256(self.token(app).expose().as_bytes()));
        let last = self.server.as_ref().map_or(0, |server| server.bundles.borrow().generation);
        let bundle = Arc::new(ServerBundle {
            // The time keeps it growing across restarts.
            generation: clock::now().0.max(last + 1),
            filter_tokens: plan.filters.keys().map(|app| (digest(app), app.clone())).collect(),
            settings: plan.settings,
            keys: self.state.keys.clone(),
            leaf_lifetime: None,
            control_names: vec![CONTROL_HOST.to_owned()],
            etcd: None,
            calls_loopback: true,
            web_tls,
        });
        let endpoint = plan.server.endpoint;
        if let Some(server) = self.server.as_ref().filter(|server| server.endpoint == endpoint) {
            server.bundles.send_replace(bundle);
            return Ok(());
        }
        let (bundles, receiver) = watch::channel(bundle);
        let options = rollcall_server::Options {
            bundles: receiver,
            store: self.state.store.clone(),
            attestor: Arc::new(rollcall_server::StaticTokens),
            registrar: self.registrar.clone(),
            web: self.ports.listeners(endpoint)?,
            control: ports::share(&self.control)?,
            health: None,
        };
        let running = self.server_tasks.start(|stop| rollcall_server::run(options, stop));
        self.server = Some(Server { endpoint, bundles, _running: running });
        Ok(())
    }

    fn start_filter(&mut self, id: AppId, shape: Shape) -> Result<oneshot::Receiver<()>, Failure> {
        let (plan, identity) = &shape;
        let (ready, in_sync) = oneshot::channel();
        let options = rollcall_filter::Options {
            listeners: self.ports.listeners(plan.front.endpoint)?,
            by_address: plan.by_address.map(|endpoint| self.ports.listeners(endpoint)).transpose()?.unwrap_or_default(),
            checks: None,
            health: None,
            tls: identity.as_ref().map(tls::server).transpose()?.map(Arc::new),
            upstream_host: Ipv4Addr::LOCALHOST.to_string(),
            upstream_port: plan.upstream_port,
            servers: vec![format!("{CONTROL_HOST}:{}", self.control.local_addr()?.port())],
            credentials: Credentials::Fixed { trust: self.state.keys.trust()?, token: self.token(&id) },
            probes: BTreeMap::new(),
            ready: Some(ready),
        };
        let running = self.filter_tasks.start(|stop| rollcall_filter::run(options, stop));
        self.filters.insert(id, Filter { shape, _running: running });
        Ok(in_sync)
    }
}

fn covers(identity: &CertifiedKey, host: &str) -> Option<()> {
    let chain = certificates_from_pem(&identity.certificate_pem).ok()?;
    let leaf = rustls::server::ParsedCertificate::try_from(chain.first()?).ok()?;
    rustls::client::verify_server_name(&leaf, &host.try_into().ok()?).ok()
}
