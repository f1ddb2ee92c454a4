//! What each test starts from: a realm, an app, a filter that is no proxy, and a gateway before the two.

use std::net::{Ipv4Addr, SocketAddr};
use std::process::Command;

use rollcall_protocol::settings::{Audience, PathRule};
use rollcall_tests::plain_client::Client;
use rollcall_tests::reporting_app::App;
use rollcall_tests::settings::proxy;
use rollcall_tests::{PASSWORD, Process, Realm, Visitor, eventually, free_port, http_client, program};
use tempfile::TempDir;

use crate::gateway::{Gateway, Ports};

pub const FRIEND: &str = "https://friend.example";

pub struct Site {
    pub gateway: Gateway,
    _running: (Process, TempDir),
    pub filter: Process,
    command: Command,
    pub ports: Ports,
    metrics_port: u16,
    pub realm: Realm,
    pub wiki: rollcall_tests::App,
    pub app: App,
}

impl Site {
    /// The app is for `staff`. `/public` is public, and `/admin` is for `sso-admins`.
    pub async fn start(gateway: Gateway) -> Self {
        let (mut realm, app) = (Realm::start().await, App::start().await);
        let wiki = realm.add_app("wiki", app.port, |wiki| {
            let audience = Audience { groups: vec!["sso-admins".into()], ..Audience::default() };
            wiki.rules.push(PathRule { paths: vec!["/admin".into()], methods: Vec::new(), audience, require: None });
            proxy(wiki).public_paths.push("/public".into());
            proxy(wiki).allowed_origins.push(FRIEND.into());
        });
        let wiki = wiki.await;
        let ports = Ports { front: wiki.port, app: app.port, pages: free_port(), checks: free_port() };
        let metrics_port = free_port();

        let mut command = Command::new(program("rollcall-filter"));
        command.arg("run").arg("--trust-file").arg(realm.trust_file()).arg("--token-file").arg(realm.token_file(&wiki));
        for (flag, port) in [
            ("listen", ports.pages),
            ("check-listen", ports.checks),
            ("metrics-listen", metrics_port),
            ("server", realm.servers[0].control_port),
        ] {
            command.arg(format!("--{flag}=127.0.0.1:{port}"));
        }
        let (filter, _running) = (Process::spawn(&mut command), gateway.start(ports));
        let site = Self { gateway, _running, filter, command, ports, metrics_port, realm, wiki, app };
        site.await_status("/public/up", 200).await;
        site
    }

    pub async fn restart_filter(&mut self) {
        self.filter.kill();
        self.filter = Process::spawn(&mut self.command);
        self.await_status("/public/up", 200).await;
    }

    pub async fn await_status(&self, target: &str, status: u16) {
        let answers = async || self.anonymous().get(target).send().await.is_ok_and(|answer| answer.status() == status);
        eventually(&format!("{target} answers {status}"), answers).await;
    }

    pub fn at(&self, target: &str) -> String {
        format!("{}{target}", self.wiki.url.origin().ascii_serialization())
    }

    pub fn anonymous(&self) -> Client {
        self.straight_to(self.ports.front)
    }

    pub fn straight_to(&self, port: u16) -> Client {
        let filter = SocketAddr::from((Ipv4Addr::LOCALHOST, port));
        Client { origin: self.at(""), filter, source: filter.ip(), cookie: String::new(), http2: false }
    }

    pub async fn log_in(&self, username: &str) -> Client {
        let visitor = Visitor::new();
        assert_eq!(visitor.log_in(self.at("/page"), username, PASSWORD).await.status, 200);
        self.anonymous().with_cookie(&visitor.cookie_header(&self.wiki.url))
    }

    /// How many requests the filter's metrics show with this decision.
    pub async fn decisions(&self, decision: &str) -> f64 {
        let metrics =
            http_client().get(format!("http://127.0.0.1:{}/metrics", self.metrics_port)).send().await.unwrap();
        let (metrics, label) = (metrics.text().await.unwrap(), format!("decision=\"{decision}\""));
        let counts = metrics.lines().filter(|line| line.contains("_count{") && line.contains(&label));
        counts.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
    }
}
