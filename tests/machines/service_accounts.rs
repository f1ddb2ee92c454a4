//! Service-account tokens, which a real Kubernetes API server issues and reviews. No pod runs.

use std::process::Command;

use rollcall_bundle::FILE;
use rollcall_protocol::credentials::service_account_name;
use rollcall_protocol::crypto;
use rollcall_tests::client::finish;
use rollcall_tests::settings::users;
use rollcall_tests::{App, Process, Realm, eventually, free_port, program, reporting_app};
use serde_json::json;
use tempfile::TempDir;

use crate::curl::{curl, stream};

const AUDIENCE: &str = "rollcall.dev/app/apps/wiki";

struct Kubernetes {
    _server: Process,
    folder: TempDir,
    url: String,
    admin: String,
}

impl Kubernetes {
    async fn start(etcd: &str) -> Self {
        let (folder, port, admin) = (TempDir::new().unwrap(), free_port(), crypto::hex(&crypto::random::<16>()));
        let in_folder = |line: &str| {
            let mut command = Command::new(line.split(' ').next().unwrap());
            command.args(line.split_whitespace().skip(1)).current_dir(folder.path());
            command
        };
        finish(in_folder("openssl ecparam -genkey -name prime256v1 -noout -out accounts.key")).await.ok();
        std::fs::write(folder.path().join("tokens.csv"), format!("{admin},admin,admin,system:masters")).unwrap();
        let _server = Process::spawn(&mut in_folder(&format!(
            "kube-apiserver --etcd-servers {etcd} --cert-dir . --bind-address 127.0.0.1 --secure-port {port} \
             --advertise-address 127.0.0.1 --endpoint-reconciler-type none --service-cluster-ip-range 10.96.0.0/24 \
             --token-auth-file tokens.csv --service-account-issuer https://kubernetes.default.svc \
             --service-account-key-file accounts.key --service-account-signing-key-file accounts.key"
        )));
        let url = format!("https://127.0.0.1:{port}");
        let config = json!({
            "current-context": "test",
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "admin", "namespace": "apps"}}],
            "clusters": [{"name": "test", "cluster": {"server": url, "certificate-authority": "apiserver.crt"}}],
            "users": [{"name": "admin", "user": {"token": admin}}],
        });
        std::fs::write(folder.path().join("kubeconfig"), config.to_string()).unwrap();
        rollcall_tests::wait_for_port(port).await;
        let kubernetes = Self { _server, folder, url, admin };
        eventually("Kubernetes is ready", async || kubernetes.call("GET", "/readyz", "").await.status == 200).await;
        kubernetes
    }

    async fn call(&self, method: &str, path: &str, body: &str) -> crate::curl::Reply {
        let authority = self.folder.path().join("apiserver.crt").display().to_string();
        let access = ["--cacert", &authority, "--oauth2-bearer", &self.admin, "--request", method, "--json", body];
        curl(format!("{}{path}", self.url), &access).await
    }

    /// `path` is beneath `/api/v1/namespaces`.
    async fn create(&self, path: &str, object: serde_json::Value) -> serde_json::Value {
        let reply = self.call("POST", &format!("/api/v1/namespaces{path}"), &object.to_string()).await;
        assert_eq!(reply.status, 201, "{reply:?}");
        serde_json::from_str(&reply.body).unwrap()
    }

    /// A pod that runs as a service account of the same name, and names the app that a filter in it would serve.
    async fn add_pod(&self, namespace: &str, name: &str) {
        self.create(&format!("/{namespace}/serviceaccounts"), json!({"metadata": {"name": name}})).await;
        let spec = json!({"serviceAccountName": name, "containers": [{"name": "main", "image": "none"}]});
        let pod = json!({"metadata": {"name": name, "annotations": {"rollcall.dev/app": name}}, "spec": spec});
        self.create(&format!("/{namespace}/pods"), pod).await;
    }

    /// As the kubelet asks for a projected token.
    async fn token(&self, namespace: &str, pod: &str, audiences: &[&str]) -> String {
        let spec = json!({"audiences": audiences, "boundObjectRef": {"apiVersion": "v1", "kind": "Pod", "name": pod}});
        let issued = self.create(&format!("/{namespace}/serviceaccounts/{pod}/token"), json!({"spec": spec})).await;
        issued["status"]["token"].as_str().unwrap().to_owned()
    }

    /// Replaces the realm's server by one that runs as it does in a cluster.
    async fn host(&self, realm: &mut Realm) {
        self.create("/apps/secrets", secret_of(realm)).await;
        let (server, mut command) = (&mut realm.servers[0], Command::new(program("rollcall-server")));
        command.env_clear().env("KUBECONFIG", self.folder.path().join("kubeconfig")).arg("--secret=bundle");
        let ports = [("", server.web_port), ("control-", server.control_port), ("health-", server.health_port)];
        command.args(ports.map(|(name, port)| format!("--{name}listen=127.0.0.1:{port}")));
        server.process = None;
        server.process = Some(Process::spawn(&mut command));
    }

    async fn filter(&self, realm: &Realm, app: &App) -> rollcall_tests::Filter {
        self.add_pod("apps", app.id.name()).await;
        let token = self.token("apps", app.id.name(), &[&realm.bundle.settings.id.audience()]).await;
        std::fs::write(realm.token_file(app), token).unwrap();
        realm.filter(app).await
    }
}

fn secret_of(realm: &Realm) -> serde_json::Value {
    let bundle = base64::Engine::encode(&base64::prelude::BASE64_STANDARD, &realm.bundle.to_files().unwrap()[FILE]);
    json!({"metadata": {"name": "bundle"}, "data": {FILE: bundle}})
}

#[tokio::test(flavor = "multi_thread")]
async fn a_workload_calls_the_one_app_that_lists_it_and_is_never_a_user() {
    let (mut realm, upstream) = (Realm::start().await, reporting_app::App::start().await);
    let kubernetes = Kubernetes::start(&realm.etcd.endpoints[0]).await;
    let name = service_account_name("jobs", "backup");
    // No users file can hold this name, but another kind of store might.
    users(&mut realm.bundle.settings)[0].username.clone_from(&name);
    let mut apps = Vec::new();
    for app in ["wiki", "blog"] {
        let app = realm.add_app(app, upstream.port, |app| {
            (app.audience.any_user, app.audience.service_accounts) = (true, vec![name.clone()]);
            crate::site::allow_basic(app);
            rollcall_tests::settings::proxy(app).public_paths.push("/public".into());
        });
        apps.push(app.await);
    }
    let (wiki, blog) = (&apps[0], &apps[1]);
    for namespace in ["apps", "jobs", "other"] {
        kubernetes.create("", json!({"metadata": {"name": namespace}})).await;
        kubernetes.add_pod(namespace, "backup").await;
    }
    kubernetes.host(&mut realm).await;
    let _filters = tokio::join!(kubernetes.filter(&realm, wiki), kubernetes.filter(&realm, blog));
    let call = async |url, token: &str| curl(url, &["--oauth2-bearer", token]).await;

    let token = kubernetes.token("jobs", "backup", &[AUDIENCE]).await;
    let reply = call(wiki.at("/who"), &token).await;
    assert_eq!(reply.user(), "k8s.serviceaccount:jobs:backup");
    assert_eq!((reply.seen("x-rollcall-subject").unwrap(), reply.seen("authorization")), (name.clone(), None));
    assert_eq!(reply.seen("x-forwarded-groups").unwrap_or_default(), "");
    let mut download = stream(wiki, &["--oauth2-bearer", &token]).await;

    assert_eq!(call(blog.at("/who"), &token).await.refusal(), (401, "bad-credential"));
    assert_eq!(call(blog.at("/public"), &token).await.seen("authorization"), None);
    let unlisted = kubernetes.token("other", "backup", &[AUDIENCE]).await;
    assert_eq!(call(wiki.at("/who"), &unlisted).await.refusal(), (403, "forbidden"));
    let forged = format!("{}.{}", token.rsplit_once('.').unwrap().0, unlisted.rsplit_once('.').unwrap().1);
    assert_eq!(call(wiki.at("/who"), &forged).await.refusal(), (401, "bad-credential"));
    let for_the_api = kubernetes.token("jobs", "backup", &[]).await;
    assert_eq!(call(wiki.at("/who"), &for_the_api).await.refusal(), (401, "login-required"));
    assert!(call(wiki.at("/public"), &for_the_api).await.seen("authorization").unwrap().ends_with(&for_the_api));

    let impostor = rollcall_tests::Visitor::new();
    let page = impostor.log_in(wiki.at("/who"), &name, rollcall_tests::PASSWORD).await;
    assert!(page.status != 200, "{page:?}");

    // A token that no filter has seen is refused as soon as Kubernetes refuses it.
    let unseen = kubernetes.token("jobs", "backup", &[AUDIENCE]).await;
    assert_eq!(kubernetes.call("DELETE", "/api/v1/namespaces/jobs/serviceaccounts/backup", "{}").await.status, 200);
    let review = json!({"spec": {"token": unseen, "audiences": [AUDIENCE]}}).to_string();
    let reviews = "/apis/authentication.k8s.io/v1/tokenreviews";
    let is_refused = async || !kubernetes.call("POST", reviews, &review).await.body.contains("system:serviceaccount:");
    eventually("Kubernetes refuses the token", is_refused).await;
    assert_eq!(call(wiki.at("/who"), &unseen).await.refusal(), (401, "bad-credential"));

    realm.bundle.settings.apps.values_mut().for_each(|app| app.audience.service_accounts.clear());
    realm.bundle.generation += 1;
    let secret = secret_of(&realm).to_string();
    assert_eq!(kubernetes.call("PUT", "/api/v1/namespaces/apps/secrets/bundle", &secret).await.status, 200);
    download.wait().await;
    assert_eq!(call(wiki.at("/who"), &token).await.refusal(), (403, "forbidden"));
}
