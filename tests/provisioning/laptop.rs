//! The manual's example under `rollcall up`, with a built-in store and a backup.

use std::process::Command;

use rollcall_tests::client::{Computer, finish};
use rollcall_tests::laptop::Laptop;
use rollcall_tests::manual::example;
use rollcall_tests::{PASSWORD, Process, Visitor, eventually, free_port};
use serde_json::json;

use crate::support::{SECRET, Scim};

async fn sign_on(realm: &str) -> Computer {
    let (computer, browser) = (Computer::new(), Visitor::new());
    let mut login = Process::spawn(&mut computer.command(&format!("login --realm {realm}")));
    let form = browser.log_in(format!("{realm}/device"), "root", PASSWORD).await;
    eventually("a code is shown", async || login.output().contains("the code ") && login.output().ends_with('\n'))
        .await;
    browser.submit(&form, &[("code", login.output().split_whitespace().last().unwrap())]).await;
    assert!(login.wait().await.success());
    computer.status().await;
    computer
}

#[tokio::test]
async fn a_new_user_is_provisioned_at_once_and_a_backup_holds_the_accounts() {
    let (scim, url) = (Scim::running().await, format!("http://sso.localhost:{}", free_port()));
    let realm = example(include_str!("../../docs/users.md")).replace("http://sso.localhost:8400", &url);
    let app = example(include_str!("../../docs/provisioning.md"))
        .replace("8401", &free_port().to_string())
        .replace("8080", &scim.port.to_string())
        .replace("TOKEN", SECRET);
    let manifests = format!("{realm}---\n{app}").replace("{name: dev}", "{name: test}");
    let mut laptop =
        Laptop::up(&manifests.replace("HASH", rollcall_identity::hash_password(PASSWORD).expose()), &[]).await;

    let root = sign_on(&url).await;
    root.run("admin users add ada --email ada@example.com --group staff --group wiki-editors").await.ok();
    scim.holds("ada@example.com", json!({"active": true, "roles": [{"value": "editor"}]})).await;
    root.run("admin users disable ada").await.ok();
    scim.holds("ada@example.com", json!({"active": false})).await;

    laptop.process.kill();
    let (key, backup) = (root.path("key").display().to_string(), root.path("backup").display().to_string());
    let mut keygen = Command::new("age-keygen");
    keygen.args(["-o", &key]);
    let recipient = finish(keygen).await.errors.split_whitespace().last().unwrap().to_owned();
    let realm = format!("default/test --data-dir {}", laptop.data_file("").parent().unwrap().display());
    root.run(&format!("admin backup {realm} --recipient {recipient} --out {backup}")).await.ok();
    std::fs::remove_dir_all(laptop.data_file("")).unwrap();
    root.run(&format!("admin restore {realm} --from {backup} --identity {key}")).await.ok();
    laptop.restart().await;
    let listed = sign_on(&url).await.run("admin accounts list wiki -o json").await.json();
    assert_eq!([&listed["accounts"][0]["account"], &listed["accounts"][0]["user"]], ["ada@example.com", "ada"]);
}
