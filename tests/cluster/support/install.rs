//! Installs the chart and the realm `corp`, once for all tests.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use rollcall_tests::keys::Organisation;
use serde_json::{Value, json};

use super::space::{LABEL, kubeconfig, kubectl};
use super::{Route, Space, attempt, run};

pub const OPERATOR: &str = "operator";
/// Realms may run here, but `corp` does not.
pub const SPARE: [&str; 4] = ["spare", "stuck", "etcd", "backup"];
pub const IMAGE: &str = "localhost/rollcall:test";
/// The same programs under another tag, which stand for a later release.
pub const LATER_IMAGE: &str = "localhost/rollcall:later";
pub const TOOLS_IMAGE: &str = "localhost/rollcall-tools:test";
pub const PASSWORD: &str = "correct horse battery staple";
/// Only the ssh test signs erin on: all tests share one address, which any sign-on of hers would admit.
pub const USERS: [(&str, &str); 4] = [("alice", "staff"), ("bob", "guests"), ("dave", "operators"), ("erin", "shell")];

pub(super) static CORP: LazyLock<Corp> = LazyLock::new(install);

pub struct Corp {
    pub space: Space,
    pub route: Route,
    /// The CA whose user certificates the realm trusts.
    pub organisation: Organisation,
}

impl Corp {
    /// With its current revocation list.
    pub fn publish_authority(&self) {
        let files =
            json!({"ca.crt": self.organisation.certificate_pem(), "ca.crl": self.organisation.revocation_list_pem()});
        self.space.apply(&secret("corp-ca", files));
    }

    /// A ProtectedApp of this realm that admits staff.
    pub fn app(&self, name: &str, url: &str) -> Value {
        json!({"apiVersion": "rollcall.dev/v1alpha1", "kind": "ProtectedApp", "metadata": {"name": name}, "spec": {
            "realmRef": {"name": "corp", "namespace": self.space.name},
            "url": url,
            "access": {"groups": ["staff"]},
            "filter": {"port": 8080},
        }})
    }
}

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

pub fn fixture(name: &str) -> PathBuf {
    Path::new(&std::env::var("ROLLCALL_TEST_FIXTURES").expect("run these tests with `make test-cluster`")).join(name)
}

pub fn realm_manifest(name: &str, url: &str) -> Value {
    json!({"apiVersion": "rollcall.dev/v1alpha1", "kind": "SsoRealm", "metadata": {"name": name}, "spec": {
        "url": url,
        "identityStores": [{"name": "staff", "file": {"secretRef": {"name": "staff", "key": "users.yaml"}}}],
    }})
}

/// Each is a username and a group.
pub fn users_secret(users: &[(&str, &str)]) -> Value {
    let hash = attempt(Command::new("openssl").args(["passwd", "-6", "-stdin"]), PASSWORD).unwrap();
    let user = |(name, group): &(&str, &str)| json!({"username": name, "passwordHash": hash.trim(), "groups": [group]});
    let file = json!({"users": Value::from_iter(users.iter().map(user))});
    secret("staff", json!({"users.yaml": file.to_string()}))
}

pub fn secret(name: &str, files: Value) -> Value {
    json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "stringData": files})
}

/// `action` is install or upgrade. `more` are further values, each after a comma.
pub fn release(action: &str, more: &str) {
    release_of(&repository("charts/rollcall"), action, more);
}

pub fn release_of(chart: &Path, action: &str, more: &str) {
    let listed = Vec::from_iter(["sso"].iter().chain(&SPARE).map(|name| Space::existing(name).name.clone())).join(",");
    let values = format!("image.tag=test,etcd.image=localhost/etcd:test,namespaces={{{listed}}}{more}");
    run(helm().args([action, "rollcall"]).arg(chart).args(["--wait", "--set", &values]));
}

pub fn helm() -> Command {
    let mut helm = Command::new("helm");
    helm.env("KUBECONFIG", kubeconfig()).args(["--namespace", &Space::existing(OPERATOR).name]);
    helm
}

fn install() -> Corp {
    // An existing cluster may hold what the last run left.
    run(helm().args(["uninstall", "rollcall", "--ignore-not-found"]));
    run(kubectl().args(["delete", "namespaces", "--selector", LABEL, "--timeout=5m"]));

    let own = Vec::from_iter([OPERATOR, "sso"].into_iter().chain(SPARE).map(Space::create));
    for space in &own {
        space.kubectl(&format!("label namespace {} pod-security.kubernetes.io/enforce=restricted", space.name));
    }
    Route::start_relay(&own[0]);
    release("install", "");

    let space = Space::existing("sso");
    let route = Route::to_service(&space, "corp", 80);
    let mut realm = realm_manifest("corp", &route.url("http", "sso"));
    realm["spec"]["allowedApps"] = json!([{"namespaces": ["*"], "hosts": ["*.localhost"]}]);
    realm["spec"]["userCertificates"] = json!({"trust": [{"secretRef": {"name": "corp-ca", "key": "ca.crt"}, "crlSecretRef": {"name": "corp-ca", "key": "ca.crl"}}]});
    let corp = Corp { space, route, organisation: Organisation::create() };
    corp.space.apply(&users_secret(&USERS));
    corp.publish_authority();
    corp.space.apply(&realm);
    corp.space.await_ready("ssorealm/corp");
    corp
}
