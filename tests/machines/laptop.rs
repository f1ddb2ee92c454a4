//! The manifests' own fields under `rollcall up`, and what a restore does to tokens.

use std::process::Command;

use rollcall_tests::client::{Computer, finish};
use rollcall_tests::keys::{KeyType, Organisation};
use rollcall_tests::laptop::Laptop;
use rollcall_tests::{PASSWORD, free_port, reporting_app};
use serde_json::json;

use crate::curl::curl;

#[tokio::test(flavor = "multi_thread")]
async fn a_restore_voids_tokens_unless_told_to_keep_them() {
    let (organisation, upstream, computer) =
        (Organisation::create(), reporting_app::App::start().await, Computer::new());
    let [realm_url, wiki] = ["sso", "wiki"].map(|name| format!("http://{name}.localhost:{}", free_port()));
    let hash = rollcall_identity::hash_password(PASSWORD);
    let users = json!({"users": [{"username": "alice", "passwordHash": hash.expose()}]}).to_string();
    let secrets = json!({"users.json": users, "ca.crt": organisation.certificate_pem()});
    let manifests = format!(
        "apiVersion: v1\nkind: Secret\nmetadata: {{name: staff}}\nstringData: {secrets}
---
apiVersion: rollcall.dev/v1alpha1\nkind: SsoRealm\nmetadata: {{name: test}}
spec:
  url: {realm_url}
  identityStores: [{{name: staff, file: {{secretRef: {{name: staff, key: users.json}}}}}}]
  userCertificates: {{trust: [{{secretRef: {{name: staff, key: ca.crt}}}}]}}
  personalTokens: {{maxLifetime: 48h}}
---
apiVersion: rollcall.dev/v1alpha1\nkind: ProtectedApp\nmetadata: {{name: wiki}}
spec:
  realmRef: {{name: test}}
  url: {wiki}
  access: {{anyUser: true, serviceAccounts: [jobs/backup]}}
  filter: {{port: {}, basicAuth: true}}\n",
        upstream.port
    );
    let mut laptop = Laptop::up(&manifests, &[]).await;
    let refused = laptop.edit(&manifests.replace("jobs/backup", "jobs/*")).await.unwrap_err();
    assert!(refused.contains("spec.access.serviceAccounts[0]"), "{refused}");
    laptop.edit(&manifests).await.unwrap();
    assert_eq!(curl(&wiki, &["--user", &format!("alice:{PASSWORD}")]).await.user(), "alice");

    let alice = organisation.issue("alice", KeyType::P256);
    let (key, certificate) = (alice.path("user.key"), alice.certificate());
    let login = format!("login --realm {realm_url} -o json --key {} --cert {}", key.display(), certificate.display());
    computer.run(&login).await.ok();
    computer.run("token create --app wiki --lifetime 3d").await.fails(5, "at most 2 days");
    let create = async |name| computer.run(&format!("token create {name} --app wiki")).await.ok().trim().to_owned();
    let (kept, revoked) = (create("kept").await, create("revoked").await);
    computer.run("token revoke revoked").await.ok();
    laptop.process.kill();

    let (identity, file, folder) = (computer.path("identity"), computer.path("backup"), laptop.data_file(""));
    let keygen = async |flag: &str| {
        let mut command = Command::new("age-keygen");
        command.arg(flag).arg(&identity);
        finish(command).await.ok()
    };
    keygen("--output").await;
    let target = format!("default/test --data-dir {}", folder.parent().unwrap().display());
    let recipient = keygen("-y").await;
    computer.run(&format!("admin backup {target} --recipient {recipient} --out {}", file.display())).await.ok();

    for (flag, status) in [("", 401), ("--keep-tokens", 200)] {
        laptop.process.kill();
        std::fs::remove_dir_all(&folder).unwrap();
        let restore = format!("admin restore {target} --from {} --identity {}", file.display(), identity.display());
        let said = computer.run(&format!("{restore} {flag}")).await.ok();
        assert_eq!(said.contains("Revoked its 1 personal token."), flag.is_empty(), "{said}");
        laptop.restart().await;
        assert_eq!(curl(&wiki, &["--oauth2-bearer", &kept]).await.status, status, "{flag}");
        assert_eq!(curl(&wiki, &["--oauth2-bearer", &revoked]).await.status, 401);
    }
}
