//! A server, an HTTP app's filter and a TCP app's, each under a cap, and the honest users who must still be served.

use rollcall_tests::client::{Computer, Echo, TcpApp, World, reach, try_reach};
use rollcall_tests::{App, Filter, PASSWORD, PATIENCE, Process, Realm, Visitor, control, free_port, http_client};
use rustix::process::{Pid, Resource, Rlimit, prlimit};

/// Far below the limits of their pods, so that small floods would exceed them.
const SERVER_CAP: u64 = 128 << 20;
const FILTER_CAP: u64 = 64 << 20;

pub struct Site {
    pub realm: Realm,
    pub wiki: App,
    pub wiki_filter: Filter,
    pub database: TcpApp,
    /// Alice's end of a tunnel to the database.
    pub local_port: u16,
    _alice: (Process, Computer),
}

impl Site {
    pub async fn start() -> Self {
        let mut world = World::start_with(1, 1, |realm| realm.sessions.check_in_timeout = PATIENCE).await;
        // Each thread's stack counts against the cap, however many cores there are.
        world.realm.environment = vec![("TOKIO_WORKER_THREADS", "2".into()), ("ROLLCALL_LOG", "info".into())];
        world.realm.servers[0].process = None;
        world.realm.start_server(0).await;

        let upstream = free_port();
        rollcall_tests::site::Site::start(upstream, None).await;
        let wiki = world.realm.add_app("wiki", upstream, |_| {}).await;
        let database = world.tcp_app("db", Echo::start().await.port).await;
        let (wiki_filter, computer) = (world.realm.filter(&wiki).await, world.signed_on("alice").await);
        let (connect, local_port) = computer.connect("db").await;
        let site = Self { realm: world.realm, wiki, wiki_filter, database, local_port, _alice: (connect, computer) };
        cap(site.server(), Resource::Data, SERVER_CAP);
        for filter in [&site.wiki_filter, &site.database.filter] {
            cap(&filter.process, Resource::Data, FILTER_CAP);
        }
        site
    }

    pub fn server(&self) -> &Process {
        self.realm.servers[0].process.as_ref().unwrap()
    }

    /// The ports of health and metrics, each with a path that it serves.
    pub fn side_ports(&self) -> [(u16, &'static str); 4] {
        let (server, filter) = (&self.realm.servers[0], &self.wiki_filter);
        let [health, metrics] = ["/livez", "/metrics"];
        [
            (server.health_port, health),
            (server.metrics_port, metrics),
            (filter.health_port, health),
            (filter.metrics_port, metrics),
        ]
    }

    /// Uses every port, on new connections: a login, a page, a tunnel, plain TCP, an enrolment, probes and scrapes.
    pub async fn serves_honest_users(&self) {
        let page = Visitor::new().log_in(self.wiki.at("/notes"), "alice", PASSWORD).await;
        assert_eq!(page.body, "/notes alice");
        assert!(try_reach(self.local_port).await.is_some());
        reach(self.database.by_address_port).await;
        control::enrol(&self.realm, 0, &self.wiki).await;
        for (port, path) in self.side_ports() {
            let answer = http_client().get(format!("http://127.0.0.1:{port}{path}")).send().await;
            assert_eq!(answer.unwrap().status(), 200);
        }
    }
}

/// Past `Resource::Data` an allocation fails, which ends the process.
pub fn cap(process: &Process, resource: Resource, most: u64) {
    let limit = Rlimit { current: Some(most), maximum: rustix::process::getrlimit(resource).maximum };
    prlimit(Pid::from_raw(process.id().cast_signed()), resource, limit).unwrap();
}
