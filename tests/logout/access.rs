//! No front end is a way round an app's `access`, at the login or afterwards.

use rollcall_protocol::kiosks::Kiosk;
use rollcall_protocol::methods::{CERTIFICATE, Demand, MethodKind, MethodSettings};
use rollcall_protocol::settings::{AppSettings, Audience, PathRule};
use rollcall_tests::front_ends::{FrontEnds, returned};
use rollcall_tests::{Answer, PASSWORD, Realm, Visitor};
use url::Url;

/// Goes on until a page shows, or the browser is sent to the app.
async fn within_realm(visitor: &Visitor, mut answer: Answer) -> Answer {
    while let Some(next) = answer.location().filter(|next| next.host_str() == Some("sso.localhost")) {
        answer = visitor.step(next).await;
    }
    answer
}

async fn ask(visitor: &Visitor, login: Url) -> Answer {
    within_realm(visitor, visitor.step(login).await).await
}

fn rule(path: &str, group: &str, require: Option<Demand>) -> Vec<PathRule> {
    let audience = Audience { groups: vec![group.into()], ..Audience::default() };
    vec![PathRule { paths: vec![path.into()], methods: Vec::new(), audience, require }]
}

fn certificate() -> Option<Demand> {
    Some(Demand::any_of(&[CERTIFICATE], None))
}

#[tokio::test]
async fn what_shuts_a_user_out_stops_every_login_and_voids_every_credential() {
    let mut realm = Realm::start().await;
    let (tools, alice) = (FrontEnds::add(&mut realm, "tools").await, realm.visitor("alice").await);
    let (open, cookies) = (realm.bundle.settings.apps[&tools.app.id].clone(), alice.cookie_header(&realm.url));
    type Change = fn(&mut AppSettings);
    let changes: [(&str, Change); 4] = [
        ("the audience", |app| app.audience.groups.clear()),
        ("a required method", |app| app.require = certificate()),
        ("a rule's audience", |app| app.rules = rule("/", "sso-admins", None)),
        ("a rule's required method", |app| app.rules = rule("/", "staff", certificate())),
    ];
    for (what, change) in changes {
        let held = tools.enter(&cookies).await;
        realm.change_app(&tools.app, change).await;
        assert_eq!(tools.still_good(&held).await, [""; 0], "{what}");
        let device = tools.post("/oidc/device/authorize", &[]).await.json();
        let approval = device["verification_uri_complete"].as_str().unwrap().parse().unwrap();
        for login in [tools.cas_login(&[]), tools.oidc_login(&[]), tools.saml_login(), approval] {
            let page = ask(&alice, login).await;
            assert!(page.status == 403 && page.body.contains("No access"), "{what}: {page:?}");
        }
        realm.change_app(&tools.app, |app| *app = open.clone()).await;
    }

    let (first, second) = (tools.enter(&cookies).await, tools.enter(&cookies).await);
    realm.change_app(&tools.app, |app| app.rules = rule("/elsewhere", "sso-admins", None)).await;
    assert_eq!(tools.still_good(&first).await, FrontEnds::CREDENTIALS);
    realm.change_app(&tools.app, |app| app.rules = rule("/in", "sso-admins", None)).await;
    assert_eq!(tools.still_good(&second).await, [""; 0]);
}

#[tokio::test]
async fn a_kiosks_address_is_no_login_for_an_app_that_wants_a_new_one() {
    let kiosk = Kiosk { range: "127.0.0.1/32".parse().unwrap(), store: "staff".into(), username: "alice".into() };
    let by_address = MethodSettings { stores: Vec::new(), kind: MethodKind::Address(vec![kiosk]) };
    let mut realm = Realm::start_with(1, 1, |realm| realm.methods.insert(0, by_address)).await;
    let (tools, kiosk, renew) = (FrontEnds::add(&mut realm, "tools").await, Visitor::new(), [("renew", "true")]);

    // Whoever sits there can take `renew` out of the address, but not out of the app's validation.
    let ticket = returned(&ask(&kiosk, tools.cas_login(&[])).await, "ticket");
    assert_eq!(tools.validate(&ticket, &renew).await["code"], "INVALID_TICKET");
    assert!(ask(&kiosk, tools.oidc_login(&[("max_age", "3600")])).await.asks_for_login());

    let form = ask(&kiosk, tools.cas_login(&renew)).await;
    let posted = kiosk.post_form(&form, &[("username", "alice"), ("password", PASSWORD)]).await;
    let ticket = returned(&within_realm(&kiosk, posted).await, "ticket");
    assert_eq!(tools.validate(&ticket, &renew).await["user"], "alice");
    returned(&ask(&kiosk, tools.oidc_login(&[("max_age", "3600")])).await, "code");
}
