//! The signing key and the users' pseudonyms, through a rotation and a restore under `rollcall up`.

use std::fs;
use std::path::Path;
use std::process::Command;

use rollcall_pki::RealmKeys;
use rollcall_pki::rotation::{Policy, Reports};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_tests::laptop::Laptop;
use rollcall_tests::manual;
use rollcall_tests::{PASSWORD, Visitor, eventually, free_port, program};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::provider::{APP, Provider};

/// The first example of docs/saml.md, with `annotations` on its realm.
fn manifests(port: u16, annotations: &Value) -> String {
    let hash = rollcall_identity::hash_password(PASSWORD);
    let example = manual::example(include_str!("../../docs/saml.md"));
    let users = json!({"users": [{"username": "alice", "passwordHash": hash.expose(), "groups": ["staff"]}]});
    let store = json!({"name": "staff", "file": {"secretRef": {"name": "staff", "key": "users.json"}}});
    let realm = json!({
        "apiVersion": "rollcall.dev/v1alpha1", "kind": "SsoRealm", "metadata": {"name": "test", "annotations": annotations},
        "spec": {"url": format!("http://sso.localhost:{port}"), "identityStores": [store]},
    });
    let secret = json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "staff"}, "stringData": {"users.json": users.to_string()}});
    let app = example.replace("http://crm.localhost:8402", APP).replace("name: dev", "name: test");
    format!("{realm}\n---\n{secret}\n---\n{app}")
}

fn run(folder: &Path, program: impl AsRef<Path>, arguments: &str) -> String {
    let output = Command::new(program.as_ref()).args(arguments.split(' ')).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

/// As the operator would.
fn rotate_the_other_keys(file: &Path) {
    let mut keys = RealmKeys::from_json(&fs::read(file).unwrap()).unwrap();
    let (before, year) = (keys.sealing.current().0, std::time::Duration::from_hours(365 * 24));
    let policy =
        Policy { authority_lifetime: year, key_lifetime: year, request: Some("1".into()), own_authority: None };
    let reports = Reports { servers_behind: 0, filters_behind: 0, oldest_sign_on: Timestamp::NEVER, requested: false };
    while keys.rotate(&policy, &reports, clock::now()).unwrap().is_some() {}
    assert_ne!(keys.sealing.current().0, before);
    fs::write(file, keys.to_json()).unwrap();
}

#[tokio::test]
async fn the_next_key_waits_for_approval_and_pseudonyms_outlast_it_and_a_restore() {
    let (port, scratch) = (free_port(), TempDir::new().unwrap());
    let mut laptop = Laptop::up(&manifests(port, &json!({})), &[]).await;
    let fetch = async |path| Visitor::new().fetch(format!("http://sso.localhost:{port}/saml/{path}")).await.body;
    let (first, alice) = (fetch("metadata").await, Visitor::new());
    let mut app = Provider::new(first.clone());
    let pseudonym = app.log_in(&alice).await["name_id"].clone();
    assert_eq!(pseudonym.as_str().unwrap().len(), 40);

    laptop.edit(&manifests(port, &json!({"rollcall.dev/rotate-saml": "1"}))).await.unwrap();
    eventually("the next key is published", async || fetch("metadata").await != first).await;
    let (both, pem) = (fetch("metadata").await, fetch("certificate").await);
    let next = &pem[pem.rfind("-----BEGIN").unwrap()..];
    fs::write(scratch.path().join("next.pem"), next).unwrap();
    let printed = run(scratch.path(), "openssl", "x509 -in next.pem -noout -fingerprint -sha256");
    let fingerprint = printed.split('=').nth(1).unwrap();
    assert!(laptop.process.output().contains(&fingerprint.replace(':', "").to_lowercase()));

    let approve =
        |value: &str| manifests(port, &json!({"rollcall.dev/rotate-saml": "1", "rollcall.dev/approve-saml": value}));
    assert!(laptop.edit(&approve("true")).await.unwrap_err().contains("SHA-256 fingerprint"));
    laptop.edit(&approve(&"0".repeat(64))).await.unwrap();
    laptop.restart().await;
    assert_eq!(fetch("metadata").await, both);
    app.log_in(&alice).await;

    laptop.edit(&approve(fingerprint)).await.unwrap();
    eventually("the next key is used", async || fetch("certificate").await.starts_with(next)).await;
    let unprepared = app.visit(&alice, json!({})).await.1;
    assert!(unprepared["error"].as_str().unwrap().contains("Signature validation failed"), "{unprepared}");
    app.realm_metadata = both;
    assert_eq!(app.log_in(&alice).await["name_id"], pseudonym);

    laptop.process.kill();
    let keys = laptop.data_file("keys.json");
    rotate_the_other_keys(&keys);
    let data_dir = keys.ancestors().nth(2).unwrap();
    let admin = |line: &str| {
        run(scratch.path(), program("rollcall"), &format!("admin {line} --data-dir {}", data_dir.display()))
    };
    run(scratch.path(), "age-keygen", "--output identity");
    admin(&format!(
        "backup default/test --out backup --recipient {}",
        run(scratch.path(), "age-keygen", "-y identity")
    ));
    fs::remove_dir_all(data_dir).unwrap();
    admin("restore default/test --from backup --identity identity");
    laptop.restart().await;
    assert!(fetch("certificate").await.starts_with(next));
    assert_eq!(app.log_in(&Visitor::new()).await["name_id"], pseudonym);
}
