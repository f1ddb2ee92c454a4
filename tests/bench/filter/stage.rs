//! The realm, the app and the users that the parts share.

use std::process::Command;
use std::time::{Duration, Instant};

use rollcall_protocol::settings::{AppSettings, FileUser};
use rollcall_tests::measure::{SUBJECT_CORE, pinned};
use rollcall_tests::{App, PASSWORD, PATIENCE, Process, Realm, Visitor, crowd, free_port, http_client, settings};

use crate::load::Caller;
use crate::peers::{self, Peer};

pub const CROWD: usize = 100_000;
const USERS: usize = 64;

pub struct Stage {
    pub realm: Realm,
    pub upstream: Peer,
    pub wiki: App,
    visitors: Vec<Visitor>,
    crowded: Option<App>,
}

impl Stage {
    pub async fn set() -> Self {
        let mut realm = Realm::start_with(1, 1, |realm| {
            // oauth2-proxy does not resolve names under localhost.
            realm.url.set_host(Some("127.0.0.1")).unwrap();
            let alice = settings::user(realm, "alice").clone();
            let user = |it| FileUser { id: name(it), username: name(it), email: email(it), ..alice.clone() };
            settings::users(realm).extend((0..USERS).map(user));
        })
        .await;
        let (upstream, mut visitors) = (peers::app().await, Vec::new());
        let wiki = realm.add_app("wiki", upstream.port, |_| {}).await;
        for number in 0..USERS {
            visitors.push(realm.visitor(&name(number)).await);
        }
        Self { realm, upstream, wiki, visitors, crowded: None }
    }

    pub async fn add_app(&mut self, name: &str, adjust: impl FnOnce(&mut AppSettings)) -> App {
        self.realm.add_app(name, self.upstream.port, adjust).await
    }

    /// An app whose allow-list has [`CROWD`] entries.
    pub async fn crowded_app(&mut self) -> App {
        if self.crowded.is_none() {
            let app = self.add_app("crowded", |_| {}).await;
            let _door = self.realm.filter(&app).await;
            assert_eq!(Visitor::new().log_in(&app.url, "alice", PASSWORD).await.status, 200);
            let newest = self.realm.rows().await.into_iter().max_by_key(|row| row.created_ms).unwrap();
            crowd::multiply(&self.realm, &[newest], CROWD).await;
            self.crowded = Some(app);
        }
        self.crowded.clone().unwrap()
    }

    /// Takes every user into an app, through whatever listens on its URL.
    pub async fn enter(&self, app: &App) -> Vec<Caller> {
        let mut callers = Vec::new();
        for (number, visitor) in self.visitors.iter().enumerate() {
            assert_eq!(visitor.open(&app.url).await.body, peers::page());
            let (host, cookie) = (app.url.authority().to_owned(), visitor.cookie_header(&app.url));
            callers.push(Caller { host, cookie, email: email(number) });
        }
        callers
    }
}

/// A filter with its metrics on.
pub struct Subject {
    pub process: Process,
    pub ready_after: Duration,
    metrics_port: u16,
}

impl Subject {
    /// On one core.
    pub async fn start(realm: &Realm, app: &App, flags: &[String]) -> Self {
        Self::start_by(realm, app, app.port, |command| pinned(&[SUBJECT_CORE], command.args(flags))).await
    }

    pub async fn start_by(realm: &Realm, app: &App, port: u16, wrap: impl FnOnce(&mut Command) -> Command) -> Self {
        let (health_port, metrics_port) = (free_port(), free_port());
        let mut command = realm.filter_command(app, port, &realm.control_ports());
        command.arg(format!("--health-listen=127.0.0.1:{health_port}"));
        command.arg(format!("--metrics-listen=127.0.0.1:{metrics_port}"));
        let (client, url) = (http_client(), format!("http://127.0.0.1:{health_port}/startupz"));
        let (began, process) = (Instant::now(), Process::spawn(&mut wrap(&mut command)));
        while !client.get(&url).send().await.is_ok_and(|reply| reply.status() == 200) {
            assert!(began.elapsed() < PATIENCE, "the filter never became ready");
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        Self { process, ready_after: began.elapsed(), metrics_port }
    }

    /// The length of its allow-list, by a scrape of its metrics.
    pub async fn members(&self) -> usize {
        let metrics = Visitor::new().fetch(format!("http://127.0.0.1:{}/metrics", self.metrics_port)).await.body;
        let line = metrics.lines().find(|line| line.starts_with("rollcall_filter_allow_list_members")).unwrap();
        line.rsplit(' ').next().unwrap().parse().unwrap()
    }
}

fn name(number: usize) -> String {
    format!("user{number:02}")
}

fn email(number: usize) -> String {
    format!("{}@example.com", name(number))
}
