//! The manual's example, on two realms under `rollcall up`.

use std::process::Command;

use rollcall_tests::client::{Computer, Echo, finish, reach};
use rollcall_tests::keys::{KeyType, Organisation};
use rollcall_tests::laptop::{Laptop, sample_app};
use rollcall_tests::{Visitor, eventually, free_port};
use serde_json::json;

use crate::tap::{Tap, Watch};

const PAGE: &str = include_str!("../../docs/across-realms.md");
/// Both realms have these, so a foreign user always has a local namesake.
const USERS: &str = "users: [{username: alice, email: alice@a.example, groups: [staff]}, {username: root}]";

struct Site {
    laptop: Laptop,
    url: String,
    /// Ends within the realm's spec.
    manifests: String,
    watch: Watch,
    _tap: Tap,
}

impl Site {
    async fn up(host: &str, organisation: &Organisation, apps: &str, watch: &Watch) -> Self {
        let (tap, ca) = (watch.tap().await, organisation.certificate_pem());
        let url = format!("http://{host}.localhost:{}", tap.port);
        let secret = json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "all"},
                            "stringData": {"users.yaml": USERS, "ca.crt": ca}});
        let manifests = format!(
            "{apps}{secret}
---
apiVersion: rollcall.dev/v1alpha1
kind: SsoRealm
metadata: {{name: test}}
spec:
  url: {url}
  identityStores: [{{name: staff, file: {{secretRef: {{name: all, key: users.yaml}}}}}}]
  userCertificates: {{trust: [{{secretRef: {{name: all, key: ca.crt}}}}]}}
  admins: {{users: [root]}}
"
        );
        let listen = format!("--listen=test=127.0.0.1:{}", tap.inner_port);
        let laptop = Laptop::up(&format!("{manifests}  acrossRealms: {{}}\n"), &[&listen]).await;
        watch.add(laptop.process.id());
        Self { laptop, url, manifests, watch: watch.clone(), _tap: tap }
    }

    async fn key(&self) -> String {
        Computer::new().run(&format!("admin realm-key {}", self.url)).await.ok().trim().to_owned()
    }

    /// Applies the manual's example that begins with this comment.
    async fn follow_manual(&self, comment: &str, other: &Self) {
        let example = PAGE.split(&format!("{comment}\nspec:\n")).nth(1).unwrap().split("```").next().unwrap();
        let (key, mut example) = (other.key().await, example.to_owned());
        for (url, placeholder) in [("https://sso.a.example", "KEY-OF-A"), ("https://sso.b.example", "KEY-OF-B")] {
            example = example.replace(url, &other.url).replace(placeholder, &key);
        }
        self.laptop.edit(&format!("{}{example}", self.manifests)).await.unwrap();
    }

    async fn signed_on(&self, organisation: &Organisation, username: &str) -> Computer {
        let (computer, user) = (Computer::new(), organisation.issue(username, KeyType::P256));
        let (key, certificate) = (user.path("user.key"), user.certificate());
        let flags = format!("--key {} --cert {}", key.display(), certificate.display());
        computer.run(&format!("login --realm {} -o json {flags}", self.url)).await.ok();
        computer
    }

    async fn restart(&mut self) {
        self.laptop.restart().await;
        self.watch.add(self.laptop.process.id());
    }

    /// Loses all of its data, and gets it back from a backup.
    async fn lose_and_restore(&mut self) {
        let (safe, key) = (Computer::new(), self.key().await);
        let (identity, file) = (safe.path("identity").display().to_string(), safe.path("backup").display().to_string());
        let mut keygen = Command::new("age-keygen");
        keygen.args(["--output", &identity]);
        let recipient = finish(keygen).await.errors.split_whitespace().last().unwrap().to_owned();
        let realm = format!("default/test --data-dir {}", self.laptop.data_file("").parent().unwrap().display());
        self.laptop.process.kill();
        safe.run(&format!("admin backup {realm} --recipient {recipient} --out {file}")).await.ok();
        std::fs::remove_dir_all(self.laptop.data_file("")).unwrap();
        self.restart().await;
        assert_ne!(self.key().await, key);
        self.laptop.process.kill();
        safe.run(&format!("admin restore {realm} --from {file} --identity {identity} --keys replace")).await.ok();
        self.restart().await;
    }
}

/// Its URL and its manifest.
fn app(name: &str, scheme: &str, access: serde_json::Value, port: u16) -> (String, String) {
    let filter = json!({"port": port, "protocol": scheme.to_uppercase()});
    let url = format!("{scheme}://{name}.localhost:{}", free_port());
    let spec = json!({"realmRef": {"name": "test"}, "url": url, "access": access, "filter": filter});
    let kind = "ProtectedApp";
    let app = json!({"apiVersion": "rollcall.dev/v1alpha1", "kind": kind, "metadata": {"name": name}, "spec": spec});
    (url, format!("{app}\n---\n"))
}

#[tokio::test(flavor = "multi_thread")]
async fn a_user_enters_while_their_realm_is_stopped_and_the_realms_never_connect() {
    let ((_wiki, port), mut echo) = (sample_app("wiki").await, Echo::start().await);
    let apps = [
        app("wiki", "http", json!({"groups": ["wiki-readers"]}), port),
        app("db", "tcp", json!({"groups": ["partner:read"]}), echo.port),
        app("drafts", "http", json!({"groups": ["wiki-editors", "partner:edit"]}), port),
        app("payroll", "http", json!({"anyUser": true, "users": ["alice"], "groups": ["staff"]}), port),
    ];
    let (urls, apps): (Vec<_>, String) = apps.into_iter().unzip();
    let (organisation, watch) = (Organisation::create(), Watch::default());
    let (mut a, mut b) =
        tokio::join!(Site::up("a", &organisation, "", &watch), Site::up("b", &organisation, &apps, &watch));
    tokio::join!(a.follow_manual("# At A", &b), b.follow_manual("# At B", &a));

    let alice = a.signed_on(&organisation, "alice").await;
    let holds_one = async || alice.status().await["delegations"][0]["permissions"] == json!(["read"]);
    eventually("her client holds a delegation", holds_one).await;
    a.laptop.process.kill();
    let enter = format!("login --realm {} --via {} -o json", b.url, a.url);
    let status = alice.run(&enter).await.json();
    let open: Vec<_> = status["apps"].as_array().unwrap().iter().map(|app| app["id"].as_str().unwrap()).collect();
    assert_eq!((status["user"].as_str().unwrap(), open), ("partner:alice", vec!["default/db", "default/wiki"]));

    let ((_connect, tunnel), browser) = (alice.connect("db").await, Visitor::new());
    let _connection = reach(tunnel).await;
    let knock = alice.path("knock");
    std::fs::write(&knock, "exec 3<>/dev/tcp/$1/$2; echo hello >&3; head -1 <&3").unwrap();
    assert_eq!(alice.run(&format!("exec db -- bash {} {{host}} {{port}}", knock.display())).await.ok(), "hello\n");
    echo.closed().await;
    let question = browser.open(alice.run("open wiki --print").await.ok().trim()).await;
    let wiki = if question.body.contains("Continue as") { browser.submit(&question, &[]).await } else { question };
    let told = browser.fetch(wiki.url.join("/headers").unwrap()).await.json();
    let told =
        ["x-forwarded-user", "x-rollcall-subject", "x-forwarded-groups", "x-forwarded-email"].map(|it| &told[it]);
    assert_eq!(told, ["partner:alice", "partner:staff:alice", "partner:read,wiki-readers", "alice@a.example"]);
    for beyond_her_permissions in &urls[2..] {
        assert_eq!(browser.open(beyond_her_permissions).await.status, 403);
    }
    let account = browser.open(format!("{}/account", b.url)).await;
    assert!(account.body.contains("partner:alice") && !account.body.contains("/account/totp"));
    assert_eq!(browser.open(format!("{}/account/totp", b.url)).await.status, 403, "B asks her for no password");

    a.restart().await;
    assert!(echo.saw_no_connection_end());
    alice.run(&format!("logout --realm {}", a.url)).await.ok();
    echo.closed().await;
    eventually("the browser is out too", async || browser.fetch(&wiki.url).await.status == 401).await;

    tokio::join!(a.lose_and_restore(), b.lose_and_restore());
    a.signed_on(&organisation, "alice").await.run(&enter).await.ok();
    let (root, issuer) = (b.signed_on(&organisation, "root").await, format!("{}={}", a.url, a.key().await));
    let (exported, impostor) = (root.run("admin evidence export").await.ok(), format!("{}={}", a.url, b.key().await));
    assert_eq!(root.run("admin evidence export --user partner:alice --since 1h").await.ok(), exported);
    assert_eq!(root.run("admin evidence export --user alice").await.ok(), "");

    assert!(!root.run("admin doctor --no-probes").await.ok().contains("no enabled user"), "it knows foreign groups");

    // The tap does see a process that is watched.
    assert_eq!(watch.callers(), [0; 0]);
    watch.add(std::process::id());
    Visitor::new().fetch(&a.url).await;
    assert_eq!(watch.callers(), [std::process::id()]);

    let to = format!("{}/", b.url);
    drop((a, b));
    an_arbiter_needs_only_the_issuers_key(&exported, &to, [&issuer, &impostor]).await;
}

async fn an_arbiter_needs_only_the_issuers_key(exported: &str, to: &str, [issuer, impostor]: [&str; 2]) {
    let arbiter = Computer::new();
    let verify = async |text: &str, issuer: &str| {
        std::fs::write(arbiter.path("entries"), text).unwrap();
        arbiter
            .run(&format!("admin evidence verify {} --issuer {issuer} -o json", arbiter.path("entries").display()))
            .await
    };
    let found = verify(exported, issuer).await.json()["verified"].take();
    assert_eq!(found.as_array().unwrap().len(), 2, "one from before the restore, and one from after");
    assert_eq!([&found[0]["user"], &found[0]["to"], &found[0]["permissions"][0]], ["alice", to, "read"]);
    verify(exported, impostor).await.fails(5, "not one that is pinned");
    verify(&exported.repeat(2), issuer).await.fails(5, "the entry of line 1 again");
    verify("", issuer).await.fails(3, "holds no evidence");

    let mut record: serde_json::Value = exported.lines().next().unwrap().parse().unwrap();
    let mut evidence = rollcall_protocol::crypto::from_base64(record["evidence"].as_str().unwrap()).unwrap();
    let name = evidence.windows(5).position(|bytes| bytes == b"alice").unwrap();
    evidence[name..][..5].copy_from_slice(b"carol");
    record["evidence"] = rollcall_protocol::crypto::base64(&evidence).into();
    verify(&record.to_string(), issuer).await.fails(5, "certificate was altered");
}
