//! Importing an app's accounts over SCIM.

use rollcall_tests::client::World;
use rollcall_tests::{PASSWORD, Visitor};
use serde_json::{Value, json};

use crate::support::{Scim, add_staff, is_told, over_scim, status_once, wiki};

/// Each account's owner, state and note.
fn outcome(reply: &Value, name: &str) -> [String; 3] {
    let account = reply["accounts"].as_array().unwrap().iter().find(|it| it["account"] == name).unwrap();
    ["user", "state", "note"].map(|field| account[field].as_str().unwrap().to_owned())
}

#[tokio::test]
async fn existing_accounts_are_linked_before_provisioning_begins_and_the_rest_are_left_alone() {
    let (mut world, scim) = tokio::join!(World::start(), Scim::running());
    let email = |name: &str| json!([{"value": format!("{name}@example.com")}]);
    scim.create(json!({"userName": "a.example", "emails": email("ALICE"), "roles": [{"value": "owner"}]})).await;
    scim.create(json!({"userName": "robert", "emails": email("bob"), "active": true})).await;
    scim.create(json!({"userName": "root", "emails": email("root"), "active": false})).await;
    // More than one page of them.
    for number in 0..100 {
        scim.create(json!({"userName": format!("old{number}"), "active": true})).await;
    }
    let root = world.signed_on("root").await;
    world.realm.change(|it| add_staff(it, ["carol".into()])).await;
    let provisioning = over_scim(scim.port, json!({"paused": true, "reconcileInterval": "1s"}));
    let (app, _running) = wiki(&mut world.realm, json!({"provisioning": provisioning})).await;

    let trial = root.run("admin accounts import wiki --scim --by email --dry-run").await.ok();
    assert!(trial.contains("103 accounts: 2 linked, 101 unmatched, 0 skipped. Nothing was changed."), "{trial}");
    assert!(root.run("admin accounts list wiki").await.ok().starts_with("No accounts"));
    let imported = root.run("admin accounts import wiki --scim --by email -o json").await.json();
    assert_eq!(outcome(&imported, "a.example"), ["alice", "linked", ""]);
    assert_eq!(outcome(&imported, "root"), ["", "unmatched", "inactive in the app"]);
    assert_eq!(outcome(&imported, "old99"), ["", "unmatched", "it has no email"]);
    assert_eq!(root.run("admin accounts import wiki --scim --by email -o json").await.json(), imported);
    let unmatched = root.run("admin accounts list wiki --state unmatched -o json").await.json();
    assert_eq!(unmatched["accounts"].as_array().unwrap().len(), 101);
    assert_eq!((scim.served("POST /"), scim.served("PATCH /")), (103, 0), "nothing is sent while it is paused");

    world.realm.change_app(&app, |it| it.provisioning.as_mut().unwrap().paused = false).await;
    scim.holds("a.example", json!({"externalId": "staff:alice", "roles": [{"value": "owner"}]})).await;
    scim.holds("carol", json!({"active": true})).await;
    let status = status_once(&world.realm, "root is blocked", |it| it.active == 2 && it.blocked == 1).await;
    let users = scim.users().await;
    assert_eq!((users.len(), status.unmatched), (104, 101));
    assert_eq!([&users["robert"]["active"], &users["old0"]["active"], &users["root"]["active"]], [true, true, false]);
    assert!(root.run("admin accounts list wiki").await.errors.contains("no account for root"));

    let alice = Visitor::new();
    alice.log_in(&app.url, "alice", PASSWORD).await;
    is_told(&alice, &app, "a.example", "owner").await;
    root.run("admin accounts forget wiki a.example").await.fails(3, "deactivate or unlink it first");
    root.run("admin accounts link wiki root root").await.ok();
    scim.holds("root", json!({"active": true, "externalId": "staff:root"})).await;
    status_once(&world.realm, "nobody is blocked", |it| it.blocked == 0).await;
}
