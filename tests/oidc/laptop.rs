//! The manual's example, in `rollcall up`.

use std::fs;

use rollcall_tests::laptop::Laptop;
use rollcall_tests::manual::example;
use rollcall_tests::{PASSWORD, Visitor, free_port};
use serde_json::Value;

use crate::support::{Client, error, granted};

#[tokio::test]
async fn the_manuals_example_works_takes_edits_and_gets_keys_where_an_older_release_stored_none() {
    let (port, secret) = (free_port(), "0123456789abcdef0123456789abcdef");
    let manifests =
        [include_str!("../../docs/laptop.md"), include_str!("../../docs/oidc.md")].map(example).join("---\n");
    let manifests = manifests.replace("HASH", rollcall_identity::hash_password(PASSWORD).expose());
    let manifests = manifests.replace("8400", &port.to_string()).replace("8401", &free_port().to_string());
    let manifests = manifests.replace("{name: dev}", "{name: test}").replace("/oauth2/callback", "/cb");
    let mut laptop = Laptop::up(&manifests.replace("SECRET", secret), &[]).await;
    let (url, server) = ("http://notes.localhost:4180".parse().unwrap(), format!("http://sso.localhost:{port}"));
    let (notes, alice) = (
        Client { id: "default.notes".into(), secret: Some(secret), url, server: server.parse().unwrap() },
        Visitor::new(),
    );
    alice.log_in(&server, "alice", PASSWORD).await;
    let tokens = notes.tokens(&alice).await;
    assert_eq!(notes.claims(&tokens["id_token"]).await["iss"], server);

    let refusal = laptop.edit(&manifests).await.unwrap_err();
    assert!(refusal.contains("stringData[\"secret\"]") && refusal.contains("16 to 512"), "{refusal}");
    let refusal = laptop.edit(&manifests.replacen("notes-oidc", "renamed", 1)).await.unwrap_err();
    assert!(refusal.contains("spec.oidc.clientSecretRef: there is no Secret"), "{refusal}");
    laptop.edit(&manifests.replace("SECRET", "\"another secret, from a file\\n\"")).await.unwrap();
    rollcall_tests::eventually("the old secret is refused", async || {
        notes.post("/oidc/introspect", &[("token", "any")]).await.status == 401
    })
    .await;
    assert_eq!(error(notes.refresh(&tokens).await), "invalid_client");
    let notes = Client { secret: Some("another secret, from a file"), ..notes };

    laptop.process.kill();
    let mut keys: Value = fs::read_to_string(laptop.data_file("keys.json")).unwrap().parse().unwrap();
    keys.as_object_mut().unwrap().remove("tokens").unwrap();
    fs::write(laptop.data_file("keys.json"), keys.to_string()).unwrap();
    laptop.restart().await;
    let tokens = granted(notes.refresh(&tokens).await);
    laptop.restart().await;
    assert_eq!(notes.claims(&tokens["id_token"]).await["preferred_username"], "alice");
}
