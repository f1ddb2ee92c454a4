//! What each test starts from: a realm, one app, and its filter.

use std::net::{Ipv4Addr, SocketAddr};

use rollcall_protocol::settings::{AppSettings, Audience, FileUser, PathRule, RealmSettings};
use rollcall_tests::plain_client::Client;
use rollcall_tests::reporting_app::App;
pub use rollcall_tests::settings::proxy;
use rollcall_tests::{Filter, PASSWORD, Realm, Visitor, settings};
use url::Url;

pub struct Site {
    pub filter: Filter,
    pub realm: Realm,
    pub wiki: rollcall_tests::App,
    pub app: App,
}

impl Site {
    /// The app is for `staff`. `/public` is public, and `/admin` is for `sso-admins`.
    pub async fn start() -> Self {
        Self::with(|_| {}).await
    }

    pub async fn with(adjust: impl FnOnce(&mut AppSettings)) -> Self {
        Self::on(Realm::start_with(1, 1, add_users).await, adjust).await
    }

    pub async fn on(mut realm: Realm, adjust: impl FnOnce(&mut AppSettings)) -> Self {
        let app = App::start().await;
        let wiki = realm.add_app("wiki", app.port, |wiki| {
            let audience = Audience { groups: vec!["sso-admins".into()], ..Audience::default() };
            wiki.rules.push(PathRule { paths: vec!["/admin".into()], methods: Vec::new(), audience, require: None });
            proxy(wiki).public_paths.push("/public".into());
            adjust(wiki);
        });
        let wiki = wiki.await;
        Self { filter: realm.filter(&wiki).await, realm, wiki, app }
    }

    /// An address on the app, spelt exactly so.
    pub fn at(&self, target: &str) -> String {
        format!("{}{target}", self.wiki.url.origin().ascii_serialization())
    }

    pub fn anonymous(&self) -> Client {
        let filter = loopback(self.filter.port);
        Client { origin: self.at(""), filter, source: filter.ip(), cookie: String::new(), http2: false }
    }

    /// A new sign-on that has entered the app.
    pub async fn log_in(&self, username: &str) -> Client {
        let visitor = Visitor::new();
        let page = visitor.log_in(self.at("/.rollcall/login?return=/page"), username, PASSWORD).await;
        assert_eq!(page.status, 200, "{page:?}");
        self.anonymous().with_cookie(&visitor.cookie_header(&self.wiki.url))
    }

    /// Takes a visitor through the login form, and returns the callback's address unvisited.
    pub async fn callback(&self, visitor: &Visitor, target: &str) -> Url {
        let form = visitor.open(self.at(target)).await;
        let mut answer = visitor.post_form(&form, &[("username", "alice"), ("password", PASSWORD)]).await;
        loop {
            let next = answer.location().unwrap_or_else(|| panic!("the login stopped at {answer:?}"));
            if next.origin() == self.wiki.url.origin() {
                return next;
            }
            answer = visitor.step(next).await;
        }
    }

    pub async fn change_app(&mut self, edit: impl FnOnce(&mut AppSettings)) {
        self.realm.change_app(&self.wiki, edit).await;
    }

    pub async fn change_user(&mut self, username: &str, edit: impl FnOnce(&mut FileUser)) {
        self.realm.change(|realm| edit(settings::user(realm, username))).await;
    }

    /// Puts a new filter on the app's port.
    pub async fn restart_filter(&mut self, control_ports: &[u16], flags: &[&str]) {
        self.filter.process.kill();
        self.filter = self.realm.filter_with(&self.wiki, self.wiki.port, control_ports, flags).await;
    }
}

pub fn loopback(port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, port).into()
}

fn add_users(realm: &mut RealmSettings) {
    let alice = settings::user(realm, "alice").clone();
    let like_alice = |name: &str, more_groups: Vec<String>| FileUser {
        id: name.into(),
        username: name.into(),
        groups: [alice.groups.clone(), more_groups].concat(),
        ..alice.clone()
    };
    let joiner = like_alice("joiner", (0..152).map(|number| format!("{number:x>120}")).collect());
    settings::users(realm).extend([joiner, like_alice("sašo", vec!["R&D, 100%".into()])]);
}
