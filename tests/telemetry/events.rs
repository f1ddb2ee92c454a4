//! The audit events of tunnels, addresses, approvals, certificates and guessing.

use std::time::Duration;

use rollcall_tests::client::{Computer, Echo, World, reach, try_reach};
use rollcall_tests::keys::KeyType;
use rollcall_tests::{PASSWORD, Process, Visitor, eventually};
use serde_json::Value;

use crate::audit::{assert_fits_schema, search, summary};
use crate::observed::{scrape, total};

/// Waits until the history holds each of these, exactly once.
async fn expect_once(root: &Computer, wanted: &[&str]) -> Vec<Value> {
    let count = |events: &[Value], line: &str| events.iter().filter(|event| summary(event) == line).count();
    for line in wanted {
        eventually(line, async || count(&search(root, "--limit 1000").await, line) > 0).await;
    }
    let events = search(root, "--limit 1000").await;
    wanted.iter().for_each(|line| assert_eq!(count(&events, line), 1, "{line}"));
    events.iter().for_each(assert_fits_schema);
    events
}

#[tokio::test]
async fn tunnels_addresses_approvals_and_certificates_each_leave_their_event() {
    let (mut world, echo) = (World::start().await, Echo::start().await);
    world.realm.change(|realm| realm.user_certificates.issue_lifetime = Some(Duration::from_secs(3600))).await;
    let db = world.tcp_app("db", echo.port).await;
    assert!(try_reach(db.by_address_port).await.is_none());
    let root = world.signed_on("root").await;

    let alice = Computer::new();
    let mut login = Process::spawn(&mut alice.command(&format!("login --realm {}", world.realm.url)));
    eventually("a code is shown", async || login.output().contains("the code ") && login.output().ends_with('\n'))
        .await;
    let (code, browser) = (login.output().split_whitespace().last().unwrap().to_owned(), Visitor::new());
    browser.submit(&browser.log_in(world.realm.at("/device"), "alice", PASSWORD).await, &[("code", &code)]).await;
    assert!(login.wait().await.success());
    let (_tunnel, port) = alice.connect("db").await;
    drop(reach(port).await);

    let request = world.organisation.issue("alice", KeyType::P256);
    let (request, out) = (request.path("user.csr"), alice.path("out"));
    let issue = format!("admin cert issue alice --csr {} --out {} -o json", request.display(), out.display());
    let serial = root.run(&issue).await.json()["serial"].as_str().unwrap().to_owned();
    root.run(&format!("admin cert revoke {serial}")).await.ok();

    let events = expect_once(
        &root,
        &[
            "denial connection denied login-required apps/db",
            "credential device-approval success alice",
            "login browser success alice",
            "admin cert.issue success root",
            "admin cert.revoke success root",
        ],
    )
    .await;
    let lines: Vec<_> = events.iter().map(summary).collect();
    assert!(lines.iter().any(|line| line == "credential tunnel-token success alice apps/db"), "{lines:#?}");
    let mentions = events.iter().filter(|event| event["detail"].as_str().is_some_and(|text| text.contains(&serial)));
    assert_eq!(mentions.count(), 2);
}

#[tokio::test]
async fn a_guesser_is_audited_as_throttled_and_burns_no_error_budget() {
    const AT_ONCE: usize = 300;
    let world = World::start_with(1, 1, |realm| realm.sessions.check_in_timeout = Duration::from_secs(120)).await;
    let (root, guesser) = (world.signed_on("root").await, Visitor::new());
    let form = guesser.open(world.realm.at("/login")).await;
    let guesses = (0..AT_ONCE).map(|_| guesser.post_form(&form, &[("username", "alice"), ("password", "a guess")]));
    let answers = futures::future::join_all(guesses).await;
    let count = |status| answers.iter().filter(|answer| answer.status == status).count();
    assert_eq!((count(401), count(429)), (10, AT_ONCE - 10));

    let scraped = scrape(world.realm.servers[0].metrics_port).await;
    assert_eq!(total(&scraped, "rollcall_logins_total", "outcome=error"), Some(0.0));
    let events = search(&root, "--type login --outcome denied --limit 1000").await;
    assert_eq!(events.iter().filter(|event| event["reason"] == "throttled").count(), AT_ONCE - 10);
}
