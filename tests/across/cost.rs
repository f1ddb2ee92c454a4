//! Measures an entry by delegation beside a login through the upstream OIDC path, between the same two realms.
//!
//! The user is signed on at A already in both. The times of A and B are their own request metrics.

#![allow(dead_code, reason = "it uses a part of the suite's support")]

mod pair;

use std::time::{Duration, Instant};

use pair::{Caller, Pair};
use rollcall_crds::{SsoRealm, compile};
use rollcall_protocol::client::Empty;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::crypto;
use rollcall_store::Store;
use rollcall_tests::oidc::CLIENT_SECRET;
use rollcall_tests::{Realm, Visitor, http_client};
use serde_json::json;

/// With the warm-ups, within one user's limit of entries a day.
const ROUNDS: usize = 41;

/// What a realm has served so far: requests, seconds spent on them, and bytes of HTTP both ways.
async fn served(realm: &Realm) -> [f64; 3] {
    let url = format!("http://127.0.0.1:{}/metrics", realm.servers[0].metrics_port);
    let metrics = http_client().get(url).send().await.unwrap().text().await.unwrap();
    let total = |suffix: &str| {
        let lines =
            metrics.lines().filter(|it| it.starts_with(&format!("http_server_request_duration_seconds_{suffix}{{")));
        lines.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
    };
    let bytes: usize = realm.front.recordings().iter().map(|it| it.from_client.len() + it.from_server.len()).sum();
    [total("count"), total("sum"), bytes as f64]
}

async fn measure(name: &str, pair: &Pair, mut round: impl AsyncFnMut()) {
    round().await;
    let mut samples = Vec::new();
    for _ in 0..ROUNDS {
        let before = [served(&pair.a.realm).await, served(&pair.b.realm).await].concat();
        let started = Instant::now();
        round().await;
        let whole = started.elapsed().as_secs_f64();
        let after = [served(&pair.a.realm).await, served(&pair.b.realm).await].concat();
        samples.push(after.iter().zip(before).map(|(after, before)| after - before).chain([whole]).collect::<Vec<_>>());
    }
    let [at_a, time_a, bytes_a, at_b, time_b, bytes_b, whole] = std::array::from_fn(|column| {
        let mut values: Vec<_> = samples.iter().map(|sample| sample[column]).collect();
        values.sort_by(f64::total_cmp);
        values[ROUNDS / 2]
    });
    let [time_a, time_b, whole] = [time_a, time_b, whole].map(|seconds| format!("{:.1} ms", seconds * 1000.0));
    println!("| {name} | {at_a} | {at_b} | {} | {time_a} | {time_b} | {whole} |", bytes_a + bytes_b);
}

async fn make_upstream(Pair { a, b }: &mut Pair) {
    let callback = b.realm.at("/upstream/home/callback");
    let secret = json!({"name": "client", "key": "secret"});
    let app = a.realm.add_oidc_app("away", json!({"redirectUris": ["APP/cb"], "clientSecretRef": secret})).await;
    a.realm.change_app(&app, |app| app.oidc.as_mut().unwrap().redirect_uris = vec![callback.to_string()]).await;
    let oidc = json!({"issuer": a.realm.issuer(), "clientId": "apps.away", "clientSecretRef": secret});
    let spec = json!({"url": b.realm.url, "identityStores": [{"name": "home", "oidc": oidc}]});
    let mut realm = SsoRealm::new("corp", serde_json::from_value(spec).unwrap());
    realm.metadata.namespace = Some("sso".into());
    let secrets = [("client".into(), [("secret".into(), CLIENT_SECRET.into())].into())].into();
    b.realm.change(|settings| *settings = compile::realm(&realm, &secrets).unwrap().settings).await;
}

#[tokio::main]
async fn main() {
    let mut pair = Pair::start(1, Duration::from_mins(5)).await;
    let ([a, b], alice) = (pair.doors(), Caller::sign_on(&pair.a, "alice").await);
    let delegation = alice.delegate(&a, &b.keys().await).await.unwrap();
    let (ticket, _) = delegation.ticket(crypto::random());
    let receipt = b.present(&ticket).await.unwrap().assertion;
    let v3 = rollcall_delegation::assertion::read_ticket(&ticket).unwrap().v3;
    let stored = pair.b.realm.etcd.store().await.list("evidence/").await.unwrap().remove(0).value;
    println!("| First ticket | Its V3 | Second ticket | Key document | Stored evidence |\n|---|---|---|---|---|");
    let sizes = [ticket.len(), v3.len(), receipt.len(), delegation.issuer.len(), stored.len()];
    println!("| {} |\n", sizes.map(|size| format!("{size} B")).join(" | "));

    let build = if cfg!(debug_assertions) { "debug" } else { "release" };
    println!(
        "| Median of {ROUNDS}, {build} build | Requests to A | To B | Bytes of HTTP | Time at A | At B | In all |"
    );
    println!("|---|---|---|---|---|---|---|");
    measure("Delegation", &pair, async || drop(alice.delegate(&a, &b.keys().await).await.unwrap())).await;
    measure("Entry", &pair, async || {
        b.keys().await;
        b.enter(&delegation).await.unwrap().call(&b, Action::Describe(Empty {})).await.unwrap();
    })
    .await;

    // Browsers keep cookies by host, whatever the port.
    pair.b.realm.url.set_host(Some("away.localhost")).unwrap();
    make_upstream(&mut pair).await;
    let browser = pair.a.realm.visitor("alice").await;
    let at_home = browser.cookie_header(&pair.a.realm.url);
    let mut new_to_b: Vec<_> = (0..=ROUNDS).map(|_| Visitor::new()).collect();
    measure("Upstream OIDC login", &pair, async || {
        let browser = new_to_b.pop().unwrap();
        let authorize = browser.step(pair.b.realm.at("/login")).await.location().unwrap();
        let granted = browser.send(browser.request(http::Method::GET, authorize).header("cookie", &at_home)).await;
        assert!(browser.follow(granted).await.body.contains("alice"));
    })
    .await;
}
