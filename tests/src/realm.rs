//! A realm made of real processes: etcd, servers behind a load balancer, and filters.

use std::path::PathBuf;
use std::process::Command;

use rollcall_bundle::{FILE, ServerBundle};
use rollcall_protocol::crypto;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::{AppSettings, AssertionFormat, RealmSettings};
use rollcall_protocol::status::ServerStatus;
use rollcall_protocol::stored::{self, SignOn};
use rollcall_runtime::clock;
use rollcall_store::Store;
use tempfile::TempDir;
use url::Url;

use crate::{Etcd, Process, Relay, Visitor, eventually, free_port, http_client, laptop, program, settings};

pub struct Realm {
    /// `http://sso.localhost:PORT/`, which is `front`.
    pub url: Url,
    pub front: Relay,
    pub servers: Vec<Server>,
    pub etcd: Etcd,
    pub bundle: ServerBundle,
    /// For the servers and filters that are started from now on.
    pub environment: Vec<(&'static str, String)>,
    folder: TempDir,
}

pub struct Server {
    pub web_port: u16,
    pub control_port: u16,
    pub health_port: u16,
    pub metrics_port: u16,
    /// `None` once killed.
    pub process: Option<Process>,
}

#[derive(Clone)]
pub struct App {
    pub id: AppId,
    /// `http://NAME.localhost:PORT/` unless changed.
    pub url: Url,
    pub port: u16,
    pub upstream_port: u16,
}

pub struct Filter {
    pub process: Process,
    pub port: u16,
    pub health_port: u16,
    pub metrics_port: u16,
}

impl Realm {
    /// One server and one etcd member, with the users of [`settings::realm`].
    pub async fn start() -> Self {
        Self::start_with(1, 1, |_| {}).await
    }

    pub async fn start_with(servers: usize, etcd_members: usize, adjust: impl FnOnce(&mut RealmSettings)) -> Self {
        let (etcd, port) = (Etcd::start(etcd_members).await, free_port());
        let mut settings = settings::realm(&format!("http://sso.localhost:{port}"));
        adjust(&mut settings);
        let bundle = settings::bundle(settings, &etcd.endpoints);
        let server = |_| Server {
            web_port: free_port(),
            control_port: free_port(),
            health_port: free_port(),
            metrics_port: free_port(),
            process: None,
        };
        let servers: Vec<_> = (0..servers).map(server).collect();
        let front = Relay::start(port, servers.iter().map(|server| server.web_port).collect()).await;
        let mut realm = Self {
            url: bundle.settings.url.clone(),
            front,
            servers,
            etcd,
            bundle,
            environment: Vec::new(),
            folder: TempDir::new().unwrap(),
        };
        realm.write_trust();
        realm.publish().await;
        for index in 0..realm.servers.len() {
            realm.start_server(index).await;
        }
        realm
    }

    /// An address on the realm's URL.
    pub fn at(&self, path: &str) -> Url {
        self.url.join(path).unwrap()
    }

    /// The same on one replica, past the load balancer.
    pub fn on_server(&self, index: usize, path: &str) -> Url {
        let mut url = self.at(path);
        url.set_port(Some(self.servers[index].web_port)).unwrap();
        url
    }

    pub async fn start_server(&mut self, index: usize) {
        let server = &mut self.servers[index];
        let mut command = verbose("rollcall-server", &self.environment);
        command.arg("--config-dir").arg(self.folder.path());
        for (flag, port) in [
            ("listen", server.web_port),
            ("control-listen", server.control_port),
            ("health-listen", server.health_port),
            ("metrics-listen", server.metrics_port),
        ] {
            command.arg(format!("--{flag}=127.0.0.1:{port}"));
        }
        server.process = Some(Process::spawn(&mut command));
        eventually("the server is ready", async || server.status().await.is_some_and(|status| status.store_reachable))
            .await;
    }

    /// Changes the settings, and waits until every running server has them. Filters learn of it a moment later.
    pub async fn change(&mut self, edit: impl FnOnce(&mut RealmSettings)) {
        edit(&mut self.bundle.settings);
        self.publish().await;
    }

    pub async fn change_app(&mut self, app: &App, edit: impl FnOnce(&mut AppSettings)) {
        self.change(|settings| edit(settings.apps.get_mut(&app.id).unwrap())).await;
    }

    /// After a change to `bundle`.
    pub async fn publish(&mut self) {
        self.bundle.generation += 1;
        // RSA keys are slow to make, so a realm has them only once it needs them.
        let format = |app: &AppSettings| Some(app.filter.as_ref()?.assertion?.format);
        let apps = || self.bundle.settings.apps.values();
        if apps().any(|app| app.oidc.is_some() || format(app) == Some(AssertionFormat::Jwt)) {
            self.bundle.keys.add_token_keys().unwrap();
        }
        if self.bundle.keys.saml.is_none() && apps().any(|app| format(app) == Some(AssertionFormat::Saml)) {
            self.bundle.keys.tend_saml(&self.bundle.settings.id, &Default::default(), clock::now()).unwrap();
        }
        let draft = self.folder.path().join("draft");
        std::fs::write(&draft, &self.bundle.to_files().unwrap()[FILE]).unwrap();
        std::fs::rename(draft, self.folder.path().join(FILE)).unwrap();
        for server in self.servers.iter().filter(|server| server.process.is_some()) {
            let has_it =
                async || server.status().await.is_some_and(|status| status.generation == self.bundle.generation);
            eventually("the server has the new settings", has_it).await;
        }
    }

    /// Adds `apps/NAME` with the settings of [`settings::app`]. It has no filter yet.
    pub async fn add_app(&mut self, name: &str, upstream_port: u16, adjust: impl FnOnce(&mut AppSettings)) -> App {
        let (id, port) = (AppId::new("apps", name).unwrap(), free_port());
        let mut settings = settings::app(name, &format!("http://{name}.localhost:{port}"), upstream_port);
        adjust(&mut settings);
        let app = App { id: id.clone(), url: settings.url.clone(), port, upstream_port };
        let token = crypto::base64(&crypto::random::<32>());
        self.bundle.filter_tokens.insert(crypto::hex(&crypto::sha256(token.as_bytes())), id.clone());
        std::fs::write(self.token_file(&app), token).unwrap();
        self.change(|realm| drop(realm.apps.insert(id, settings))).await;
        app
    }

    /// A filter on the app's own port, once it is ready.
    pub async fn filter(&self, app: &App) -> Filter {
        self.filter_with(app, app.port, &self.control_ports(), &[]).await
    }

    /// A filter on any port, that reaches the servers by `control_ports`, once it is ready.
    pub async fn filter_with(&self, app: &App, port: u16, control_ports: &[u16], flags: &[&str]) -> Filter {
        let filter = self.spawn_filter(app, port, control_ports, flags);
        let (client, url) = (http_client(), format!("http://127.0.0.1:{}/startupz", filter.health_port));
        eventually("the filter is ready", async || {
            client.get(&url).send().await.is_ok_and(|reply| reply.status() == 200)
        })
        .await;
        filter
    }

    pub fn spawn_filter(&self, app: &App, port: u16, control_ports: &[u16], flags: &[&str]) -> Filter {
        let (health_port, metrics_port, mut command) =
            (free_port(), free_port(), self.filter_command(app, port, control_ports));
        command
            .arg(format!("--health-listen=127.0.0.1:{health_port}"))
            .arg(format!("--metrics-listen=127.0.0.1:{metrics_port}"));
        Filter { process: Process::spawn(command.args(flags)), port, health_port, metrics_port }
    }

    pub fn filter_command(&self, app: &App, port: u16, control_ports: &[u16]) -> Command {
        let mut command = verbose("rollcall-filter", &self.environment);
        command.args(["run", &format!("--listen=127.0.0.1:{port}")]);
        command.arg(format!("--upstream-port={}", app.upstream_port));
        command.arg("--trust-file").arg(self.trust_file()).arg("--token-file").arg(self.token_file(app));
        command.args(control_ports.iter().map(|port| format!("--server=127.0.0.1:{port}")));
        command
    }

    pub fn control_ports(&self) -> Vec<u16> {
        self.servers.iter().map(|server| server.control_port).collect()
    }

    /// A visitor who has logged in at the realm, and entered no app yet.
    pub async fn visitor(&self, username: &str) -> Visitor {
        let visitor = Visitor::new();
        let page = visitor.log_in(&self.url, username, settings::PASSWORD).await;
        assert!(page.body.contains("Your apps"), "{page:?}");
        visitor
    }

    /// The sign-on table, read from etcd.
    pub async fn rows(&self) -> Vec<SignOn> {
        let entries = self.etcd.store().await.list("live/sign-ons/").await.unwrap();
        entries.iter().map(|entry| stored::decode(&entry.value).unwrap()).collect()
    }

    /// `rollcall sample-app` behind a filter.
    pub async fn sample_app(&mut self, name: &str) -> (App, [Process; 2]) {
        let (upstream, port) = laptop::sample_app(name).await;
        let app = self.add_app(name, port, |_| {}).await;
        let filter = self.filter(&app).await;
        (app, [upstream, filter.process])
    }

    /// After a change to the keys.
    pub fn write_trust(&self) {
        let draft = self.folder.path().join("trust.draft");
        std::fs::write(&draft, self.bundle.keys.trust().unwrap().to_json()).unwrap();
        std::fs::rename(draft, self.trust_file()).unwrap();
    }

    pub fn trust_file(&self) -> PathBuf {
        self.folder.path().join("trust.json")
    }

    pub fn token_file(&self, app: &App) -> PathBuf {
        self.folder.path().join(format!("{}.token", app.id.name()))
    }
}

impl Server {
    pub async fn status(&self) -> Option<ServerStatus> {
        http_client().get(format!("http://127.0.0.1:{}/status", self.health_port)).send().await.ok()?.json().await.ok()
    }
}

impl App {
    /// An address on the app's URL.
    pub fn at(&self, path: &str) -> Url {
        self.url.join(path).unwrap()
    }
}

/// At the most verbose level, so that each search of the logs for a secret covers all that can be logged. Benchmarks
/// are release builds, and log as a realm in use does.
fn verbose(name: &str, environment: &[(&str, String)]) -> Command {
    let mut command = Command::new(program(name));
    command.env("ROLLCALL_LOG", if cfg!(debug_assertions) { "trace" } else { "info" });
    command.envs(environment.iter().cloned());
    command
}
