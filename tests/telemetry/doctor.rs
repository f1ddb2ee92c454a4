//! `rollcall admin doctor`.

use std::time::Duration;

use rollcall_tests::{eventually, laptop, settings};
use serde_json::Value;

use crate::observed::Observed;
use crate::support::{Computer, World};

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
