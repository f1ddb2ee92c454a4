//! Single logout, and the registration of an app's own logout address.

use rollcall_tests::{App, ModAuthCas, PASSWORD, Realm, Visitor, eventually, free_port, http_client, settings};

use crate::support::{add_app, cas, login, ticket, validate, with};
use rollcall_tests::site::Site;

#[tokio::test]
async fn a_logout_voids_tickets_and_tells_the_apps() {
    let mut realm = Realm::start().await;
    let wiki = add_app(&mut realm, "wiki", |_| {}).await;
    let site = Site::start(wiki.port, None).await;
    logout_returns_only_to_an_app(&realm, &wiki, &site).await;
    an_app_registers_its_own_address_and_id(&mut realm, &wiki, &site).await;
    a_disabled_user_leaves_every_replica_of_an_app(&mut realm).await;
}

async fn open_session(realm: &Realm, visitor: &Visitor, app: &App, path: &str) -> String {
    let ticket = ticket(realm, visitor, app.at(path)).await;
    assert!(validate(realm, app.at(path), &ticket, &[]).await["user"].is_string());
    ticket
}

async fn logout_returns_only_to_an_app(realm: &Realm, wiki: &App, site: &Site) {
    let farewell = wiki.at("/bye?a=1");
    for (name, address, is_followed) in [
        ("service", farewell.as_str(), true),
        ("service", "http://other.localhost/", false),
        ("url", farewell.as_str(), false),
    ] {
        let alice = realm.visitor("alice").await;
        let (used, unused) =
            (open_session(realm, &alice, wiki, "/p?a=1").await, ticket(realm, &alice, &wiki.url).await);
        let page = alice.step(with(realm.at("/cas/logout"), &[(name, address)])).await;
        assert_eq!(page.location(), is_followed.then(|| farewell.clone()));
        assert_eq!(page.body.contains("You are logged out"), !is_followed);
        assert_eq!(validate(realm, &wiki.url, &unused, &[]).await["code"], "INVALID_TICKET");
        assert!(alice.open(login(realm, &wiki.url, &[])).await.asks_for_login());
        let notice = site.hears(&used).await;
        assert_eq!(notice.target, "/p?a=1");
        assert!(notice.field("logoutRequest").unwrap().contains(&format!("<samlp:SessionIndex>{used}</")));
    }
}

async fn an_app_registers_its_own_address_and_id(realm: &mut Realm, wiki: &App, site: &Site) {
    realm.change_app(wiki, |app| cas(app).single_logout = false).await;
    let (alice, own) = (realm.visitor("alice").await, wiki.at("/end?tenant=a"));
    let register = async |ticket: &str, address: &str| {
        let fields = [("ticket", ticket), ("logoutUrl", address), ("sessionId", "session-7 &é")];
        let answer = alice.send(http_client().post(realm.at("/cas/registerLogout")).form(&fields)).await;
        if answer.status == 204 { "registered".into() } else { answer.json()["code"].clone() }
    };
    let unvalidated = ticket(realm, &alice, &wiki.url).await;
    assert_eq!(register(&unvalidated, own.as_str()).await, "INVALID_TICKET");
    assert_eq!(validate(realm, wiki.at("/other"), &unvalidated, &[]).await["code"], "INVALID_SERVICE");
    assert_eq!(register(&unvalidated, own.as_str()).await, "INVALID_TICKET");
    for elsewhere in
        [format!("http://wiki.localhost:{}/", free_port()), format!("http://blog.localhost:{}/", wiki.port)]
    {
        assert_eq!(register(&open_session(realm, &alice, wiki, "/").await, &elsewhere).await, "INVALID_REQUEST");
    }
    let validated = open_session(realm, &alice, wiki, "/").await;
    assert_eq!(register(&validated, own.as_str()).await, "registered");
    assert_eq!(register(&validated, own.as_str()).await, "INVALID_TICKET");

    let before = site.heard().len();
    alice.log_out(realm.at("/logout")).await;
    let notice = site.hears("session-7").await;
    assert_eq!(
        (notice.target.as_str(), notice.field("sessionId").unwrap().as_str()),
        ("/end?tenant=a", "session-7 &é")
    );
    assert!(site.heard()[before..].iter().all(|heard| heard.field("logoutRequest").is_none()));
}

async fn a_disabled_user_leaves_every_replica_of_an_app(realm: &mut Realm) {
    let (shop, other_port) = (ModAuthCas::start(realm, "shop").await, free_port());
    let other_replica = Site::start(other_port, None).await;
    let replicas = [other_port, shop.app.port].map(|port| format!("http://shop.localhost:{port}").parse().unwrap());
    let reach_both = |app: &mut rollcall_protocol::settings::AppSettings| {
        app.back_channel.replicas = replicas.into();
        cas(app).logout_url = Some(shop.app.at("/cas-logout"));
    };
    realm.change_app(&shop.app, reach_both).await;
    let root = Visitor::new();
    assert!(root.log_in(&shop.app.url, "root", PASSWORD).await.body.contains("shop welcomes root"));
    assert_eq!(root.step(&shop.app.url).await.status, 200);
    realm.change(|realm| settings::user(realm, "root").disabled = true).await;
    assert_eq!(other_replica.hears("logoutRequest").await.target, "/cas-logout");
    eventually("Apache ends its session", async || root.step(&shop.app.url).await.status == 302).await;
}
