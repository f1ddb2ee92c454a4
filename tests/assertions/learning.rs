//! From filters' reports to the tree, and from the tree back to filters.

use std::time::Duration;

use futures::future::join_all;
use rollcall_protocol::settings::{FileUser, RealmSettings};
use rollcall_store::Store;
use rollcall_tests::client::World;
use rollcall_tests::{PASSWORD, Visitor, eventually, free_port, http_client, reporting_app, settings};
use serde_json::{Value, json};

const USERS: usize = 10;

/// The sum of its series.
pub async fn metric(port: u16, name: &str) -> f64 {
    let all = http_client().get(format!("http://127.0.0.1:{port}/metrics")).send().await.unwrap().text().await.unwrap();
    let series = all.lines().filter(|line| line.starts_with(&format!("{name}{{")));
    series.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
}

fn with_quick_visits(realm: &mut RealmSettings) {
    realm.sessions.check_in_timeout *= 20;
    let cache = &mut realm.identity_cache;
    (cache.visit_gap, cache.min_period) = (Duration::from_secs(9), Duration::from_secs(2));
    cache.attributes = vec!["team".into()];
    let alice = settings::user(realm, "alice").clone();
    settings::users(realm).extend((0..USERS).map(|number| FileUser {
        id: format!("user{number}"),
        username: format!("user{number}"),
        attributes: [("team".into(), vec![if number < 3 { "ops" } else { "docs" }.into()])].into(),
        ..alice.clone()
    }));
}

#[tokio::test(flavor = "multi_thread")]
async fn replicas_learn_each_visit_once_keep_the_tree_and_filters_follow_it() {
    let (mut world, upstream) = (World::start_with(2, 1, with_quick_visits).await, reporting_app::App::start().await);
    let (wiki, ports) = (world.realm.add_app("wiki", upstream.port, |_| {}).await, world.realm.control_ports());
    let first = world.realm.filter_with(&wiki, wiki.port, &ports[..1], &[]).await;
    let second = world.realm.filter_with(&wiki, free_port(), &ports[1..], &[]).await;
    let (root, alice) = (world.signed_on("root").await, world.signed_on("alice").await);
    alice.run("admin periods wiki").await.fails(5, "not an administrator");
    root.run("admin periods wki").await.fails(3, "no app of that name");
    assert!(root.run("admin periods wiki").await.ok().contains("30m (default)"));

    // Each filter sees one request of each visit, and tells a server of its own.
    let at_second = format!("http://wiki.localhost:{}/", second.port);
    let visitors = join_all((0..USERS).map(async |number| {
        let visitor = Visitor::new();
        assert_eq!(visitor.log_in(&wiki.url, &format!("user{number}"), PASSWORD).await.status, 200);
        assert_eq!(visitor.fetch(&at_second).await.status, 200);
        visitor
    }))
    .await;
    let store = world.realm.etcd.store().await;
    let stored = async |prefix| store.list(prefix).await.unwrap().pop().map(|entry| entry.value);
    let names_a_user = |value: Vec<u8>| String::from_utf8_lossy(&value).contains("user");
    eventually("the visits are open", async || stored("visits/").await.map(names_a_user) == Some(false)).await;
    eventually("they are over", async || stored("visits/").await.is_none()).await;
    assert_eq!(stored("periods/").await.map(names_a_user), Some(false));

    let tree = root.run("admin periods wiki -o json").await.json();
    let nodes = tree["nodes"].as_array().unwrap();
    // The visits may straddle two slots of the day.
    let visits = |below_slot: Value| -> u64 {
        let is_there =
            |node: &&Value| node["branch"].as_array().unwrap().get(1..).map(Value::from) == Some(below_slot.clone());
        nodes.iter().filter(is_there).map(|node| node["visits"].as_u64().unwrap()).sum()
    };
    let branches = [json!([]), json!(["127.0.0.0/16", "team=ops"]), json!(["127.0.0.0/16", "team=docs"])];
    assert_eq!(branches.map(visits), [10, 3, 7], "{tree}");
    assert!(nodes[0]["rmsSeconds"].as_f64().unwrap() > 0.0, "neither filter alone saw a visit last: {tree}");
    assert!(nodes[0]["periodSeconds"].as_f64().unwrap() < 9.0, "{tree}");

    for server in 0..2 {
        world.realm.servers[server].process = None;
        world.realm.start_server(server).await;
    }
    assert_eq!(root.run("admin periods apps/wiki -o json").await.json(), tree);
    assert!(root.run("admin periods wiki").await.ok().contains("      team=ops"));

    // The ten entries began with 30 minutes. One that is fetched now begins with the few seconds that were learnt.
    let entries = async || metric(first.metrics_port, "rollcall_filter_cache_entries").await;
    let fetches = async || metric(first.metrics_port, "rollcall_filter_cache_fetches_total").await;
    assert_eq!([entries().await, fetches().await], [10.0, 10.0]);
    world.realm.change(|realm| settings::user(realm, "user0").email = "new@example.com".into()).await;
    let email = async || visitors[0].fetch(&wiki.url).await.json()["headers"]["x-forwarded-email"].clone();
    eventually("the change overrides the period", async || email().await == "new@example.com").await;
    eventually("the unused entry is dropped", async || entries().await == 9.0).await;
    let before = fetches().await;
    assert_eq!((email().await, fetches().await), (json!("new@example.com"), before + 1.0));
}
