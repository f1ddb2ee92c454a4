use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use http::StatusCode;
use rollcall_pki::{Authority, Leaf, Usage};
use rollcall_protocol::time::Timestamp;
use rollcall_tests::laptop::{Laptop, sample_app};
use rollcall_tests::{PASSWORD, Process, Signal, Visitor, eventually, free_port, http_client};
use serde_json::json;

use crate::{laptop_example, rollcall};

/// The manual's example on free ports, with its app running.
struct Setup {
    manifests: String,
    realm: String,
    wiki: String,
    app_port: u16,
    _app: Process,
}

impl Setup {
    async fn new(scheme: &str) -> Self {
        let (app, app_port) = sample_app("Wiki").await;
        let [realm, wiki] = ["sso", "wiki"].map(|host| format!("{scheme}://{host}.localhost:{}", free_port()));
        let manifests = laptop_example()
            .replace("port: 3000", &format!("port: {app_port}"))
            .replace("name: dev", "name: test")
            .replace("http://sso.localhost:8400", &realm)
            .replace("http://wiki.localhost:8401", &wiki);
        Self { manifests, realm, wiki, app_port, _app: app }
    }

    async fn log_in(&self, visitor: Visitor) -> Visitor {
        let headers = visitor.log_in(format!("{}/headers", self.wiki), "Alice", PASSWORD).await.json();
        assert_eq!([&headers["x-forwarded-user"], &headers["x-rollcall-subject"]], ["alice", "staff:alice"]);
        visitor
    }

    fn with_app(&self, url: &str, filter: &str) -> String {
        let spec = format!(
            "realmRef: {{name: test}}, url: '{url}', access: {{anyUser: true}}, filter: {{port: {}, {filter}}}",
            self.app_port
        );
        format!(
            "{}---\n{{apiVersion: rollcall.dev/v1alpha1, kind: ProtectedApp, metadata: {{name: more}}, spec: {{{spec}}}}}",
            self.manifests
        )
    }
}

async fn is_open(visitor: &Visitor, url: &str) -> bool {
    visitor.request(http::Method::GET, url).send().await.is_ok_and(|answer| answer.status() == StatusCode::OK)
}

#[tokio::test]
async fn sign_ons_and_logouts_survive_a_stop_and_a_kill() {
    let setup = Setup::new("http").await;
    let mut laptop = Laptop::up(&setup.manifests, &[]).await;
    let (stays, leaves) = (setup.log_in(Visitor::new()).await, setup.log_in(Visitor::new()).await);
    laptop.process.signal(Signal::TERM);
    assert!(laptop.process.wait().await.success());
    laptop.restart().await;
    assert!(is_open(&stays, &setup.wiki).await && is_open(&leaves, &setup.wiki).await);

    leaves.log_out(format!("{}/logout", setup.realm)).await;
    laptop.restart().await;
    assert!(is_open(&stays, &setup.wiki).await && !is_open(&leaves, &setup.wiki).await);
    let mode = |name| fs::metadata(laptop.data_file(name)).unwrap().permissions().mode() & 0o777;
    assert_eq!([mode(""), mode("keys.json")], [0o700, 0o600]);
}

#[tokio::test]
async fn a_bad_edit_changes_nothing_and_a_good_one_takes_effect() {
    let setup = Setup::new("http").await;
    let laptop = Laptop::up(&setup.manifests, &[]).await;
    let visitor = setup.log_in(Visitor::new()).await;
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let disable = |manifests: &str| manifests.replace("username: alice", "username: alice, disabled: true");
    for (edit, cause) in [
        (disable(&setup.manifests).replace("access:", "acess:"), "manifests.yaml:22: spec.acess"),
        (
            disable(&setup.with_app(&format!("http://{}", taken.local_addr().unwrap()), "")),
            "stop the program that has it",
        ),
        (setup.manifests.replace("name: test", "name: other"), "restart rollcall up"),
        (String::new(), "no SsoRealm"),
    ] {
        let printed = laptop.edit(&edit).await.unwrap_err();
        assert!(printed.contains(cause), "{printed}");
        assert!(is_open(&visitor, &setup.wiki).await);
    }
    laptop.edit(&disable(&setup.manifests)).await.unwrap();
    eventually("the disabled user is shut out", async || !is_open(&visitor, &setup.wiki).await).await;
}

#[tokio::test]
async fn apps_come_and_go_and_the_realm_moves_without_a_new_login() {
    let setup = Setup::new("http").await;
    let laptop = Laptop::up(&setup.manifests, &[]).await;
    let visitor = setup.log_in(Visitor::new()).await;
    let more = format!("http://more.localhost:{}", free_port());
    laptop.edit(&setup.with_app(&more, "")).await.unwrap();
    assert!(visitor.open(&more).await.body.contains("Hello, alice"));

    let moved = format!("http://sso.localhost:{}", free_port());
    laptop.edit(&setup.manifests.replace(&setup.realm, &moved)).await.unwrap();
    for gone in [&more, &setup.realm] {
        eventually("its port closes", async || {
            http_client().get(gone).send().await.is_err_and(|error| error.is_connect())
        })
        .await;
    }
    eventually("logins go to the new URL", async || {
        Visitor::new().step(&setup.wiki).await.location().is_some_and(|to| to.as_str().starts_with(&moved))
    })
    .await;
    assert!(is_open(&visitor, &setup.wiki).await);
    setup.log_in(Visitor::new()).await;
}

#[tokio::test]
async fn https_is_served_from_a_lasting_ca_or_with_the_realms_own_certificate() {
    let setup = Setup::new("https").await;
    let mut laptop = Laptop::up(&setup.manifests, &[]).await;
    let visitor = setup.log_in(Visitor::trusting(&fs::read_to_string(laptop.data_file("web-ca.crt")).unwrap())).await;
    assert!(visitor.cookie_header(&setup.wiki).starts_with("__Host-"));
    laptop.restart().await;
    assert!(is_open(&visitor, &setup.wiki).await);

    let (now, day) =
        (Timestamp(std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() * 1000), Duration::from_secs(86_400));
    let authority = Authority::generate("own", now, day).unwrap();
    let hosts = vec!["sso.localhost".into(), "wiki.localhost".into()];
    let own = authority.issue(&Leaf::new("own", hosts, Usage::Server, day), now).unwrap();
    let data = json!({"tls.crt": own.certificate_pem, "tls.key": own.key_pem.expose()});
    let secret = json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "web"}, "stringData": data});
    let manifests = setup.manifests.replace("  identityStores", "  tls: {secretName: web}\n  identityStores");
    laptop.edit(&format!("{manifests}---\n{secret}")).await.unwrap();
    let visitor = Visitor::trusting(authority.certificate_pem());
    eventually("the realm shows the new certificate", async || {
        is_open(&visitor, &format!("{}/login", setup.realm)).await
    })
    .await;
    setup.log_in(visitor).await;
}

#[tokio::test]
async fn a_tcp_app_admits_by_address_while_someone_there_is_signed_on() {
    let (setup, port) = (Setup::new("http").await, free_port());
    let url = format!("tcp://db.localhost:{}", free_port());
    let _laptop = Laptop::up(&setup.with_app(&url, &format!("protocol: TCP, byAddress: {{port: {port}}}")), &[]).await;
    let reaches = async || is_open(&Visitor::new(), &format!("http://127.0.0.1:{port}/healthz")).await;
    assert!(!reaches().await);
    let visitor = setup.log_in(Visitor::new()).await;
    eventually("the address is admitted", reaches).await;
    visitor.log_out(format!("{}/logout", setup.realm)).await;
    eventually("the address is refused", async || !reaches().await).await;
}

#[tokio::test]
async fn listeners_stay_on_loopback_unless_they_are_moved() {
    let (setup, behind_proxy) = (Setup::new("http").await, format!("127.0.0.1:{}", free_port()));
    let elsewhere = format!("{}/login", setup.realm.replace("sso.localhost", "127.0.0.2"));
    let answers = async |url: &str| http_client().get(url).send().await.is_ok();
    let laptop = Laptop::up(&setup.manifests, &[]).await;
    assert!(!answers(&elsewhere).await);
    drop(laptop);

    let manifests = setup.manifests.replace(&setup.wiki, "https://wiki.example.com");
    let _laptop = Laptop::up(&manifests, &["--bind", "127.0.0.2", "--listen", &format!("wiki={behind_proxy}")]).await;
    assert!(answers(&elsewhere).await);
    assert_eq!(Visitor::new().fetch(format!("http://{behind_proxy}/")).await.status, StatusCode::UNAUTHORIZED);
}

#[tokio::test]
async fn a_start_that_cannot_work_says_why_and_changes_nothing() {
    let (setup, folder) = (Setup::new("http").await, tempfile::tempdir().unwrap());
    let up = |manifests: &str| rollcall(&["up", "-f", "-", "--data-dir", folder.path().to_str().unwrap()], manifests);
    let looping = up(&setup.with_app(&format!("http://more.localhost:{}", setup.app_port), ""));
    assert!(looping.code == 3 && looping.stderr.contains("where the app itself listens"), "{}", looping.stderr);
    let rotating = up(&setup.manifests.replacen("identityStores:", "pki: {keyLifetime: 24h}\n  identityStores:", 1));
    assert!(rotating.code == 3 && rotating.stderr.contains("only the operator rotates"), "{}", rotating.stderr);

    let mut laptop = Laptop::up(&setup.manifests, &[]).await;
    let second = up(&setup.manifests);
    assert!(second.code == 1 && second.stderr.contains("stop the program that has it"), "{}", second.stderr);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);

    laptop.process.kill();
    fs::write(laptop.data_file("keys.json"), "{").unwrap();
    let mut damaged = laptop.spawn_another();
    assert_eq!(damaged.wait().await.code(), Some(1));
    assert!(damaged.output().contains("restore the original"));
    assert_eq!(fs::read_to_string(laptop.data_file("keys.json")).unwrap(), "{");
}
