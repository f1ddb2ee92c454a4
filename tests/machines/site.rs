//! What each test starts from: a realm, and an app that reports what reached it.

use rollcall_protocol::settings::{AppSettings, Audience, PathRule};
use rollcall_protocol::stored::SignOn;
use rollcall_tests::client::World;
use rollcall_tests::settings::proxy;
use rollcall_tests::{App, Filter, Realm, reporting_app};

pub struct Site {
    pub world: World,
    pub upstream: reporting_app::App,
    pub filters: Vec<Filter>,
}

impl Site {
    pub async fn start(servers: usize) -> Self {
        // No test here waits for a client to fall silent.
        let world = World::start_with(servers, 1, |realm| realm.sessions.check_in_timeout *= 20).await;
        Self { world, upstream: reporting_app::App::start().await, filters: Vec::new() }
    }

    pub fn realm(&mut self) -> &mut Realm {
        &mut self.world.realm
    }

    /// It is for `staff`. `/public` is public, and `/admin` is for `sso-admins`. Its filter follows the last server.
    pub async fn app(&mut self, name: &str, adjust: impl FnOnce(&mut AppSettings)) -> App {
        let realm = &mut self.world.realm;
        let app = realm.add_app(name, self.upstream.port, |app| {
            let audience = Audience { groups: vec!["sso-admins".into()], ..Audience::default() };
            app.rules.push(PathRule { paths: vec!["/admin".into()], methods: Vec::new(), audience, require: None });
            proxy(app).public_paths.push("/public".into());
            adjust(app);
        });
        let (app, last) = (app.await, realm.control_ports().pop().unwrap());
        self.filters.push(realm.filter_with(&app, app.port, &[last], &[]).await);
        app
    }

    pub async fn script_rows(&self) -> Vec<SignOn> {
        self.world.realm.rows().await.into_iter().filter(|row| row.credential.is_some()).collect()
    }

    /// All that servers and filters have logged and audited.
    pub fn logs(&self) -> String {
        let servers = self.world.realm.servers.iter().flat_map(|server| &server.process);
        servers.chain(self.filters.iter().map(|filter| &filter.process)).map(|process| process.output()).collect()
    }

    /// The audit events of servers that have all of these values.
    pub fn audited(&self, values: &[&str]) -> usize {
        let has_all = |line: &&str| values.iter().all(|value| line.contains(&format!("\"{value}\"")));
        let servers = self.world.realm.servers.iter().flat_map(|server| &server.process);
        servers.map(|process| process.output().lines().filter(has_all).count()).sum()
    }

    pub async fn await_audit(&self, values: &[&str]) {
        rollcall_tests::eventually(&format!("{values:?} is audited"), async || self.audited(values) > 0).await;
    }
}

pub fn allow_basic(app: &mut AppSettings) {
    proxy(app).credentials.basic = true;
}
