//! What a cached token gives way to: changes, revocation and its own age.

use std::collections::BTreeSet;
use std::time::Duration;

use rollcall_protocol::settings::{AssertionFormat, AssertionSettings};
use rollcall_runtime::clock;
use rollcall_tests::settings::{proxy, user};
use rollcall_tests::{App, Filter, Realm, Visitor, eventually, reporting_app};
use serde_json::{Value, json};

use crate::token_in;

fn claims(token: &str) -> Value {
    serde_json::from_slice(&rollcall_protocol::crypto::from_base64(token.split('.').nth(1).unwrap()).unwrap()).unwrap()
}

async fn start(lifetime: Duration) -> (Realm, App, Filter, Visitor) {
    let (mut realm, upstream) = (Realm::start().await, reporting_app::App::start().await);
    let assertion = Some(AssertionSettings { format: AssertionFormat::Jwt, lifetime, max_bytes: 8000 });
    let wiki = realm.add_app("wiki", upstream.port, |wiki| proxy(wiki).assertion = assertion).await;
    let (filter, alice) = (realm.filter(&wiki).await, realm.visitor("alice").await);
    assert!(token_in(&alice.open(&wiki.url).await).is_some());
    (realm, wiki, filter, alice)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_change_or_a_revocation_overrides_the_cache() {
    let (mut realm, wiki, filter, alice) = start(Duration::from_hours(1)).await;
    let token = async || token_in(&alice.fetch(&wiki.url).await);
    let says = async |name: &str, value: Value| {
        eventually(&format!("{name} is {value}"), async || claims(&token().await.unwrap())[name] == value).await;
    };
    let burst = futures::future::join_all((0..8).map(|_| token())).await;
    assert_eq!(BTreeSet::from_iter(burst).len(), 1);
    assert_eq!(crate::learning::metric(filter.metrics_port, "rollcall_filter_cache_fetches_total").await, 2.0);

    realm.change_app(&wiki, |wiki| wiki.release.attributes = vec!["desk".into()]).await;
    says("email", Value::Null).await;
    for desk in ["4", "5"] {
        realm.change(|realm| user(realm, "alice").attributes = [("desk".into(), vec![desk.into()])].into()).await;
        says("desk", json!(desk)).await;
    }
    let (latest, server) = (token().await.unwrap(), realm.servers[0].process.as_ref().unwrap());
    server.wait_for_output(r#""action":"identity-token","outcome":"success""#).await;
    assert!(!(server.output() + &filter.process.output()).contains(&latest));

    let settings = proxy(realm.bundle.settings.apps.get_mut(&wiki.id).unwrap()).assertion;
    for assertion in [None, settings] {
        realm.change_app(&wiki, |wiki| proxy(wiki).assertion = assertion).await;
        eventually("the header follows the settings", async || {
            let answer = alice.fetch(&wiki.url).await;
            answer.status == 200 && token_in(&answer).is_some() == assertion.is_some()
        })
        .await;
    }
    realm.change(|realm| user(realm, "alice").disabled = true).await;
    eventually("alice is refused", async || alice.fetch(&wiki.url).await.status == 401).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_app_never_gets_an_expired_token_even_while_no_server_answers() {
    let (mut realm, wiki, _filter, alice) = start(Duration::from_secs(5)).await;
    // A fifth of a life that the rounding of `exp` has cut to no less than four seconds.
    let unexpired = async || {
        let (asked, answer) = (clock::now(), alice.fetch(&wiki.url).await);
        if answer.status == 503 {
            return None;
        }
        let expires = claims(&token_in(&answer).unwrap())["exp"].as_u64().unwrap() * 1000;
        assert!(expires >= asked.0 + 790, "it expires at {expires}, and was asked for at {asked:?}");
        Some(expires)
    };
    let mut seen = BTreeSet::new();
    eventually("the token has been renewed twice", async || {
        seen.extend(unexpired().await);
        seen.len() > 2
    })
    .await;
    realm.servers[0].process = None;
    eventually("the filter holds the last token back", async || unexpired().await.is_none()).await;
    assert_eq!(alice.fetch(wiki.at("/.rollcall/whoami")).await.status, 200, "the filter itself is still in sync");
}
