//! Speaking CAS by hand.

use rollcall_protocol::settings::{AppSettings, CasSettings};
use rollcall_tests::{Answer, App, Realm, Visitor};
use serde_json::Value;
use url::Url;

/// An app with `cas: {}` and no filter.
pub async fn add_app(realm: &mut Realm, name: &str, adjust: impl FnOnce(&mut AppSettings)) -> App {
    let as_cas = |app: &mut AppSettings| {
        (app.filter, app.cas) = (None, Some(CasSettings::default()));
        adjust(app);
    };
    realm.add_app(name, 1, as_cas).await
}

pub fn cas(app: &mut AppSettings) -> &mut CasSettings {
    app.cas.get_or_insert_default()
}

pub fn with(mut url: Url, parameters: &[(&str, &str)]) -> Url {
    url.query_pairs_mut().extend_pairs(parameters);
    url
}

pub fn login(realm: &Realm, service: impl AsRef<str>, more: &[(&str, &str)]) -> Url {
    with(with(realm.at("/cas/login"), &[("service", service.as_ref())]), more)
}

/// Follows redirects as far as the realm's edge.
pub async fn within_realm(visitor: &Visitor, mut answer: Answer) -> Answer {
    while let Some(next) = answer.location().filter(|next| next.host_str() == Some("sso.localhost")) {
        answer = visitor.step(next).await;
    }
    answer
}

pub fn ticket_in(answer: &Answer) -> String {
    let location = answer.location().unwrap_or_else(|| panic!("no redirect: {answer:?}"));
    let ticket = location.query_pairs().filter(|(name, _)| name == "ticket").last();
    ticket.unwrap_or_else(|| panic!("no ticket in {location}")).1.into_owned()
}

/// A service ticket by single sign-on.
pub async fn ticket(realm: &Realm, visitor: &Visitor, service: impl AsRef<str>) -> String {
    ticket_in(&visitor.step(login(realm, service, &[])).await)
}

/// What is inside the one element of a JSON answer.
pub async fn ask(route: Url, parameters: &[(&str, &str)]) -> Value {
    let answer = Visitor::new().fetch(with(with(route, parameters), &[("format", "JSON")])).await;
    assert_eq!(answer.status, 200, "{answer:?}");
    answer.json()["serviceResponse"].as_object().unwrap().values().next().unwrap().clone()
}

pub async fn validate(realm: &Realm, service: impl AsRef<str>, ticket: &str, more: &[(&str, &str)]) -> Value {
    ask(with(realm.at("/cas/p3/proxyValidate"), more), &[("service", service.as_ref()), ("ticket", ticket)]).await
}
