//! Provisioning `scim2-server`.

use http::Method;
use rollcall_protocol::stored::{self, ProvisionerLease};
use rollcall_store::Store;
use rollcall_tests::{Browser, PASSWORD, Realm, Relay, Signal, Visitor, eventually, free_port, settings};
use serde_json::json;

use crate::support::{SECRET, Scim, add_staff, is_told, over_scim, reconciled_anew, status_once, told, wiki};

#[tokio::test]
async fn an_account_follows_its_user_from_a_held_login_to_their_leaving() {
    let (mut realm, mut scim, browser) = (Realm::start().await, Scim::stopped(), Browser::start().await);
    let accounts = json!({"usernameFrom": "email", "roles": [{"name": "editor", "groups": ["editors"]}]});
    let provisioning = over_scim(scim.port, json!({"holdLogins": true, "reconcileInterval": "1s"}));
    let (app, _running) =
        wiki(&mut realm, json!({"accounts": accounts, "provisioning": provisioning, "cas": {}})).await;

    browser.open(&app.url).await;
    browser.log_in("alice", PASSWORD).await;
    browser.wait_for_text("Setting up your account").await;
    let visitor = realm.visitor("alice").await;
    let held = visitor.step(realm.at(&format!("/cas/login?service={}", app.url))).await;
    assert!(held.status == 202 && held.body.contains("Setting up your account"), "{held:?}");
    let status = status_once(&realm, "both grants have failed", |it| it.failing == 2).await;
    assert_eq!((status.active, status.error.as_str()), (0, "no answer"));
    assert!(realm.rows().await.iter().all(|row| row.passes.is_empty()));

    scim.start().await;
    browser.wait_for_text("Hello, alice@example.com").await;
    drop(browser);
    let first = json!({"active": true, "externalId": "staff:alice", "displayName": "Alice Example", "roles": null});
    let id = scim.holds("alice@example.com", first).await["id"].as_str().unwrap().to_owned();
    visitor.open(&app.url).await;

    realm.change(|it| settings::user(it, "alice").groups.push("editors".into())).await;
    scim.holds("alice@example.com", json!({"roles": [{"value": "editor"}]})).await;
    is_told(&visitor, &app, "alice@example.com", "editor").await;

    // Somebody edits her in the app. What bears on access is put back, and the rest is the app's own.
    let edit = json!({"op": "replace", "value": {"roles": [{"value": "admin"}], "title": "Dr"}});
    let edit = json!({"schemas": ["urn:ietf:params:scim:api:messages:2.0:PatchOp"], "Operations": [edit]});
    scim.call(Method::PATCH, &format!("/Users/{id}"), Some(edit)).await;
    scim.holds("alice@example.com", json!({"roles": [{"value": "editor"}], "title": "Dr"})).await;

    realm.change(|it| settings::user(it, "alice").email = "a.example@example.com".into()).await;
    scim.holds("a.example@example.com", json!({"id": id, "title": "Dr"})).await;
    eventually("her pass for the old name goes", async || told(&visitor, &app).await.is_none()).await;
    eventually("she enters under the new one", async || visitor.open(&app.url).await.body.contains("Hello, a.ex"))
        .await;

    realm.change(|it| settings::user(it, "alice").groups.clear()).await;
    scim.holds("a.example@example.com", json!({"id": id, "active": false, "roles": null})).await;
    status_once(&realm, "all is acknowledged", |it| (it.active, it.deactivated, it.error.as_str()) == (1, 1, "")).await;
    let writes = || scim.served("PATCH /") + scim.served("POST /");
    let before = writes();
    reconciled_anew(&realm).await;
    assert_eq!(writes(), before, "an app that is in step is sent nothing");
    assert_eq!(Vec::from_iter(scim.users().await.into_keys()), ["a.example@example.com", "root@example.com"]);

    let log = realm.servers[0].process.as_ref().unwrap().output();
    for action in ["provision.grant", "provision.update", "provision.repeat", "provision.deactivate"] {
        assert!(log.lines().any(|line| line.contains(action) && line.contains("\"success\"")), "{action}");
    }
    assert!(!log.contains(SECRET));
    let metrics =
        Visitor::new().fetch(format!("http://127.0.0.1:{}/metrics", realm.servers[0].metrics_port)).await.body;
    let has = |parts: [&str; 3]| metrics.lines().any(|line| parts.iter().all(|part| line.contains(part)));
    assert!(has(["rollcall_provisioning_accounts{", "state=\"deactivated\"", "} 1"]), "{metrics}");
    assert!(has(["rollcall_provisioning_attempts_total{", "outcome=\"retried\"", "apps/wiki"]), "{metrics}");
}

#[tokio::test]
async fn the_app_ends_in_step_though_it_and_the_servers_restart_midway() {
    const STAFF: u32 = 42;
    let (mut realm, mut scim) = tokio::join!(Realm::start_with(2, 1, |_| {}), Scim::running());
    let link = Relay::start(free_port(), vec![scim.port]).await;
    let provisioning = over_scim(link.port, json!({"reconcileInterval": "1s"}));
    let _running = wiki(&mut realm, json!({"provisioning": provisioning})).await;
    status_once(&realm, "alice and root are there", |it| it.active == 2).await;

    link.cut();
    realm.change(|it| add_staff(it, (2..STAFF).map(|number| format!("user{number}")))).await;
    status_once(&realm, "the grants are stored", |it| it.pending + it.failing == STAFF - 2).await;
    // As a creation whose answer was lost would leave it.
    scim.create(json!({"userName": "user2", "externalId": "staff:user2", "active": true})).await;
    link.mend();
    eventually("the app has made some of the forty", async || scim.served("POST /v2/Users") > 6).await;
    realm.servers.iter_mut().for_each(|server| server.process = None);
    realm.start_server(0).await;
    realm.start_server(1).await;
    status_once(&realm, "the work goes on", |it| it.active == STAFF).await;
    assert_eq!(scim.served("POST /v2/Users"), STAFF as usize, "each user is created once");

    // The app comes back empty. Meanwhile one user has left, and each server has been stopped in turn.
    scim.kill();
    realm.change(|it| settings::user(it, "user7").disabled = true).await;
    status_once(&realm, "the deactivation fails", |it| it.failing == 1).await;
    let store = realm.etcd.store().await;
    let holder = async || stored::decode::<ProvisionerLease>(&store.get("provisioner").await.unwrap().unwrap().value);
    let first = holder().await.unwrap().holder;
    for index in 0..2 {
        let mut process = realm.servers[index].process.take().unwrap();
        process.signal(Signal::TERM);
        process.wait().await;
        realm.start_server(index).await;
    }
    scim.start().await;
    eventually("the app has its users again", async || scim.users().await.len() == STAFF as usize - 1).await;
    status_once(&realm, "all is acknowledged", |it| (it.active, it.deactivated) == (STAFF - 1, 1)).await;
    assert!(scim.users().await.iter().all(|(name, user)| name != "user7" && user["active"] == true));
    assert_ne!(holder().await.unwrap().holder, first);
}
