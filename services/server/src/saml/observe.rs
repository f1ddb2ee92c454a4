//! Audit events and the metric of the SAML front end.

use std::sync::LazyLock;

use rollcall_protocol::ids::AppId;
use rollcall_saml::response::Refusal;
use rollcall_telemetry::KeyValue;
use rollcall_telemetry::audit::{Event, Kind, Outcome};
use rollcall_telemetry::metrics::{self, APP, Counter, REALM};

use super::site::Rejection;
use crate::audit::Verdict;
use crate::sign_ons::Live;
use crate::web::Visit;

#[derive(Clone, Copy)]
pub(super) enum Exchange {
    Login,
    Logout,
    /// An app's answer to a logout that the browser brought it.
    Farewell,
}

/// `live` is the sign-on, where it is known.
pub(super) fn note(visit: &Visit, exchange: Exchange, app: &AppId, live: Option<&Live>, refusal: Option<&Refusal>) {
    let verdict = refusal.map_or(Verdict::SUCCESS, |refusal| Verdict(Outcome::Denied, refusal.status.code()));
    record(visit, exchange, app, live, verdict, refusal.map(|refusal| refusal.message.clone()).unwrap_or_default());
}

/// What names no app is only counted, since nobody could act on it.
pub(super) fn rejected(visit: &Visit, exchange: Exchange, Rejection { app, error }: &Rejection) {
    match app {
        Some(app) => record(visit, exchange, app, None, Verdict(Outcome::Denied, "invalid"), error.to_string()),
        None => count(visit, exchange, "", Outcome::Denied),
    }
}

fn record(visit: &Visit, exchange: Exchange, app: &AppId, live: Option<&Live>, verdict: Verdict, detail: String) {
    count(visit, exchange, app.as_str(), verdict.0);
    let action = exchange.as_str();
    let event = match live {
        Some(live) => live.event(Kind::Credential, action, verdict, visit.address),
        None => Event { address: visit.address.to_string(), ..verdict.event(Kind::Credential, action) },
    };
    visit.server.audit(Event { app: app.to_string(), detail, ..event });
}

fn count(visit: &Visit, exchange: Exchange, app: &str, outcome: Outcome) {
    static REQUESTS: LazyLock<Counter<u64>> =
        LazyLock::new(|| metrics::counter("rollcall.saml.requests", "SAML logins and logouts, by outcome."));
    let realm = visit.realm.settings().id.as_str();
    let labels = [(REALM, realm), (APP, app), ("action", exchange.as_str()), ("outcome", outcome.as_str())];
    REQUESTS.add(1, &labels.map(|(name, value)| KeyValue::new(name, value.to_owned())));
}

impl Exchange {
    fn as_str(self) -> &'static str {
        match self {
            Self::Login => "saml-login",
            Self::Logout => "saml-logout",
            Self::Farewell => "saml-farewell",
        }
    }
}
