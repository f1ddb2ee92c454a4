//! A provider that misbehaves or is down, and callbacks that are not what they should be.

use std::time::Duration;

use rollcall_protocol::methods::{Demand, UPSTREAM};
use rollcall_runtime::clock;
use rollcall_store::Store;
use rollcall_tests::{Visitor, eventually};
use serde_json::{Value, json};
use url::Url;

use crate::mock::Forgery;
use crate::presets::Site;
use crate::support::{assert_shows, told};

fn ada(more: Value) -> Value {
    let mut claims = json!({"sub": "1", "preferred_username": "ada", "groups": ["staff"]});
    claims.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    claims
}

/// Goes as far as the provider's answer, and gives the address that it leads to.
async fn callback(visitor: &Visitor, from: &Url) -> Url {
    let mut next = from.clone();
    while !next.path().starts_with("/upstream/") {
        next = visitor.step(&next).await.location().unwrap();
    }
    next
}

#[tokio::test]
async fn only_a_sound_answer_to_this_browsers_own_attempt_logs_in() {
    let mut site = Site::start(1).await;
    bad_tokens_are_refused(&site).await;
    callbacks_are_bound_to_their_attempt(&site).await;
    a_fresh_login_is_asked_of_the_provider(&mut site).await;
}

async fn bad_tokens_are_refused(site: &Site) {
    for (wrong, status) in [
        (json!({"iss": "http://id.localhost/other"}), 502),
        (json!({"aud": "other"}), 502),
        (json!({"aud": ["rollcall", "other"]}), 502),
        (json!({"azp": "other"}), 502),
        (json!({"exp": 1}), 502),
        (json!({"exp": null}), 502),
        (json!({"sub": ""}), 502),
        (json!({"nonce": "other"}), 403),
        (json!({"nonce": null}), 403),
        (json!({"preferred_username": null}), 403),
        (json!({"preferred_username": "ada\nroot"}), 403),
    ] {
        assert_eq!(site.arrive(ada(wrong.clone())).await.1.status, status, "{wrong}");
    }
    for forgery in [Forgery::OtherKey, Forgery::Symmetric, Forgery::Unsigned] {
        site.mock.script().forges = Some(forgery);
        assert_eq!(site.arrive(ada(json!({}))).await.1.status, 502);
    }
    site.mock.script().forges = None;
    site.mock.script().user_info = json!({"sub": "2"});
    assert_eq!(site.arrive(ada(json!({}))).await.1.status, 502);
    assert!(site.realm.rows().await.is_empty());

    site.mock.script().user_info = Value::Null;
    site.mock.script().key += 1;
    let (visitor, _) = site.arrive(ada(json!({"groups": ["staff", "other:admins"]}))).await;
    assert_eq!(told(&visitor, &site.wiki, "groups").await, "other%253Aadmins,staff", "a new key is taken up at once");
}

async fn callbacks_are_bound_to_their_attempt(site: &Site) {
    site.mock.script().claims = ada(json!({}));
    let (visitor, long) = (Visitor::new(), site.wiki.at(&format!("/{}", "long".repeat(1000))));
    let (first, second) = (callback(&visitor, &site.wiki.url).await, callback(&visitor, &site.realm.url).await);
    assert_shows(&Visitor::new().open(&first).await, 400, "another browser");
    assert_eq!(visitor.open(first.as_str().replace("/corp/", "/other/")).await.status, 400);
    let code = |url: &Url| url.query_pairs().find(|(name, _)| name == "code").unwrap().1.into_owned();
    let (other, thief) = (callback(&Visitor::new(), &site.realm.url).await, Visitor::new());
    let own = callback(&thief, &site.realm.url).await;
    assert_shows(&thief.open(own.as_str().replace(&code(&own), &code(&other))).await, 403, "no longer accepts");
    for (more, saying) in [("&iss=http://other.localhost", "did not come from"), ("&error=<b>call+us", "said no")] {
        assert_shows(&thief.open(format!("{}{more}", callback(&thief, &site.realm.url).await)).await, 403, saying);
    }

    assert_shows(&visitor.open(&first).await, 200, "Hello, ada");
    assert_shows(&visitor.open(&second).await, 200, "Your apps");
    assert_eq!(visitor.open(&first).await.status, 400);
    assert_eq!(Visitor::new().open(&long).await.url, long);
}

async fn a_fresh_login_is_asked_of_the_provider(site: &mut Site) {
    let demand = Demand::any_of(&[UPSTREAM], Some(Duration::from_secs(600)));
    site.realm.change_app(&site.wiki, |app| app.require = Some(demand)).await;
    let (visitor, page) = site.arrive(ada(json!({"auth_time": clock::now().seconds() - 3600}))).await;
    assert_shows(&page, 403, "went by an earlier one");
    let asked = site.mock.script().last_request.clone();
    assert_eq!((&*asked["prompt"], &*asked["max_age"]), ("login", "0"));
    site.mock.script().claims = ada(json!({"auth_time": clock::now().seconds()}));
    assert_shows(&visitor.open(&site.wiki.url).await, 200, "Hello, ada");
}

#[tokio::test]
async fn replicas_share_one_refresh_and_an_outage_ends_nobody() {
    let mut site = Site::start(3).await;
    site.mock.script().gives_refresh_tokens = true;
    site.mock.script().refreshes_without_id_token = true;
    site.mock.script().user_info = json!({"groups": ["staff"]});
    let (visitor, _) = site.arrive(json!({"sub": "1", "preferred_username": "ada"})).await;
    eventually("it is refreshed", async || site.mock.script().refreshed >= 3).await;
    let token = site.mock.script().refresh_token.clone().unwrap();

    site.mock.script().is_down = true;
    let logs =
        |site: &Site| -> String { site.realm.servers.iter().map(|it| it.process.as_ref().unwrap().output()).collect() };
    eventually("refreshes fail", async || logs(&site).matches("could not be read again").count() >= 2).await;
    let stored = site.realm.etcd.store().await.list("upstream-users/").await.unwrap();
    assert!(
        stored.len() == 1 && !format!("{}{}", String::from_utf8_lossy(&stored[0].value), logs(&site)).contains(&token)
    );
    assert_eq!(told(&visitor, &site.wiki, "groups").await, "staff");
    assert_shows(&Visitor::new().open(&site.wiki.url).await, 502, "unavailable");
    site.configure(json!({"displayName": "Renamed"})).await;
    assert_shows(&Visitor::new().open(&site.wiki.url).await, 503, "unavailable");

    site.mock.script().user_info = json!({"groups": ["staff", "dev"]});
    site.mock.script().is_down = false;
    eventually("new groups arrive", async || told(&visitor, &site.wiki, "groups").await == "dev,staff").await;
    assert_eq!(site.mock.script().refused, 0, "no token was used twice");
    site.mock.script().refresh_token = None;
    site.is_shut_out(&visitor).await;
}
