//! The settings that a test starts from. They come from manifests, so their defaults are the product's own.

use std::sync::LazyLock;

use rollcall_bundle::{EtcdAccess, ServerBundle};
use rollcall_crds::{ProtectedApp, SsoRealm, compile};
use rollcall_pki::RealmKeys;
use rollcall_protocol::crypto::SecretText;
use rollcall_protocol::settings::{AppSettings, FileUser, ProxySettings, RealmSettings, StoreSource};
use rollcall_runtime::clock;
use serde_json::json;

/// Everybody's.
pub const PASSWORD: &str = "correct horse battery";

/// The realm `sso/corp`, with alice in `staff`, bob in `guests`, and root in `staff` and `sso-admins`, who administers it.
pub fn realm(url: &str) -> RealmSettings {
    static HASH: LazyLock<SecretText> = LazyLock::new(|| rollcall_identity::hash_password(PASSWORD));
    let user = |username: &str, name: &str, groups: &[&str]| {
        let email = format!("{username}@example.com");
        json!({"username": username, "name": name, "email": email, "groups": groups, "passwordHash": HASH.expose()})
    };
    let users = [
        user("alice", "Alice Example", &["staff"]),
        user("bob", "", &["guests"]),
        user("root", "", &["staff", "sso-admins"]),
    ];
    let file = [("users.json".to_owned(), json!({"users": users}).to_string().into_bytes())];
    let store = json!({"name": "staff", "file": {"secretRef": {"name": "staff", "key": "users.json"}}});
    let spec = json!({
        "url": url, "identityStores": [store], "admins": {"groups": ["sso-admins"]},
        "allowedApps": [{"namespaces": ["apps"], "hosts": ["*.localhost"]}],
    });
    let mut realm = SsoRealm::new("corp", serde_json::from_value(spec).unwrap());
    realm.metadata.namespace = Some("sso".into());
    compile::realm(&realm, &[("staff".to_owned(), file.into())].into()).unwrap().settings
}

/// An HTTP app that is open to `staff`.
pub fn app(name: &str, url: &str, port: u16) -> AppSettings {
    let realm_ref = json!({"name": "corp", "namespace": "sso"});
    let spec = json!({"realmRef": realm_ref, "url": url, "access": {"groups": ["staff"]}, "filter": {"port": port}});
    let mut app = ProtectedApp::new(name, serde_json::from_value(spec).unwrap());
    app.metadata.namespace = Some("apps".into());
    compile::apps(&realm("http://sso.localhost"), [&app]).into_values().next().unwrap().unwrap()
}

/// What the servers of a realm with new keys are given.
pub fn bundle(settings: RealmSettings, etcd_endpoints: &[String]) -> ServerBundle {
    ServerBundle {
        generation: 1,
        keys: RealmKeys::generate(&settings.id, clock::now()).unwrap(),
        leaf_lifetime: None,
        control_names: vec!["localhost".into(), "127.0.0.1".into()],
        etcd: Some(EtcdAccess { endpoints: etcd_endpoints.to_vec(), prefix: crate::etcd::PREFIX.into(), tls: None }),
        web_tls: None,
        filter_tokens: Default::default(),
        calls_loopback: true,
        settings,
    }
}

pub fn users(realm: &mut RealmSettings) -> &mut Vec<FileUser> {
    let StoreSource::File { users } = &mut realm.stores[0].source else { panic!("the first store is not a file") };
    users
}

pub fn user<'a>(realm: &'a mut RealmSettings, username: &str) -> &'a mut FileUser {
    users(realm).iter_mut().find(|user| user.username == username).unwrap()
}

pub fn proxy(app: &mut AppSettings) -> &mut ProxySettings {
    app.filter.as_mut().unwrap()
}
