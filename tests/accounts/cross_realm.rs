//! One realm's users in another realm's app, over HTTPS with a private CA. Both run under `rollcall up`.

use rollcall_tests::laptop::{Laptop, sample_app};
use rollcall_tests::manual::example;
use rollcall_tests::{PASSWORD, Visitor, eventually, free_port};

use crate::support::assert_shows;

const SECRET: &str = "a-secret-of-the-two-realms";

fn home(port: u16, away: u16, alice: &str) -> String {
    let hash = rollcall_identity::hash_password(PASSWORD);
    format!(
        "apiVersion: rollcall.dev/v1alpha1
kind: SsoRealm
metadata: {{name: test}}
spec:
  url: https://home.localhost:{port}
  identityStores: [{{name: staff, file: {{secretRef: {{name: staff, key: users.yaml}}}}}}]
---
apiVersion: v1
kind: Secret
metadata: {{name: staff}}
stringData:
  client: {SECRET}
  users.yaml: |
    users: [{{username: alice, passwordHash: '{}', {alice}}}]
---
apiVersion: rollcall.dev/v1alpha1
kind: ProtectedApp
metadata: {{name: away}}
spec:
  realmRef: {{name: test}}
  url: http://sso.localhost:{away}
  access: {{anyUser: true}}
  oidc:
    clientId: rollcall
    clientSecretRef: {{name: staff, key: client}}
    redirectUris: ['http://sso.localhost:{away}/upstream/corp/callback']
",
        hash.expose()
    )
}

#[tokio::test]
async fn a_user_of_one_realm_enters_another_until_they_log_out_at_home() {
    let ([home_port, away_port, filter_port], (_app, app_port)) =
        ([(); 3].map(|()| free_port()), sample_app("wiki").await);
    let first = Laptop::up(&home(home_port, away_port, "groups: [staff]"), &[]).await;
    let authority = std::fs::read_to_string(first.data_file("web-ca.crt")).unwrap();
    let issuer = format!("https://home.localhost:{home_port}");
    let more =
        "\n        refreshInterval: 1s\n        scopes: [profile, groups]\n        caSecretRef: {name: corp, key: ca}";
    let away = example(include_str!("../../docs/upstream.md"))
        .replace("https://id.example.com/realms/staff", &format!("{issuer}{more}"))
        .replace("SECRET", &format!("{SECRET}\n  ca: {authority:?}"))
        .replace(":8400", &format!(":{away_port}"))
        + &format!(
            "---\n{{apiVersion: rollcall.dev/v1alpha1, kind: ProtectedApp, metadata: {{name: wiki}}, spec: {{realmRef: {{name: \
             dev}}, url: 'http://wiki.localhost:{filter_port}', access: {{groups: [staff]}}, filter: {{port: {app_port}}}}}}}"
        );
    let _second = Laptop::up(&away, &[]).await;

    let (alice, wiki) = (Visitor::trusting(&authority), format!("http://wiki.localhost:{filter_port}"));
    assert_shows(&alice.log_in(&wiki, "alice", PASSWORD).await, 200, "Hello, alice");
    first.edit(&home(home_port, away_port, "groups: [staff, dev]")).await.unwrap();
    let has_both = async || alice.fetch(format!("{wiki}/headers")).await.body.contains("dev,staff");
    eventually("the groups follow", has_both).await;
    alice.log_out(format!("{issuer}/logout")).await;
    eventually("the filter refuses", async || alice.fetch(&wiki).await.status == 401).await;
}
