//! Proxy-granting tickets, chains of proxies, and proxy tickets at a filter.

use std::time::Duration;

use rollcall_protocol::methods::{Demand, TOTP};
use rollcall_protocol::settings::{AppSettings, Audience, PathRule};
use rollcall_tests::{App, PASSWORD, Realm, Visitor, eventually, free_port, http_client, settings};
use serde_json::{Value, json};
use url::Url;

use crate::support::{add_app, ask, cas, login, ticket, validate, with};
use rollcall_tests::site::{AUTHORITY, Site};

/// An app that takes proxy-granting tickets over HTTPS.
struct Proxy {
    app: App,
    site: Site,
}

impl Proxy {
    async fn add(realm: &mut Realm, name: &str, behind: &[&Self]) -> Self {
        let over_https = |app: &mut AppSettings| {
            app.url.set_scheme("https").unwrap();
            app.back_channel.authorities_pem = Some(AUTHORITY.certificate_pem().into());
            cas(app).allowed_proxies = behind.iter().map(|proxy| proxy.app.id.clone()).collect();
        };
        let app = add_app(realm, name, over_https).await;
        Self { site: Site::start(app.port, app.url.host_str()).await, app }
    }

    fn callback(&self) -> Url {
        self.app.at("/pgt?node=1")
    }

    /// Validates a ticket, and finds the proxy-granting ticket by its IOU.
    async fn granted_for(&self, realm: &Realm, ticket: &str) -> String {
        let success = validate(realm, &self.app.url, ticket, &[("pgtUrl", self.callback().as_str())]).await;
        let iou = success["proxyGrantingTicket"].as_str().unwrap_or_else(|| panic!("{success}"));
        let call = self.site.heard().into_iter().find(|call| call.field("pgtIou").as_deref() == Some(iou)).unwrap();
        assert_eq!(call.field("node").unwrap(), "1");
        call.field("pgtId").unwrap()
    }

    async fn granted(&self, realm: &Realm, visitor: &Visitor) -> String {
        self.granted_for(realm, &ticket(realm, visitor, &self.app.url).await).await
    }
}

async fn buy(realm: &Realm, granting: &str, target: &Url) -> Value {
    ask(realm.at("/cas/proxy"), &[("pgt", granting), ("targetService", target.as_str())]).await
}

async fn proxy_ticket(realm: &Realm, granting: &str, target: &Url) -> String {
    let answer = buy(realm, granting, target).await;
    answer["proxyTicket"].as_str().unwrap_or_else(|| panic!("{answer}")).to_owned()
}

fn restrict(app: &mut AppSettings) {
    let admins = Audience { groups: vec!["sso-admins".into()], ..Audience::default() };
    let (anybody, code) =
        (Audience { any_user: true, ..Audience::default() }, Demand { methods: vec![TOTP.into()], max_age: None });
    app.rules = vec![
        PathRule { paths: vec!["/admin".into()], methods: Vec::new(), audience: admins, require: None },
        PathRule { paths: vec!["/pay".into()], methods: Vec::new(), audience: anybody, require: Some(code) },
    ];
}

#[tokio::test]
async fn proxies_reach_only_the_back_ends_that_list_them() {
    let mut realm = Realm::start_with(2, 1, |_| {}).await;
    let front = Proxy::add(&mut realm, "front", &[]).await;
    let middle = Proxy::add(&mut realm, "middle", &[&front]).await;
    let back = Proxy::add(&mut realm, "back", &[&middle]).await;
    let alice = realm.visitor("alice").await;
    a_callback_must_be_the_apps_own_and_prove_it(&mut realm, &front, &middle, &alice).await;
    a_chain_passes_if_all_of_it_is_listed(&mut realm, [&front, &middle, &back], &alice).await;
    the_targets_own_rules_hold(&mut realm, &front, &middle, &alice).await;
    grants_and_chains_are_bounded(&mut realm, &middle, &alice).await;
    losing_the_front_end_or_the_sign_on_voids_all(&mut realm, &front, &middle, &alice).await;
}

async fn a_callback_must_be_the_apps_own_and_prove_it(
    realm: &mut Realm,
    front: &Proxy,
    other: &Proxy,
    alice: &Visitor,
) {
    let refused = async |realm: &Realm, callback: &str| {
        let ticket = ticket(realm, alice, &front.app.url).await;
        let answer = validate(realm, &front.app.url, &ticket, &[("pgtUrl", callback)]).await;
        assert_eq!(answer["code"], "INVALID_PROXY_CALLBACK", "{callback}");
    };
    refused(realm, &front.callback().as_str().replace("https:", "http:")).await;
    refused(realm, other.callback().as_str()).await;
    let (misnamed_port, authority) = (free_port(), Some(AUTHORITY.certificate_pem().to_owned()));
    let misnamed_site = Site::start(misnamed_port, Some("other.localhost")).await;
    let misnamed: Url = format!("https://front.localhost:{misnamed_port}/pgt").parse().unwrap();
    realm.change_app(&front.app, |app| cas(app).proxy_callbacks = vec![misnamed.clone()]).await;
    refused(realm, misnamed.as_str()).await;
    refused(realm, front.callback().as_str()).await;
    realm
        .change_app(&front.app, |app| (cas(app).proxy_callbacks, app.back_channel.authorities_pem) = (vec![], None))
        .await;
    refused(realm, front.callback().as_str()).await;
    assert!([&front.site, &other.site, &misnamed_site].iter().all(|site| site.heard().is_empty()));

    realm.change_app(&front.app, |app| app.back_channel.authorities_pem = authority).await;
    for status in ["/status/302", "/status/500"] {
        refused(realm, front.app.at(status).as_str()).await;
        let call = front.site.heard().pop().unwrap();
        assert!(call.target.starts_with(status), "{call:?}");
        assert_eq!(buy(realm, &call.field("pgtId").unwrap(), &other.app.url).await["code"], "INVALID_TICKET");
    }
}

async fn a_chain_passes_if_all_of_it_is_listed(realm: &mut Realm, [front, middle, back]: [&Proxy; 3], alice: &Visitor) {
    let (first, last) = (front.granted(realm, alice).await, &back.app.url);
    assert_eq!(buy(realm, &first, last).await["code"], "UNAUTHORIZED_SERVICE");
    assert_eq!(buy(realm, &first, &"http://other.localhost".parse().unwrap()).await["code"], "UNAUTHORIZED_SERVICE");
    assert_eq!(buy(realm, "", last).await["code"], "INVALID_REQUEST");
    let second = middle.granted_for(realm, &proxy_ticket(realm, &first, &middle.app.url).await).await;
    assert_eq!(buy(realm, &second, last).await["code"], "UNAUTHORIZED_SERVICE");

    realm.change_app(&back.app, |app| cas(app).allowed_proxies.push(front.app.id.clone())).await;
    let success = validate(realm, last, &proxy_ticket(realm, &second, last).await, &[]).await;
    assert_eq!(
        (&success["user"], &success["proxies"]),
        (&json!("alice"), &json!([middle.callback(), front.callback()]))
    );
    let fresh = async |realm: &Realm, route| {
        with(realm.at(route), &[("service", last.as_str()), ("ticket", &proxy_ticket(realm, &second, last).await)])
    };
    assert_eq!(ask(fresh(realm, "/cas/p3/serviceValidate").await, &[]).await["code"], "INVALID_TICKET_SPEC");
    assert_eq!(alice.fetch(fresh(realm, "/cas/validate").await).await.body, "no\n\n");
    let earlier = fresh(realm, "/cas/proxyValidate").await;
    realm.change_app(&back.app, |app| cas(app).allowed_proxies = vec![front.app.id.clone()]).await;
    assert_eq!(ask(earlier, &[]).await["code"], "UNAUTHORIZED_SERVICE");
}

async fn the_targets_own_rules_hold(realm: &mut Realm, front: &Proxy, target: &Proxy, alice: &Visitor) {
    let granting = front.granted(realm, alice).await;
    let earlier = proxy_ticket(realm, &granting, &target.app.at("/admin")).await;
    realm.change_app(&target.app, restrict).await;
    assert_eq!(validate(realm, target.app.at("/admin"), &earlier, &[]).await["code"], "UNAUTHORIZED_SERVICE");
    for path in ["/admin", "/pay"] {
        assert_eq!(buy(realm, &granting, &target.app.at(path)).await["code"], "UNAUTHORIZED_SERVICE", "{path}");
    }
    realm.change_app(&target.app, |app| app.require = app.rules[1].require.clone()).await;
    assert_eq!(buy(realm, &granting, &target.app.url).await["code"], "UNAUTHORIZED_SERVICE");
    realm.change_app(&target.app, |app| (app.require, app.audience.groups) = (None, vec!["guests".into()])).await;
    assert_eq!(buy(realm, &granting, &target.app.url).await["code"], "UNAUTHORIZED_SERVICE");
    realm.change_app(&target.app, |app| app.audience.any_user = true).await;
}

async fn grants_and_chains_are_bounded(realm: &mut Realm, proxy: &Proxy, alice: &Visitor) {
    let (own, callback) = (&proxy.app.url, proxy.callback());
    realm.change_app(&proxy.app, |app| cas(app).allowed_proxies.push(proxy.app.id.clone())).await;
    let oldest = proxy.granted(realm, alice).await;
    let mut newest = oldest.clone();
    for _ in 1..5 {
        newest = proxy.granted_for(realm, &proxy_ticket(realm, &newest, own).await).await;
    }
    let sixth = validate(realm, own, &proxy_ticket(realm, &newest, own).await, &[("pgtUrl", callback.as_str())]).await;
    assert_eq!(sixth["code"], "UNAUTHORIZED_SERVICE_PROXY");
    for _ in 5..32 {
        proxy.granted(realm, alice).await;
    }
    proxy_ticket(realm, &oldest, own).await;
    proxy.granted(realm, alice).await;
    assert_eq!(buy(realm, &oldest, own).await["code"], "INVALID_TICKET");
}

async fn losing_the_front_end_or_the_sign_on_voids_all(
    realm: &mut Realm,
    front: &Proxy,
    target: &Proxy,
    alice: &Visitor,
) {
    let url = &target.app.url;
    for logs_out in [false, true] {
        let granting = front.granted(realm, alice).await;
        let (used, unused) = (proxy_ticket(realm, &granting, url).await, proxy_ticket(realm, &granting, url).await);
        assert_eq!(validate(realm, url, &used, &[]).await["user"], "alice");
        if logs_out {
            alice.step(realm.at("/cas/logout")).await;
            target.site.hears(&used).await;
        } else {
            realm.change_app(&front.app, |app| app.audience.groups.clear()).await;
        }
        assert_eq!(validate(realm, url, &unused, &[]).await["code"], "INVALID_TICKET");
        realm.change_app(&front.app, |app| app.audience.groups = vec!["staff".into()]).await;
        assert_eq!(buy(realm, &granting, url).await["code"], "INVALID_TICKET");
    }
}

#[tokio::test]
async fn a_filter_takes_proxy_tickets_and_can_take_nothing_else() {
    let mut realm =
        Realm::start_with(1, 1, |realm| realm.sessions.browser_idle_timeout = Duration::from_secs(60)).await;
    let (front, port) = (Proxy::add(&mut realm, "front", &[]).await, free_port());
    let other = Proxy::add(&mut realm, "other", &[&front]).await;
    let behind_front = |app: &mut AppSettings| {
        cas(app).allowed_proxies = vec![front.app.id.clone()];
        settings::proxy(app).public_paths = vec!["/healthz".into()];
    };
    let (api, _site) = (realm.add_app("api", port, behind_front).await, Site::start(port, None).await);
    let (_filter, alice) = (realm.filter(&api).await, realm.visitor("alice").await);
    let (granting, program, page) = (front.granted(&realm, &alice).await, Visitor::new(), api.at("/mail?box=in"));
    let ticketed = async |realm: &Realm, issued_for: &Url| {
        with(page.clone(), &[("ticket", &proxy_ticket(realm, &granting, issued_for).await)])
    };
    let checked_in = async |realm: &Realm, user: &str| {
        realm.rows().await.into_iter().find(|row| row.username == user).unwrap().checked_in_ms
    };
    let alice_last_seen = checked_in(&realm, "alice").await;

    let address = ticketed(&realm, &page).await;
    let answer = program.send(http_client().post(address.clone()).body("hello")).await;
    assert_eq!((answer.body.as_str(), answer.header("set-cookie")), ("/mail?box=in alice", None));
    assert_eq!(program.fetch(&address).await.json()["error"], "bad-proxy-ticket");
    assert_eq!(program.fetch(ticketed(&realm, &api.at("/other")).await).await.json()["error"], "bad-proxy-ticket");
    let foreign = http_client().get(ticketed(&realm, &other.app.at("/mail?box=in")).await);
    let foreign = foreign.header("host", other.app.url.authority()).header("x-forwarded-proto", "https");
    assert_eq!(program.send(foreign).await.json()["error"], "bad-proxy-ticket");
    let service_ticket = with(page.clone(), &[("ticket", &ticket(&realm, &realm.visitor("root").await, &page).await)]);
    assert_eq!(program.fetch(service_ticket).await.json()["error"], "login-required");

    // The filter reports both users' traffic together, so once it has moved one row it has passed over the other.
    let (root, root_rows) = (Visitor::new(), async || {
        realm.rows().await.into_iter().filter(|row| row.username == "root").map(|row| row.checked_in_ms).max().unwrap()
    });
    assert_eq!(root.log_in(&page, "root", PASSWORD).await.body, "/mail?box=in root");
    let root_last_seen = root_rows().await;
    let reported = async || {
        assert_eq!(program.fetch(ticketed(&realm, &page).await).await.status, 200);
        root.fetch(&page).await;
        tokio::time::sleep(Duration::from_millis(300)).await;
        root_rows().await > root_last_seen
    };
    eventually("a browser's traffic checks it in", reported).await;
    assert_eq!(checked_in(&realm, "alice").await, alice_last_seen);

    ticket(&realm, &alice, &front.app.url).await;
    realm.change_app(&api, |app| cas(app).proxy_only = true).await;
    eventually("cookies no longer pass", async || root.fetch(&page).await.status == 403).await;
    assert_eq!(root.step(&page).await.header("x-rollcall-error"), Some("proxy-ticket-required"));
    assert_eq!(alice.step(login(&realm, &page, &[])).await.status, 403);
    assert_eq!(root.fetch(api.at("/healthz")).await.body, "/healthz nobody");
    assert_eq!(program.fetch(ticketed(&realm, &page).await).await.body, "/mail?box=in alice");
    let unused = ticketed(&realm, &page).await;
    alice.step(realm.at("/cas/logout")).await;
    assert_eq!(program.fetch(unused).await.json()["error"], "bad-proxy-ticket");
}
