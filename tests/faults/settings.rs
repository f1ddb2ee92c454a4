//! The realm that is put through the faults: its users and its apps.

use rollcall_bundle::ServerBundle;
use rollcall_crds::{ProtectedApp, compile};
use rollcall_protocol::crypto;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::{AppSettings, ClientSecret, FileUser, LoginMode, OwnLogin, RealmSettings};
use rollcall_tests::keys::Organisation;
use rollcall_tests::oidc::CLIENT_SECRET;
use rollcall_tests::settings;
use serde_json::json;
use url::Url;

use crate::check::{CHECK_IN_INTERVAL, CHECK_IN_TIMEOUT, FAIL_CLOSED_AFTER};
use crate::etcd;
use crate::history::{FILTERS, MEMBERS, Node, SERVERS};

/// Of the app behind the filters, on the router.
pub const APP_PORT: u16 = 7000;
pub const FILTER_TOKEN: &str = "the token of both filters";
/// Of the app that speaks CAS and OpenID Connect. Nothing is ever sent there.
pub const SERVICE: &str = "http://shop.localhost:7001/in";
pub const CLIENT_ID: &str = "apps.shop";
/// The app for which users store credentials.
pub const VAULT_APP: &str = "apps/db";
/// Of everybody's password, by `openssl passwd -5`. At the usual cost, logins would take most of a run's processor time.
const CHEAP_HASH: &str = "$5$rounds=1000$rollcall$banFrmGqJHTlM5Cfzx7zJ1gx8tLQT/5NvnXiqU8kgI8";

pub fn username(number: usize) -> String {
    format!("user-{number}")
}

/// A path of the realm at one server, or of the app at one filter.
pub fn url(node: Node, path: &str) -> Url {
    let host = if FILTERS.contains(&node) { "wiki" } else { "sso" };
    format!("http://{host}.localhost:{}{path}", node.port()).parse().unwrap()
}

/// The origin by which the realm or the app knows itself, whichever node serves it.
pub fn origin(node: Node) -> String {
    url(if FILTERS.contains(&node) { FILTERS[0] } else { Node::AnyServer }, "").origin().ascii_serialization()
}

pub fn bundle(users: usize, organisation: &Organisation) -> ServerBundle {
    let mut realm = settings::realm(&origin(Node::AnyServer));
    (realm.sessions.check_in_interval, realm.sessions.check_in_timeout) = (CHECK_IN_INTERVAL, CHECK_IN_TIMEOUT);
    realm.user_certificates.trust.push(organisation.as_trusted());
    let mut model = settings::user(&mut realm, "alice").clone();
    model.password_hash = Some(CHEAP_HASH.to_owned().into());
    let user = |name: String| FileUser { id: name.clone(), email: String::new(), username: name, ..model.clone() };
    settings::users(&mut realm).extend((0..users).map(username).map(user));

    let mut wiki = settings::app("wiki", &origin(FILTERS[0]), APP_PORT);
    settings::proxy(&mut wiki).fail_closed_after = FAIL_CLOSED_AFTER;
    let mut db = settings::app("db", "http://db.localhost:7002", APP_PORT);
    settings::proxy(&mut db).login = Some(OwnLogin { mode: LoginMode::Native, admins_only: false });
    let id = |name| AppId::new("apps", name).unwrap();
    let shop = shop(&realm);
    realm.apps.extend([(id("wiki"), wiki), (id("db"), db), (id("shop"), shop)]);

    let mut bundle = settings::bundle(realm, &MEMBERS.map(etcd::endpoint));
    bundle.keys.add_token_keys().unwrap();
    bundle.control_names = SERVERS.map(|server| server.address().to_string()).into();
    bundle.filter_tokens.insert(crypto::hex(&crypto::sha256(FILTER_TOKEN.as_bytes())), id("wiki"));
    bundle
}

fn shop(realm: &RealmSettings) -> AppSettings {
    let spec = json!({
        "realmRef": {"name": "corp", "namespace": "sso"}, "url": SERVICE.trim_end_matches("/in"),
        "access": {"groups": ["staff"]}, "cas": {"singleLogout": false},
        "oidc": {"redirectUris": [SERVICE], "clientSecretRef": {"name": "client", "key": "secret"}},
    });
    let mut app = ProtectedApp::new("shop", serde_json::from_value(spec).unwrap());
    app.metadata.namespace = Some("apps".into());
    let (id, verdict) = compile::apps(realm, [&app]).pop_first().unwrap();
    let mut shop = verdict.unwrap();
    shop.oidc.as_mut().unwrap().secret = ClientSecret::of(&id, CLIENT_SECRET);
    shop
}
