//! `rollcall up` with a built-in store, a file of users, and two apps.

use std::process::Command;

use rollcall_tests::client::{Computer, finish};
use rollcall_tests::keys::{KeyType, Organisation};
use rollcall_tests::laptop::{Laptop, sample_app};
use rollcall_tests::{Answer, PASSWORD, Process, Visitor, free_port};
use serde_json::{Value, json};

/// It would close an attribute and a text area, and leave an element behind.
pub const MARKUP: &str = "\"'></textarea><img src=x class=injected>";

pub struct Site {
    pub laptop: Laptop,
    pub url: String,
    pub wiki: String,
    pub upstream_port: u16,
    /// A Secret, the realm, and then the apps.
    pub resources: Vec<Value>,
    organisation: Organisation,
    _upstream: Process,
}

impl Site {
    /// root administers it. The file holds `staff:alice`, and a user with `suffix` in every name. So has all else.
    pub async fn start(suffix: &str) -> Self {
        let ((upstream, upstream_port), organisation) = (sample_app("Wiki").await, Organisation::create());
        let [url, wiki] = ["sso", "wiki"].map(|name| format!("http://{name}.localhost:{}", free_port()));
        let (hash, named) = (rollcall_identity::hash_password(PASSWORD), |name: &str| format!("{name}{suffix}"));
        let users = json!({"users": [
            {"username": "alice", "passwordHash": hash.expose(), "groups": ["writers"]},
            {"username": named("eve"), "name": named("Eve"), "email": named("eve@"), "passwordHash": hash.expose(),
             "groups": ["writers", named("group")], "attributes": {"desk": named("7")}},
        ]});
        let secret = |key: &str| json!({"name": "keys", "key": key});
        let first_admin = json!({"username": "root", "groups": ["admins"], "passwordHashSecretRef": secret("hash")});
        let resource = |kind: &str, name: &str, spec: Value| json!({"apiVersion": "rollcall.dev/v1alpha1", "kind": kind, "metadata": {"name": name}, "spec": spec});
        let files =
            json!({"hash": hash.expose(), "users.json": users.to_string(), "ca.crt": organisation.certificate_pem()});
        let realm = json!({
            "url": url,
            "displayName": named("Example"),
            "identityStores": [
                {"name": "local", "builtIn": {"firstAdmin": first_admin}},
                {"name": "staff", "file": {"secretRef": secret("users.json")}},
            ],
            "userCertificates": {"trust": [{"secretRef": secret("ca.crt")}], "issue": {}},
            "admins": {"groups": ["admins"]},
            "allowedApps": [{"namespaces": ["default", "docs"], "hosts": ["*.localhost"]}],
            "console": {"registerApps": true},
        });
        let access = json!({"groups": ["staff:writers", named("editors")], "users": [named("nobody")]});
        let app = json!({"realmRef": {"name": "test"}, "url": wiki, "displayName": named("Wiki"), "access": access, "filter": {"port": upstream_port}});
        let payroll = json!({"realmRef": {"name": "test"}, "url": "https://payroll.localhost", "displayName": "Payroll", "access": {"groups": ["admins"], "users": [named("staff:nobody")]}, "cas": {}});
        let resources = vec![
            json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "keys"}, "stringData": files}),
            resource("SsoRealm", "test", realm),
            resource("ProtectedApp", "wiki", app),
            resource("ProtectedApp", "payroll", payroll),
        ];
        let site = Self {
            laptop: Laptop::up(&manifests(&resources), &[]).await,
            url,
            wiki,
            upstream_port,
            resources,
            organisation,
            _upstream: upstream,
        };
        let has_admin = async || Visitor::new().log_in(&site.url, "root", PASSWORD).await.status == 200;
        rollcall_tests::eventually("the first admin exists", has_admin).await;
        site
    }

    pub fn at(&self, path: &str) -> String {
        format!("{}{path}", self.url)
    }

    pub async fn reload(&self) {
        self.laptop.edit(&manifests(&self.resources)).await.unwrap();
    }

    pub async fn visitor(&self, url: &str, username: &str) -> Visitor {
        let visitor = Visitor::new();
        assert_shows(&visitor.log_in(url, username, PASSWORD).await, 200, "");
        visitor
    }

    /// root's, signed on.
    pub async fn terminal(&self) -> Computer {
        let (computer, root) = (Computer::new(), self.organisation.issue("root", KeyType::P256));
        let (key, certificate) = (root.path("user.key"), root.certificate());
        let login =
            format!("login --realm {} -o json --key {} --cert {}", self.url, key.display(), certificate.display());
        computer.run(&login).await.ok();
        computer
    }
}

fn manifests(resources: &[Value]) -> String {
    json!({"apiVersion": "v1", "kind": "List", "items": resources}).to_string()
}

/// Has the realm certify a new key for a user.
pub async fn issue_certificate(terminal: &Computer, user: &str) {
    let [key, request, certificate] = ["new.key", "new.csr", "new.crt"].map(|name| terminal.path(name));
    let mut openssl = Command::new("openssl");
    openssl.args("req -new -newkey ed25519 -nodes -subj /CN=x -keyout".split(' ')).arg(key).arg("-out").arg(&request);
    finish(openssl).await.ok();
    let mut issue = terminal.command("admin cert issue");
    issue.arg(user).arg("--csr").arg(request).arg("--out").arg(certificate);
    finish(issue).await.ok();
}

/// The form token of this browser, from one of its pages.
pub async fn token(visitor: &Visitor, realm: &str) -> String {
    let page = visitor.open(format!("{}/account", realm.trim_end_matches('/'))).await;
    between(&page.body, "name=\"csrf\" value=\"", "\"").remove(0)
}

/// Posts as the console's own forms do, and follows the redirect.
pub async fn post(visitor: &Visitor, url: impl AsRef<str>, fields: &[(&str, &str)]) -> Answer {
    let origin = url::Url::parse(url.as_ref()).unwrap().origin().ascii_serialization();
    let token = token(visitor, &origin).await;
    let request = visitor.request(http::Method::POST, url).header("origin", origin);
    visitor.follow(visitor.send(request.form(&[fields, &[("csrf", &token)]].concat())).await).await
}

pub fn between(text: &str, start: &str, end: &str) -> Vec<String> {
    text.split(start).skip(1).map(|rest| rest.split(end).next().unwrap().replace("&#38;", "&")).collect()
}

#[track_caller]
pub fn assert_shows(page: &Answer, status: u16, words: &str) {
    let content = page.body.split("<main>").last().unwrap();
    assert!(page.status == status && content.contains(words), "wanted {status}, {words:?}: {} {content}", page.status);
}
