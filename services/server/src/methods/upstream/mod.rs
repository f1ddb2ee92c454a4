//! Logging in at an upstream OpenID Connect provider.

mod attempts;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use axum::Router;
use axum::extract::Path;
use axum::response::IntoResponse;
use axum::routing::get;
use http::StatusCode;
use rollcall_identity::{Trouble, Upstream};
use rollcall_pages::{Notice, redirect, t};
use rollcall_protocol::login;
use rollcall_protocol::methods::UPSTREAM;
use rollcall_protocol::stored::UpstreamAttempt;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_telemetry::audit::{self, Event};
use url::Url;

use super::{Judgement, Method, Offer, Proved, Step};
use crate::audit::Verdict;
use crate::realm::Realm;
use crate::server::{Failure, Server};
use crate::web::{Fields, Page, Visit, login::resume};

const CLOCKS_MAY_DIFFER_BY: Duration = Duration::from_secs(60);

/// Each entry of this kind names one store.
pub(super) struct AtProvider;

/// A route for each store, so that no provider's answer can be taken for another's.
pub(crate) fn router() -> Router<Arc<Server>> {
    Router::new().route("/upstream/{store}/callback", get(callback))
}

#[async_trait]
impl Method for AtProvider {
    async fn offer(&self, step: &Step<'_>) -> Result<Offer, Failure> {
        let label =
            |store: &Upstream| t!("Continue with {provider}", provider = store.provider.settings().display_name);
        Ok(store_of(step).map(label).map_or(Offer::Nothing, Offer::Button))
    }

    async fn judge(&self, step: &Step<'_>, _: &Fields) -> Result<Judgement, Failure> {
        let (visit, store) = (step.visit, store_of(step).ok_or(Failure::Spent)?);
        let attempt = attempts::begin(store.records.store_name(), visit.own_address(), step.anew);
        let url = store.provider.login_url(&attempt, &callback_url(&visit.realm, &attempt.store)).await;
        let mut page = redirect(url.map_err(|trouble| outage(&attempt.store, &trouble))?.as_str());
        attempts::keep(visit, &mut page, &attempt)?;
        Ok(Judgement::Elsewhere(Box::new(page)))
    }
}

fn store_of<'a>(step: &Step<'a>) -> Option<&'a Upstream> {
    step.visit.realm.accounts.upstream(step.entry.stores.first()?)
}

fn callback_url(realm: &Realm, store: &str) -> Url {
    login::with(&realm.settings().url, &format!("/upstream/{store}/callback"), &[])
}

async fn callback(Path(store): Path<String>, visit: Visit) -> impl IntoResponse {
    let (query, realm) = (visit.query(), visit.realm.clone());
    let attempt = attempts::find(&visit, query.get("state")).filter(|attempt| attempt.store == store);
    let Some((attempt, store)) = attempt.zip(realm.accounts.upstream(&store)) else {
        note(&visit, Verdict(audit::Outcome::Denied, "stale"), String::new());
        let notice = Notice::new(StatusCode::BAD_REQUEST, "This login has expired");
        let notice = notice.text("It took too long, was already completed, or began in another browser.");
        return visit.show(notice.link("Start again", "/"));
    };
    let spent = attempts::clearing(&visit, &attempt);
    let mut page = match prove(&visit, store, &attempt, &query).await {
        Ok(proved) => resume(visit, &attempt.back, proved).await.unwrap_or_else(|stop| *stop.0),
        Err(trouble) => explain(&visit, store, &attempt, &trouble),
    };
    for cookie in spent {
        page.headers_mut().append(http::header::SET_COOKIE, cookie);
    }
    page
}

async fn prove(
    visit: &Visit,
    store: &Upstream,
    attempt: &UpstreamAttempt,
    query: &Fields,
) -> Result<Box<Proved>, Trouble> {
    let realm = &visit.realm;
    match (query.get("error"), query.get("code")) {
        ("", "") => return Err(Trouble::Refused("the provider sent no code".into())),
        ("", _) => {}
        ("server_error" | "temporarily_unavailable", _) => return Err(Trouble::Down("it reported an outage".into())),
        // Whoever holds the browser can write these, so only what looks like an error code is repeated.
        (error, _) => {
            let is_code = error.len() <= 40 && error.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
            return Err(Trouble::Refused(format!("the provider said {}", if is_code { error } else { "no" })));
        }
    }
    let turn = visit.strangers_turn().await.map_err(|_| Trouble::Refused("too many logins came at once".into()))?;
    let callback = callback_url(realm, &attempt.store);
    let vouched = store.provider.redeem(attempt, &callback, query.get("code"), query.get("iss")).await?;
    drop(turn);
    let now = clock::now();
    let proved_at = match vouched.authenticated {
        Some(then) if !attempt.anew => then.min(now),
        Some(then) if then + CLOCKS_MAY_DIFFER_BY < Timestamp(attempt.began_ms) => {
            return Err(Trouble::Refused("a new login is needed, and the provider went by an earlier one".into()));
        }
        _ => now,
    };
    let id = store.admit(&vouched, realm.keys(), now).await?;
    let user = realm.directory.find(&store.records.subject(&id)).await?;
    let mut proved = Proved::new(user.ok_or_else(|| Trouble::Refused("the user was just deleted".into()))?, UPSTREAM);
    proved.facts.proved_ms.insert(UPSTREAM.to_owned(), proved_at.0);
    Ok(proved)
}

fn explain(visit: &Visit, store: &Upstream, attempt: &UpstreamAttempt, trouble: &Trouble) -> Page {
    let name = &store.provider.settings().display_name;
    let (verdict, notice) = match trouble {
        Trouble::Refused(why) => {
            let notice = Notice::new(StatusCode::FORBIDDEN, "You are not logged in");
            (
                Verdict(audit::Outcome::Denied, "refused"),
                notice.text(t!("The login with {provider} failed: {why}.", provider = name, why = why)),
            )
        }
        Trouble::Down(_) => {
            outage(&attempt.store, trouble).logged();
            let notice = Notice::new(StatusCode::BAD_GATEWAY, "Sign-on is unavailable");
            let text =
                t!("The realm got no usable answer from {provider}. Its administrators can see why.", provider = name);
            (Verdict::UNAVAILABLE, notice.text(text))
        }
    };
    note(visit, verdict, format!("store={} {trouble}", attempt.store));
    visit.show(notice.link("Try again", &attempt.back))
}

fn outage(store: &str, trouble: &Trouble) -> Failure {
    Failure::Unavailable(format!("the provider of the store {store}: {trouble}"))
}

fn note(visit: &Visit, verdict: Verdict, detail: String) {
    visit.server.note_login(UPSTREAM, verdict, visit.address, |event| Event { detail, ..event });
}
