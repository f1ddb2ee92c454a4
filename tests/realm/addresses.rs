//! Which address a browser's sign-on has admitted.

use std::time::Duration;

use http::Method;
use rollcall_protocol::settings::ByAddress;
use rollcall_tests::{Realm, Visitor, eventually, settings};

async fn gated_realm() -> Realm {
    let mut realm = Realm::start().await;
    realm.add_app("wiki", 8080, |app| settings::proxy(app).by_address = Some(ByAddress { port: None })).await;
    realm
}

async fn admitted(realm: &Realm) -> Vec<String> {
    realm.rows().await.into_iter().filter(|row| !row.address_apps.is_empty()).map(|row| row.address).collect()
}

#[tokio::test]
async fn a_proxys_own_address_is_never_admitted() {
    let mut realm = gated_realm().await;
    let (alice, portal) = (realm.visitor("alice").await, realm.url.clone());
    let through_proxy =
        async || alice.send(alice.request(Method::GET, &portal).header("x-forwarded-for", "192.0.2.7")).await;
    assert_eq!(admitted(&realm).await, ["127.0.0.1"]);
    through_proxy().await;
    assert!(admitted(&realm).await.is_empty());

    realm.change(|realm| realm.trusted_proxies.0.push("127.0.0.1/32".parse().unwrap())).await;
    through_proxy().await;
    assert_eq!(admitted(&realm).await, ["192.0.2.7"]);
    alice.open(&portal).await;
    assert!(admitted(&realm).await.is_empty());
}

#[tokio::test]
async fn the_address_follows_the_browser_and_lapses_while_it_is_busy_elsewhere() {
    let mut realm = gated_realm().await;
    let (blog, _running) = realm.sample_app("blog").await;
    let (alice, elsewhere) = (realm.visitor("alice").await, Visitor::from_address([127, 0, 4, 1].into()));
    alice.open(&blog.url).await;
    elsewhere.send(elsewhere.request(Method::GET, &realm.url).header("cookie", alice.cookie_header(&realm.url))).await;
    assert_eq!(admitted(&realm).await, ["127.0.4.1"]);

    realm.change(|realm| realm.sessions.browser_idle_timeout = Duration::from_secs(8)).await;
    eventually("the address lapses", async || {
        assert_eq!(alice.fetch(&blog.url).await.status, 200);
        admitted(&realm).await.is_empty()
    })
    .await;
    assert_eq!(realm.rows().await.len(), 1);
}
