use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;

use http::Method;
use rollcall_crds::{ProtectedApp, compile};
use rollcall_protocol::settings::{FileUser, RealmSettings};
use rollcall_protocol::status::ProvisioningStatus;
use rollcall_tests::stores::spec;
use rollcall_tests::{
    App, Process, Realm, Visitor, eventually, free_port, http_client, laptop, settings, wait_for_port,
};
use serde_json::{Value, json};

/// The SCIM token and the webhook's key.
pub const SECRET: &str = "whsec_dGhpcnR5LXR3byBieXRlcyBmb3IgdGhlc2UgdGVzdHM=";

/// Python, with `scim2-server` and `standardwebhooks`.
pub fn python() -> Command {
    let mut command = Command::new("python3");
    command.env("PYTHONPATH", packages());
    command
}

fn packages() -> PathBuf {
    std::env::var_os("ROLLCALL_TEST_SCIM").expect("scim2-server is missing; run `make test-e2e`").into()
}

/// `scim2-server`, which forgets everything when it stops.
pub struct Scim {
    pub port: u16,
    process: Option<Process>,
}

impl Scim {
    pub fn stopped() -> Self {
        Self { port: free_port(), process: None }
    }

    pub async fn running() -> Self {
        let mut scim = Self::stopped();
        scim.start().await;
        scim
    }

    pub async fn start(&mut self) {
        let flags = ["--port", &self.port.to_string(), "--bearer-token", SECRET];
        self.process = Some(Process::spawn(python().arg(packages().join("bin/scim2-server")).args(flags)));
        wait_for_port(self.port).await;
    }

    pub fn kill(&mut self) {
        self.process = None;
    }

    /// How many such requests it has logged, as in `POST /v2/Users`.
    pub fn served(&self, request: &str) -> usize {
        self.process.as_ref().unwrap().output().matches(request).count()
    }

    pub async fn call(&self, method: Method, path: &str, body: Option<Value>) -> Value {
        let request = http_client().request(method, format!("http://127.0.0.1:{}/v2{path}", self.port));
        let request = body.into_iter().fold(request.bearer_auth(SECRET), |request, body| request.json(&body));
        let response = request.send().await.unwrap();
        assert!(response.status().is_success(), "{}", response.text().await.unwrap());
        response.json().await.unwrap_or_default()
    }

    pub async fn create(&self, mut user: Value) {
        user["schemas"] = json!(["urn:ietf:params:scim:schemas:core:2.0:User"]);
        self.call(Method::POST, "/Users", Some(user)).await;
    }

    /// By `userName`.
    pub async fn users(&self) -> BTreeMap<String, Value> {
        let list = self.call(Method::GET, "/Users?count=1000", None).await;
        let users = list["Resources"].as_array().cloned().unwrap_or_default();
        users.into_iter().map(|user| (user["userName"].as_str().unwrap().to_owned(), user)).collect()
    }

    /// Waits until the user has each of these attributes. Null stands for none.
    pub async fn holds(&self, name: &str, wanted: Value) -> Value {
        let fits = |user: &Value| wanted.as_object().unwrap().iter().all(|(field, value)| user[field] == *value);
        eventually(&format!("{name} has {wanted}"), async || self.users().await.get(name).is_some_and(fits)).await;
        self.users().await[name].clone()
    }
}

/// The `provisioning` of the app `wiki`, with `more` in it.
pub fn over_scim(port: u16, more: Value) -> Value {
    let token = json!({"name": "app", "key": "secret"});
    spec::merged(json!({"scim": {"url": format!("http://wiki.localhost:{port}/v2"), "tokenSecretRef": token}}), more)
}

/// `apps/wiki`, open to `staff`: the sample app behind a filter. In `more`, `APP` stands for its origin.
pub async fn wiki(realm: &mut Realm, more: Value) -> (App, [Process; 2]) {
    let (upstream, port) = laptop::sample_app("wiki").await;
    let app = realm.add_app("wiki", port, |_| {}).await;
    let origin = app.url.origin().ascii_serialization();
    let spec = json!({"realmRef": {"name": "corp", "namespace": "sso"}, "url": origin,
        "access": {"groups": ["staff"]}, "filter": {"port": port}});
    let spec = spec::merged(spec, more.to_string().replace("APP", &origin).parse().unwrap());
    let mut resource = ProtectedApp::new("wiki", serde_json::from_value(spec).unwrap());
    resource.metadata.namespace = Some("apps".into());
    let compiled = compile::apps(&realm.bundle.settings, [&resource]).into_values().next().unwrap().unwrap();
    let secrets = [("app".into(), [("secret".into(), SECRET.into())].into())].into();
    realm.change_app(&app, |it| *it = compile::with_secrets(compiled, &resource, &secrets).unwrap()).await;
    let filter = realm.filter(&app).await;
    (app, [upstream, filter.process])
}

/// Adds members of `staff`, each with alice's password.
pub fn add_staff(realm: &mut RealmSettings, names: impl IntoIterator<Item = String>) {
    let alice = settings::user(realm, "alice").clone();
    let user = |name: String| FileUser {
        id: name.clone(),
        email: format!("{name}@example.com"),
        username: name,
        ..alice.clone()
    };
    settings::users(realm).extend(names.into_iter().map(user));
}

/// What the operator would read, once it fits.
pub async fn status_once(realm: &Realm, what: &str, fits: impl Fn(&ProvisioningStatus) -> bool) -> ProvisioningStatus {
    let server = realm.servers.iter().find(|server| server.process.is_some()).unwrap();
    let mut status = ProvisioningStatus::default();
    eventually(what, async || {
        status = server.status().await.and_then(|it| it.provisioning.into_values().next()).unwrap_or_default();
        fits(&status)
    })
    .await;
    status
}

/// Waits for a whole comparison of users and accounts that began after this call.
pub async fn reconciled_anew(realm: &Realm) -> ProvisioningStatus {
    let mut status = status_once(realm, "a reconciliation has ended", |it| it.reconciled_ms.is_some()).await;
    for _ in 0..2 {
        status = status_once(realm, "another one has", |it| it.reconciled_ms > status.reconciled_ms).await;
    }
    status
}

/// The user and the roles that the filter tells the app of, or `None` if it refuses.
pub async fn told(visitor: &Visitor, app: &App) -> Option<[String; 2]> {
    let headers = Some(visitor.fetch(app.at("/headers")).await).filter(|answer| answer.status == 200)?.json();
    Some(["x-forwarded-user", "x-rollcall-roles"].map(|name| headers[name].as_str().unwrap_or("absent").to_owned()))
}

pub async fn is_told(visitor: &Visitor, app: &App, user: &str, roles: &str) {
    let wanted = Some([user, roles].map(String::from));
    eventually(&format!("the app is told {wanted:?}"), async || told(visitor, app).await == wanted).await;
}
