//! The audit trail, on standard output and in the realm's history.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::Duration;

use rollcall_pki::rotation::{Policy, Reports, Step};
use rollcall_runtime::clock;
use rollcall_store::Store;
use rollcall_tests::client::Computer;
use rollcall_tests::keys::{KeyType, Organisation};
use rollcall_tests::{PASSWORD, Visitor, eventually, free_port, wait_for_port};
use serde_json::Value;

use crate::observed::{Observed, repository, scrape, total};

pub async fn search(root: &Computer, flags: &str) -> Vec<Value> {
    root.run(&format!("admin audit -o json {flags}")).await.ok().lines().map(|line| line.parse().unwrap()).collect()
}

pub fn summary(event: &Value) -> String {
    let fields = ["type", "action", "outcome", "reason", "user", "app"].map(|name| event[name].as_str());
    fields.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

/// Checks the keywords that the schema uses.
pub fn assert_fits_schema(event: &Value) {
    let schema: Value = std::fs::read_to_string(repository("docs/audit-event.schema.json")).unwrap().parse().unwrap();
    for name in schema["required"].as_array().unwrap() {
        assert!(event.get(name.as_str().unwrap()).is_some(), "{event} lacks {name}");
    }
    for (name, value) in event.as_object().unwrap() {
        let rule = &schema["properties"][name];
        assert!(rule["type"] == "string" && value.as_str().unwrap().chars().count() <= 256, "{name} in {event}");
        assert!(rule["enum"].as_array().is_none_or(|allowed| allowed.contains(value)), "{name} in {event}");
    }
}

#[tokio::test]
async fn each_happening_is_one_event_and_those_of_all_replicas_and_filters_can_be_searched() {
    let observed = Observed::start(2, Vec::new()).await;
    let (world, wiki) = (&observed.world, &observed.wiki);
    let (root, bob) = (world.signed_on("root").await, world.signed_on("bob").await);
    Visitor::new().log_in(&world.realm.url, "ALICE", "a guess").await;
    // The load balancer leads to the first server, and this goes to the second.
    let elsewhere = Visitor::from_address([127, 0, 0, 7].into());
    let form = elsewhere.open(world.realm.on_server(1, "/login")).await;
    let token = form.body.split("name=\"csrf\" value=\"").nth(1).unwrap().split('"').next().unwrap();
    let fields = [("csrf", token), ("username", "typed-in-the-wrong-box"), ("password", PASSWORD)];
    let request = elsewhere.request(http::Method::POST, &form.url).header("sec-fetch-site", "same-origin");
    assert_eq!(elsewhere.send(request.form(&fields)).await.status, 401);
    Visitor::new().submit(&form, &fields).await;
    let stranger = Organisation::create().issue("alice", KeyType::P256);
    assert_eq!(Computer::new().log_in(&world.realm, &stranger).await.code, 5);
    let alice = observed.in_wiki("alice").await;
    assert_eq!(alice.fetch(wiki.at("/admin?token=hidden")).await.status, 403);
    assert_eq!(Visitor::new().log_in(&wiki.url, "bob", PASSWORD).await.status, 403);
    bob.run("admin audit").await.fails(5, "not an administrator");
    root.run("admin sessions end --user alice").await.ok();

    let mut expected = [
        "credential filter-token success apps/wiki",
        "login certificate success root",
        "login certificate success bob",
        "login password denied wrong-password alice",
        "login password denied unknown-user",
        "login password denied stale",
        "login certificate denied refused",
        "login password success alice apps/wiki",
        "credential ticket success alice apps/wiki",
        "denial request denied forbidden alice apps/wiki",
        "login password success bob apps/wiki",
        "denial enter denied forbidden bob apps/wiki",
        "admin audit denied refused bob",
        "ending sign-on success admin alice",
        "admin sessions.end success root",
    ];
    expected.sort_unstable();
    let without_searches = |mut events: Vec<Value>| {
        events.retain(|event| summary(event) != "admin audit success root");
        events.sort_by_key(summary);
        events
    };
    eventually("the history has them all", async || {
        without_searches(search(&root, "--limit 1000").await).len() >= expected.len()
    })
    .await;
    let kept = without_searches(search(&root, "--limit 1000").await);
    assert_eq!(kept.iter().map(summary).collect::<Vec<_>>(), expected);
    assert_eq!(without_searches(observed.written_events()), kept);
    kept.iter().for_each(assert_fits_schema);

    let only = async |flags| <[Value; 1]>::try_from(search(&root, flags).await).unwrap()[0].clone();
    assert_eq!(only("--address 127.0.0.7").await["reason"], "unknown-user");
    assert_eq!(only("--user Alice --app wiki --outcome denied --since 1h").await["detail"], "GET /admin");
    assert_eq!(only("--type ending --user staff:alice").await["realm"], "sso/corp");
    assert_eq!(only("--type login --limit 1").await["user"], "bob");
    assert!(
        search(&root, "--until 1h").await.is_empty() && search(&root, "--since 2999-01-01T00:00:00Z").await.is_empty()
    );
    root.run("admin audit --since yesterday").await.fails(2, "such as 90m");
    let table = root.run("admin audit --type admin --limit 1000").await.ok();
    assert!(table.contains("admin sessions.end") && table.contains("matched=1 user=\"alice\""), "{table}");
}

#[tokio::test]
async fn a_users_text_stays_text() {
    let mut observed = Observed::start(1, Vec::new()).await;
    let name = "eve\"}\n{\"schema\":\"forged\u{1b}[2J\u{9b}\u{2028}";
    let bob = observed.world.realm.visitor("bob").await;
    // A directory can hold names that a users file would refuse.
    observed.world.realm.change(|realm| rollcall_tests::settings::user(realm, "bob").username = name.into()).await;
    let root = observed.world.signed_on("root").await;
    assert_eq!(bob.open(&observed.wiki.url).await.status, 403);
    let mut command = root.command("admin sessions list --user");
    command.arg(name);
    rollcall_tests::client::finish(command).await.ok();

    let events = search(&root, "--type admin").await;
    assert!(events[0]["detail"].as_str().unwrap().contains("forged"), "{events:?}");
    assert_eq!(search(&root, "--type denial").await[0]["user"], name);
    let shown = [observed.output(), root.run("admin audit").await.ok(), root.run("admin audit -o json").await.ok()];
    for text in shown {
        assert!(
            !text.contains(['\u{1b}', '\u{9b}']) && !text.lines().any(|line| line.starts_with("{\"schema\":\"forged")),
            "{text}"
        );
    }
}

#[tokio::test]
async fn a_flood_of_denials_fills_neither_etcd_nor_an_unread_standard_output() {
    const FLOOD: usize = 5000;
    let observed = Observed::start(1, Vec::new()).await;
    let (realm, root) = (&observed.world.realm, observed.world.signed_on("root").await);
    let (port, metrics_port) = (free_port(), free_port());
    let mut command = tokio::process::Command::from(realm.filter_command(&observed.wiki, port, &realm.control_ports()));
    command.arg(format!("--metrics-listen=127.0.0.1:{metrics_port}")).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut filter = command.kill_on_drop(true).spawn().unwrap();
    wait_for_port(port).await;
    let (visitor, url) = (Visitor::new(), format!("http://wiki.localhost:{port}/{}", "x".repeat(300)));
    eventually("the filter is open", async || visitor.fetch(&url).await.status == 401).await;

    let started = std::time::Instant::now();
    for _ in 1..FLOOD {
        assert_eq!(visitor.fetch(&url).await.status, 401);
    }
    let scraped = scrape(metrics_port).await;
    assert_eq!(total(&scraped, "rollcall_audit_events_total", "type=denial"), Some(FLOOD as f64));
    assert!(total(&scraped, "rollcall_audit_dropped_total", "sink=stdout") > Some(0.0), "{scraped}");
    eventually("some are in the history", async || !search(&root, "--type denial").await.is_empty()).await;
    assert_eq!(search(&root, "--type login").await.len(), 1);
    let pages = realm.etcd.store().await.list("audit/denials/").await.unwrap();
    let stored: usize = pages.iter().map(|page| page.value.len()).sum();
    assert!(stored as u64 <= (started.elapsed().as_secs() + 2) * 17 * 1024, "{stored} bytes");

    let mut stdout =
        BufReader::new(std::fs::File::from(filter.stdout.take().unwrap().into_owned_fd().unwrap())).lines();
    assert_fits_schema(&stdout.next().unwrap().unwrap().parse().unwrap());
}

#[tokio::test]
async fn a_key_that_comes_into_use_is_in_the_history_once() {
    let mut world = rollcall_tests::client::World::start_with(2, 1, |_| {}).await;
    let (root, year) = (world.signed_on("root").await, Duration::from_secs(365 * 86_400));
    let policy =
        Policy { authority_lifetime: year, key_lifetime: year, request: Some("now".into()), own_authority: None };
    let realm = &mut world.realm;
    for expected in [Step::Began { requested: true }, Step::Switched] {
        let statuses = futures::future::join_all(realm.servers.iter().map(|server| server.status())).await;
        let reports = Reports::new(&realm.bundle.keys, &statuses).unwrap();
        assert_eq!(realm.bundle.keys.rotate(&policy, &reports, clock::now()).unwrap(), Some(expected));
        realm.publish().await;
    }
    let events = search(&root, "--type rotation").await;
    assert_eq!(events.iter().filter(|event| event["action"] == "realm-ca").count(), 1, "{events:?}");
    events.iter().for_each(assert_fits_schema);
}
