//! What each test starts from: a realm, its administrator's computer, and apps that ask for a login.

use std::net::Ipv4Addr;

use rollcall_crds::{ProtectedApp, compile};
use rollcall_tests::client::{Computer, World};
use rollcall_tests::{Answer, App, Filter, Visitor, eventually, free_port, settings};
use serde_json::{Value, json};

/// As WebDriver spells these keys.
pub const TAB: &str = "\u{e004}";
pub const ENTER: &str = "\u{e007}";

pub struct Site {
    pub world: World,
    pub admin: Computer,
    pub filters: Vec<Filter>,
}

impl Site {
    pub async fn start(servers: usize) -> Self {
        // No test here waits for a client to fall silent.
        let world = World::start_with(servers, 1, |realm| realm.sessions.check_in_timeout *= 20).await;
        Self { admin: world.signed_on("root").await, world, filters: Vec::new() }
    }

    /// An app for `staff`, with these fields in its `filter`.
    pub async fn app(&mut self, name: &str, port: u16, mut filter: Value) -> App {
        filter["port"] = port.into();
        let realm_ref = json!({"name": "corp", "namespace": "sso"});
        let spec = json!({"realmRef": realm_ref, "url": "http://app.localhost", "filter": filter});
        let mut manifest = ProtectedApp::new(name, serde_json::from_value(spec).unwrap());
        manifest.metadata.namespace = Some("apps".into());
        let compiled = compile::apps(&settings::realm("http://sso.localhost"), [&manifest]);
        let compiled = compiled.into_values().next().unwrap().unwrap();
        let app = self.world.realm.add_app(name, port, |app| app.filter = compiled.filter).await;
        self.filters.push(self.world.realm.filter(&app).await);
        app
    }

    /// The same app through another replica of its filter, which follows the last server.
    pub async fn replica(&mut self, app: &App) -> App {
        let (realm, mut replica) = (&self.world.realm, App { port: free_port(), ..app.clone() });
        replica.url.set_port(Some(replica.port)).unwrap();
        self.filters.push(realm.filter_with(app, replica.port, &[realm.control_ports().pop().unwrap()], &[]).await);
        replica
    }

    /// A new sign-on that has entered the app, and asked it for nothing yet.
    pub async fn enter(&self, app: &App, username: &str) -> Visitor {
        let visitor = self.world.realm.visitor(username).await;
        assert_eq!(visitor.open(app.at("/.rollcall/login?return=/.rollcall/whoami")).await.status, 200);
        visitor
    }

    pub async fn store(&self, app: &str, user: &str, account: &str, password: &str) {
        let file = self.admin.path("password");
        std::fs::write(&file, format!("{password}\n")).unwrap();
        let set = format!("admin credentials set {app} {user} --account {account} --password-file {}", file.display());
        self.admin.run(&set).await.ok();
    }

    /// Each account as `user account state`.
    pub async fn listed(&self, flags: &str) -> Vec<String> {
        let listed = self.admin.run(&format!("admin credentials list -o json {flags}")).await.json();
        let line = |each: &Value| ["user", "account", "state"].map(|field| each[field].as_str().unwrap()).join(" ");
        listed["credentials"].as_array().unwrap().iter().map(line).collect()
    }

    /// All that servers and filters have logged and audited.
    pub fn logs(&self) -> String {
        let servers = self.world.realm.servers.iter().flat_map(|server| &server.process);
        servers.chain(self.filters.iter().map(|filter| &filter.process)).map(|process| process.output()).collect()
    }

    pub async fn await_audit(&self, action: &str, count: usize) {
        let found = || self.logs().matches(&format!("\"action\":\"{action}\"")).count();
        eventually(&format!("{action} is audited"), async || found() >= count).await;
        assert_eq!(found(), count, "{action}");
    }
}

/// Gives its port.
pub async fn serve(app: axum::Router) -> u16 {
    let listener = tokio::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
    let port = listener.local_addr().unwrap().port();
    tokio::spawn(async move { axum::serve(listener, app).await });
    port
}

/// Posts to the account page that is showing, and goes on to the app.
pub async fn answer(visitor: &Visitor, page: &Answer, fields: &[(&str, &str)]) -> Answer {
    assert_eq!(page.url.path(), "/.rollcall/account", "{page:?}");
    let posted = visitor.post_form(page, fields).await;
    match posted.header("refresh") {
        Some(refresh) => visitor.open(refresh.split_once("url=").unwrap().1).await,
        None => visitor.follow(posted).await,
    }
}

#[track_caller]
pub fn assert_refused(answer: &Answer, status: u16, code: &str) {
    assert_eq!((answer.status.as_u16(), answer.json()["error"].as_str()), (status, Some(code)), "{answer:?}");
}
