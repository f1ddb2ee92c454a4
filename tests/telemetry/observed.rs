//! A realm with one app, and what its processes say.

use std::path::{Path, PathBuf};

use rollcall_tests::client::World;
pub use rollcall_tests::prometheus::{scrape, total};
use rollcall_tests::{App, Filter, PASSWORD, Process, Visitor, eventually, laptop};
use serde_json::Value;

pub struct Observed {
    pub world: World,
    pub wiki: App,
    pub filter: Filter,
    _upstream: Process,
}

impl Observed {
    /// Only root may use `/admin` in the app.
    pub async fn start(servers: usize, environment: Vec<(&'static str, String)>) -> Self {
        let (mut world, (upstream, port)) =
            (World::start_with(servers, 1, |_| {}).await, laptop::sample_app("wiki").await);
        world.realm.environment = environment;
        for index in (0..servers).filter(|_| !world.realm.environment.is_empty()).collect::<Vec<_>>() {
            world.realm.servers[index].process = None;
            world.realm.start_server(index).await;
        }
        let admins = world.realm.bundle.settings.admins.clone();
        let rule = rollcall_protocol::settings::PathRule {
            paths: vec!["/admin".into()],
            methods: Vec::new(),
            audience: admins,
            require: None,
        };
        let wiki = world.realm.add_app("wiki", port, |app| app.rules.push(rule)).await;
        let filter = world.realm.filter(&wiki).await;
        Self { world, wiki, filter, _upstream: upstream }
    }

    pub async fn in_wiki(&self, username: &str) -> Visitor {
        let visitor = Visitor::new();
        assert_eq!(visitor.log_in(&self.wiki.url, username, PASSWORD).await.status, 200);
        visitor
    }

    /// At the realm, so that the filter hears of it only through its list.
    pub async fn log_out(&self, visitor: &Visitor) {
        visitor.log_out(self.world.realm.at("/logout")).await;
        let whoami = self.wiki.at("/.rollcall/whoami");
        eventually("the filter lets go", async || visitor.fetch(&whoami).await.status == 401).await;
    }

    /// Of the servers and the filter.
    pub fn output(&self) -> String {
        let servers = self.world.realm.servers.iter().filter_map(|server| server.process.as_ref());
        servers.chain([&self.filter.process]).map(Process::output).collect()
    }

    pub fn written_events(&self) -> Vec<Value> {
        let output = self.output();
        output.lines().filter(|line| line.starts_with("{\"schema\"")).filter_map(|line| line.parse().ok()).collect()
    }

    pub async fn scrape_all(&self) -> String {
        scrape(self.world.realm.servers[0].metrics_port).await + &scrape(self.filter.metrics_port).await
    }
}

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}
