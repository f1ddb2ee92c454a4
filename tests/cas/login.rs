//! `/cas/login` and its parameters.

use http::Method;
use rollcall_protocol::settings::{Audience, PathRule};
use rollcall_store::Store;
use rollcall_tests::{App, PASSWORD, Realm, Visitor};

use crate::support::{add_app, login, ticket, ticket_in, validate, with, within_realm};

const CREDENTIALS: [(&str, &str); 2] = [("username", "alice"), ("password", PASSWORD)];

#[tokio::test]
async fn login_follows_the_specification() {
    let mut realm = Realm::start().await;
    let admins = Audience { groups: vec!["sso-admins".into()], ..Audience::default() };
    let rule = PathRule { paths: vec!["/admin".into()], methods: Vec::new(), audience: admins, require: None };
    let wiki = add_app(&mut realm, "wiki", |app| app.rules = vec![rule]).await;
    let alice = a_deep_link_survives_the_first_login(&realm, &wiki).await;
    only_an_apps_own_addresses_get_tickets(&mut realm, &wiki, &alice).await;
    gateway_never_asks_and_access_rules_hold(&realm, &wiki, &alice).await;
    renew_asks_again(&realm, &wiki, &alice).await;
    the_ticket_can_travel_in_other_ways(&realm, &wiki, &alice).await;
    warn_asks_before_each_further_service(&realm, &wiki).await;
}

async fn a_deep_link_survives_the_first_login(realm: &Realm, wiki: &App) -> Visitor {
    let (alice, service) = (Visitor::new(), wiki.at("/p%C3%A9?a=1&b=%2F+x#/part"));
    let form = alice.open(login(realm, &service, &[])).await;
    assert!(form.asks_for_login() && form.body.contains("wiki"), "{form:?}");
    assert!(realm.etcd.store().await.list("cas/").await.is_ok_and(|entries| entries.is_empty()));
    let sent = within_realm(&alice, alice.post_form(&form, &CREDENTIALS).await).await;
    let ticket = ticket_in(&sent);
    assert_eq!(sent.location().unwrap(), wiki.at(&format!("/p%C3%A9?a=1&b=%2F+x&ticket={ticket}#/part")));
    let success = validate(realm, wiki.at("/p%c3%a9?b=/%20x&a=1"), &ticket, &[("renew", "true")]).await;
    assert_eq!(success["attributes"]["isFromNewLogin"], "true", "{success}");
    assert!(alice.open(realm.at("/cas/login")).await.body.contains("Your apps"));
    alice
}

async fn only_an_apps_own_addresses_get_tickets(realm: &mut Realm, wiki: &App, alice: &Visitor) {
    let (port, filtered) = (wiki.port, realm.add_app("filtered", 1, |_| {}).await);
    for (service, status) in [
        (format!("https://wiki.localhost:{port}/"), 403),
        ("http://wiki.localhost/".into(), 403),
        (format!("http://sub.wiki.localhost:{port}/"), 403),
        (format!("http://other.localhost\\@wiki.localhost:{port}/"), 403),
        (filtered.url.to_string(), 403),
        (format!("http://wiki.localhost:{port}@other.localhost/"), 400),
        (format!("http://wiki.localhost:{port}/\r\nX: y"), 400),
        (format!("http://wiki.localhost:{port}/{}", "a".repeat(4096)), 400),
        ("javascript:<b>".into(), 400),
    ] {
        let answer = alice.step(login(realm, &service, &[("gateway", "true")])).await;
        assert_eq!((answer.status.as_u16(), answer.location()), (status, None), "{service}");
    }
    realm.change_app(&filtered, |app| app.cas = Some(Default::default())).await;
    assert!(ticket(realm, alice, &filtered.url).await.starts_with("ST-"));
    let longest = wiki.at(&"é".repeat(670));
    let stranger = Visitor::new();
    let form = stranger.open(login(realm, &longest, &[])).await;
    assert!(
        ticket_in(&within_realm(&stranger, stranger.post_form(&form, &CREDENTIALS).await).await).starts_with("ST-")
    );
}

async fn gateway_never_asks_and_access_rules_hold(realm: &Realm, wiki: &App, alice: &Visitor) {
    let (bob, root) = (realm.visitor("bob").await, realm.visitor("root").await);
    let passive = |path| login(realm, wiki.at(path), &[("gateway", "true")]);
    assert!(ticket_in(&alice.step(passive("/?a=1")).await).starts_with("ST-"));
    for (visitor, path) in [(&Visitor::new(), "/?a=1"), (&bob, "/"), (alice, "/admin")] {
        assert_eq!(visitor.step(passive(path)).await.location(), Some(wiki.at(path)));
    }
    for (visitor, path) in [(&bob, "/"), (alice, "/admin/users"), (alice, "/ADMIN;jsessionid=1"), (alice, "/%61dmin")] {
        assert_eq!(visitor.step(login(realm, wiki.at(path), &[])).await.status, 403, "{path}");
    }
    assert!(ticket(realm, &root, wiki.at("/admin")).await.starts_with("ST-"));
}

async fn renew_asks_again(realm: &Realm, wiki: &App, alice: &Visitor) {
    let renewed = [("renew", "true")];
    let by_single_sign_on = ticket_in(&alice.step(login(realm, &wiki.url, &[("renew", "false")])).await);
    assert_eq!(validate(realm, &wiki.url, &by_single_sign_on, &renewed).await["code"], "INVALID_TICKET");
    let form = alice.open(login(realm, &wiki.url, &[("renew", "true"), ("gateway", "true")])).await;
    assert!(form.asks_for_login(), "{form:?}");
    let ticket = ticket_in(&within_realm(alice, alice.post_form(&form, &CREDENTIALS).await).await);
    assert_eq!(validate(realm, &wiki.url, &ticket, &renewed).await["user"], "alice");
    assert!(alice.open(login(realm, &wiki.url, &renewed)).await.asks_for_login());
}

async fn the_ticket_can_travel_in_other_ways(realm: &Realm, wiki: &App, alice: &Visitor) {
    let site = rollcall_tests::site::Site::start(wiki.port, None).await;
    let page = alice.step(login(realm, wiki.at("/in?a=1&b=2"), &[("method", "POST")])).await;
    alice.post_form(&page, &[]).await;
    let posted = site.hears("ticket=ST-").await;
    assert_eq!(posted.target, "/in?a=1&b=2");
    assert_eq!(validate(realm, wiki.at(&posted.target), &posted.field("ticket").unwrap(), &[]).await["user"], "alice");
    assert_eq!(alice.step(login(realm, &wiki.url, &[("method", "HEADER")])).await.status, 400);

    let as_saml = alice.step(with(realm.at("/cas/login"), &[("TARGET", wiki.url.as_str())])).await;
    assert!(as_saml.location().unwrap().query().unwrap().starts_with("SAMLart=ST-"), "{as_saml:?}");

    let from_elsewhere = Visitor::new().request(Method::POST, realm.at("/cas/login"));
    let turned = alice.send(from_elsewhere.form(&[("service", wiki.url.as_str()), ("password", "typed")])).await;
    assert_eq!(turned.location(), Some(login(realm, &wiki.url, &[])));
}

async fn warn_asks_before_each_further_service(realm: &Realm, wiki: &App) {
    let alice = Visitor::new();
    let form = alice.open(login(realm, &wiki.url, &[("warn", "true")])).await;
    ticket_in(&within_realm(&alice, alice.post_form(&form, &CREDENTIALS).await).await);
    let question = alice.step(login(realm, wiki.at("/next"), &[])).await;
    assert!(question.body.contains("Log in to wiki?"), "{question:?}");
    let unconfirmed = within_realm(&alice, alice.post_form(&question, &[("csrf", "guessed")]).await).await;
    assert!(unconfirmed.body.contains("Log in to wiki?"), "{unconfirmed:?}");
    let ticket = ticket_in(&alice.post_form(&question, &[]).await);
    assert_eq!(validate(realm, wiki.at("/next"), &ticket, &[]).await["user"], "alice");
}
