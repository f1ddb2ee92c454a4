//! Provisioning by webhook, with the signatures checked by the Standard Webhooks library.

use rollcall_tests::client::World;
use rollcall_tests::{PASSWORD, Process, Visitor, eventually, free_port, settings, wait_for_port};
use serde_json::{Value, json};

use crate::support::{SECRET, python, status_once, wiki};

/// Those about alice.
fn messages(receiver: &Process) -> Vec<Value> {
    let all = receiver.output().lines().filter_map(|line| line.parse().ok()).collect::<Vec<Value>>();
    all.into_iter().filter(|message| message["data"]["subject"] == "staff:alice").collect()
}

async fn receiver(port: u16, statuses: &[&str]) -> Process {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/provisioning/receiver.py");
    let process = Process::spawn(python().args([script, &port.to_string(), SECRET]).args(statuses));
    wait_for_port(port).await;
    process
}

#[tokio::test]
async fn a_grant_is_pending_until_the_app_acknowledges_its_signed_message() {
    let (mut world, port) = (World::start().await, free_port());
    let root = world.signed_on("root").await;
    let (realm, undecided) = (&mut world.realm, receiver(port, &["302", "202"]).await);
    let webhook =
        json!({"url": format!("http://wiki.localhost:{port}/hook"), "secretRef": {"name": "app", "key": "secret"}});
    let accounts = json!({"roles": [{"name": "reader", "anyUser": true}]});
    let spec = json!({"accounts": accounts, "provisioning": {"webhook": webhook, "holdLogins": true}});
    let (app, _running) = wiki(realm, spec).await;

    eventually("alice's is sent twice", async || messages(&undecided).len() >= 2).await;
    status_once(realm, "neither a redirect nor 202 acknowledges", |it| (it.pending, it.failing) == (2, 0)).await;
    let (alice, attempts) = (Visitor::new(), messages(&undecided));
    let held = alice.log_in(&app.url, "alice", PASSWORD).await;
    assert_eq!((held.status.as_u16(), &attempts[0]["id"]), (202, &attempts[1]["id"]));
    drop(undecided);
    let receiver = receiver(port, &["204"]).await;
    eventually("she is let in", async || alice.open(&held.url).await.body.contains("Hello, alice")).await;

    realm.change(|it| settings::user(it, "alice").username = "alicia".into()).await;
    eventually("the rename arrives", async || messages(&receiver).len() == 2).await;
    status_once(realm, "it is acknowledged", |it| it.active == 2).await;
    realm.change(|it| settings::users(it).retain(|user| user.id != "alice")).await;
    status_once(realm, "her leaving is acknowledged", |it| it.deactivated == 1).await;
    root.run("admin accounts resend wiki").await.ok();
    eventually("it is sent again", async || messages(&receiver).len() == 4).await;

    let all = messages(&receiver);
    let brief =
        |it: &Value| json!([it["type"], it["data"]["username"], it["data"]["formerUsername"], it["data"]["roles"]]);
    let gone = json!(["account.deactivated", "alicia", null, []]);
    let (granted, renamed) = (
        json!(["account.provisioned", "alice", null, ["reader"]]),
        json!(["account.provisioned", "alicia", "alice", ["reader"]]),
    );
    assert_eq!(Vec::from_iter(all.iter().map(brief)), [granted, renamed, gone.clone(), gone]);
    assert!(all.iter().all(|it| it["data"]["id"].is_string() && it["data"]["id"] == all[0]["data"]["id"]));
    assert!(all.is_sorted_by(|one, next| one["data"]["sequence"].as_u64() < next["data"]["sequence"].as_u64()));
    assert_eq!((&all[0]["id"], &all[0]["data"]["email"]), (&attempts[0]["id"], &json!("alice@example.com")));
}
