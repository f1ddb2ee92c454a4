//! `rollcall admin doctor`.

use std::time::Duration;

use bytes::Bytes;
use rollcall_tests::client::{Computer, World};
use rollcall_tests::{eventually, free_port, http_client, laptop, settings};
use serde_json::Value;

use crate::observed::Observed;

/// The exit code, and each finding on a line.
async fn examine(computer: &Computer, words: &str) -> (i32, Vec<String>) {
    let run = computer.run(&format!("admin doctor -o json {words}")).await;
    let report: Value = run.out.parse().unwrap_or_else(|_| panic!("{run:?}"));
    let line = |finding: &Value| {
        ["severity", "subject", "what", "advice"].map(|name| finding[name].as_str().unwrap()).join(" | ")
    };
    (run.code, report["findings"].as_array().unwrap().iter().map(line).collect())
}

#[track_caller]
fn assert_finds((code, findings): (i32, Vec<String>), wanted_code: i32, wanted: &[&str]) {
    let as_wanted =
        findings.len() == wanted.len() && findings.iter().zip(wanted).all(|(line, part)| line.contains(part));
    assert!(code == wanted_code && as_wanted, "exit code {code}: {findings:#?}");
}

#[tokio::test]
async fn it_passes_a_healthy_realm_and_names_each_fault_of_an_app() {
    let mut observed = Observed::start(1, Vec::new()).await;
    let (root, alice) = (observed.world.signed_on("root").await, observed.world.signed_on("alice").await);
    assert_eq!(root.run("admin doctor").await.ok(), "Found nothing wrong with sso/corp and 1 app.\n");
    alice.run("admin doctor").await.fails(5, "not an administrator");
    root.run("admin doctor --ca-file /dev/null").await.fails(3, "no certificate");
    assert_finds(examine(&root, "wikki").await, 1, &["problem | app wikki | The realm has no such app"]);

    let (realm, (_open, port)) = (&mut observed.world.realm, laptop::sample_app("open").await);
    realm.add_app("open", port, |app| app.url.set_port(Some(port)).unwrap()).await;
    assert_finds(examine(&root, "open").await, 1, &["rollcall.dev/app=open", "with no filter in the way"]);
    root.run("admin doctor").await.fails(1, "What to do: Annotate its workload");

    let wiki = &observed.wiki;
    realm.change_app(wiki, |app| app.audience.groups = vec!["Staff".into()]).await;
    assert_finds(
        examine(&root, "apps/wiki").await,
        0,
        &["warning | app apps/wiki | In spec.access, no enabled user matches group \"Staff\""],
    );

    let notes =
        realm.add_app("notes", port, |app| settings::proxy(app).fail_closed_after = Duration::from_secs(4)).await;
    drop(realm.filter(&notes).await);
    eventually("the crash is noticed", async || examine(&root, "notes --no-probes").await.0 == 1).await;
    assert_finds(
        examine(&root, "notes").await,
        1,
        &["Every filter is out of sync", "cannot be reached from this computer"],
    );
}

#[tokio::test]
async fn it_tells_a_lost_store_from_lost_servers() {
    let mut world = World::start_with(1, 1, |realm| realm.sessions.check_in_timeout = Duration::from_secs(120)).await;
    let (root, stranger, flag) =
        (world.signed_on("root").await, Computer::new(), format!("--realm {}", world.realm.url));
    stranger.run(&format!("admin doctor {flag}")).await.fails(4, "not signed on");
    world.realm.etcd.members.clear();
    assert_finds(examine(&root, "").await, 1, &["cannot reach etcd, or etcd has no quorum"]);
    world.realm.servers[0].process = None;
    assert_finds(examine(&stranger, &flag).await, 1, &["cannot be reached from this computer"]);
}

#[tokio::test]
async fn it_warns_of_plain_http_an_unlisted_proxy_and_a_clock_that_is_off() {
    let mut world = World::start().await;
    let library = format!("/usr/lib/{}-linux-gnu/faketime/libfaketimeMT.so.1", std::env::consts::ARCH);
    let mut root = world.signed_on("root").await;
    let faked = [("LD_PRELOAD", library.as_str()), ("FAKETIME", "+1h"), ("FAKETIME_DONT_FAKE_MONOTONIC", "1")];
    root.environment.extend(faked.map(|(name, value)| (name, value.to_owned())));
    assert_finds(examine(&root, "").await, 0, &["clock differs from this computer's by 3"]);
    root.environment.clear();

    let exposed = "http://wiki.example.com".parse().unwrap();
    let wiki = world.realm.add_app("wiki", 1, |app| app.url = exposed).await;
    assert_finds(examine(&root, "--no-probes").await, 1, &["No filter is running", "is plain HTTP"]);
    world.realm.change(|realm| drop(realm.apps.remove(&wiki.id))).await;

    let (port, server) = (free_port(), world.realm.servers[0].web_port);
    let forward = move |uri: http::Uri, body: Bytes| async move {
        let request =
            http_client().post(format!("http://127.0.0.1:{server}{uri}")).header("x-forwarded-for", "192.0.2.7");
        let answer = request.body(body).send().await.unwrap();
        (answer.status(), answer.headers().clone(), answer.bytes().await.unwrap())
    };
    let listener = tokio::net::TcpListener::bind(("127.0.0.1", port)).await.unwrap();
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(forward)).into_future());
    world.realm.change(|realm| realm.url.set_port(Some(port)).unwrap()).await;
    world.realm.url.set_port(Some(port)).unwrap();
    let behind_proxy = world.signed_on("root").await;
    assert_finds(examine(&behind_proxy, "").await, 0, &["a proxy at 127.0.0.1 that the realm does not trust"]);
}
