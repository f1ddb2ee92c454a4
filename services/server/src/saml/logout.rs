//! A logout that begins at a SAML app.
//!
//! A SessionIndex cannot be guessed, so it shows which sign-on an app may end. Without one, a request is about whoever
//! is logged in to the browser that brought it, and they are asked unless the app has signed their name.

use std::time::Duration;

use axum::body::Bytes;
use http::{Method, StatusCode};
use rollcall_pages::{Notice, redirect, t};
use rollcall_protocol::ids::{AppId, PassId, SignOnId};
use rollcall_runtime::clock;
use rollcall_saml::Error;
use rollcall_saml::binding::{Arrival, SOAP_CONTENT_TYPE, soap_fault};
use rollcall_saml::logout::{self, LogoutRequest};
use rollcall_saml::response::{Refusal, Status};

use super::document;
use super::observe::{self, Exchange};
use super::sessions::{end, end_sessions, is_called};
use super::site::{self, Rejection};
use crate::realm::Realm;
use crate::server::Failure;
use crate::web::{Outcome, Stop, Visit};

pub(super) const CONTINUE: &str = "/saml/logout/continue";
pub(super) const ANSWER: &str = "/saml/logout/answer";
const PATIENCE: Duration = Duration::from_mins(10);
/// A longer one would not fit the cookie that waits while the browser visits other apps, and is not sent back.
const MAX_RELAY_STATE_BYTES: usize = 1024;

/// Sealed into the address of each next step, and for that step alone.
#[derive(Clone, PartialEq, prost::Message)]
struct Pending {
    #[prost(string, tag = "1")]
    app: String,
    #[prost(string, tag = "2")]
    request_id: String,
    #[prost(string, optional, tag = "3")]
    relay_state: Option<String>,
    /// Those that the request's indexes led to.
    #[prost(bytes = "vec", repeated, tag = "4")]
    sign_ons: Vec<Vec<u8>>,
    /// From a signed request that had no index.
    #[prost(string, optional, tag = "5")]
    signed_name: Option<String>,
    #[prost(bool, tag = "6")]
    declined: bool,
    #[prost(uint64, tag = "7")]
    expires_ms: u64,
}

enum Message {
    Request(AppId, LogoutRequest, Option<String>),
    /// Whether the app has logged the user out.
    Response(Result<(AppId, bool), Rejection>),
}

pub(super) async fn through_browser(method: Method, visit: Visit, body: Bytes) -> Outcome {
    let query = visit.uri.query().unwrap_or_default().to_owned();
    let read = move |realm: &Realm| -> Result<Message, Rejection> {
        let (arrival, url) = (site::arrival(&method, &query, &body)?, site::endpoints(realm).logout);
        if arrival.is_response {
            return Ok(Message::Response(site::receive(realm, &arrival, &url, logout::is_confirmed)));
        }
        let (app, request) = site::receive(realm, &arrival, &url, LogoutRequest::read)?;
        Ok(Message::Request(app, request, arrival.relay_state.filter(|state| state.len() <= MAX_RELAY_STATE_BYTES)))
    };
    match site::compute(&visit, read).await.map_err(|failure| visit.failed(failure))? {
        Ok(Message::Request(app, request, relay_state)) => begin(&visit, &app, request, relay_state).await,
        // Whatever one app says, the browser must go on to the others.
        Ok(Message::Response(response)) => {
            let unconfirmed = Refusal::new(Status::RequestDenied, "the app did not confirm the logout");
            match response {
                Ok((app, done)) => {
                    observe::note(&visit, Exchange::Farewell, &app, None, (!done).then_some(&unconfirmed))
                }
                Err(rejection) => observe::rejected(&visit, Exchange::Farewell, &rejection),
            }
            Ok(redirect("/logout"))
        }
        Err(rejection) => {
            observe::rejected(&visit, Exchange::Logout, &rejection);
            let notice = Notice::new(StatusCode::BAD_REQUEST, "The app could not log you out");
            Ok(visit
                .show(notice.text(t!("For its owner: {why}.", why = rejection.error)).link("Log out here", "/logout")))
        }
    }
}

async fn begin(visit: &Visit, app: &AppId, request: LogoutRequest, relay_state: Option<String>) -> Outcome {
    let mut pending = Pending {
        app: app.to_string(),
        request_id: request.id.clone(),
        relay_state,
        expires_ms: (clock::now() + PATIENCE).0,
        ..Pending::default()
    };
    match end_sessions(visit, app, &request).await.map_err(|failure| visit.failed(failure))? {
        Ok(ended) => pending.sign_ons = ended.into_iter().map(SignOnId::to_vec).collect(),
        Err(refusal) => return respond(visit, pending, Some(refusal)).await,
    }
    pending.signed_name = (request.is_signed && request.session_indexes.is_empty()).then_some(request.name_id);
    Ok(redirect(&address(visit, CONTINUE, &pending)))
}

/// Here the browser's cookies are at hand, which they are not in a POST from another site.
pub(super) async fn go_on(visit: Visit) -> Outcome {
    let (pending, failed) = (open(&visit, CONTINUE)?, |failure| visit.failed(failure));
    if visit.held_sign_ons().iter().any(|held| pending.sign_ons.contains(&held.to_vec())) {
        return leave(&visit, pending).await;
    }
    let Some(live) = visit.sign_on().await? else { return respond(&visit, pending, None).await };
    if let (Some((app, saml)), Some(name)) = (site::app(&visit.realm, &pending.app), &pending.signed_name)
        && let Some(pass) = live.row.passes.get(app.as_str()).and_then(|pass| PassId::from_bytes(pass))
        && is_called(&visit, app, saml, &live, pass, name).await.map_err(failed)?
    {
        end(&visit, app, &live, pass).await.map_err(failed)?;
        return leave(&visit, pending).await;
    }
    let stay = address(&visit, ANSWER, &Pending { declined: true, ..pending });
    let notice = Notice::new(StatusCode::OK, "Log out?");
    let notice = notice.text(t!("This ends the sign-on of {user} in every app.", user = live.user.username));
    Ok(visit.with_form(visit.confirmation(notice.link("Stay logged in", stay), "Log out").form_leaves_site()))
}

pub(super) async fn confirmed(visit: Visit, body: Bytes) -> Outcome {
    visit.genuine_form(&body)?;
    leave(&visit, open(&visit, CONTINUE)?).await
}

async fn leave(visit: &Visit, pending: Pending) -> Outcome {
    let pending = Pending { sign_ons: Vec::new(), signed_name: None, ..pending };
    visit.log_out(Some(&address(visit, ANSWER, &pending))).await
}

pub(super) async fn answer(visit: Visit) -> Outcome {
    let pending = open(&visit, ANSWER)?;
    let refusal = pending.declined.then(|| Refusal::new(Status::RequestDenied, "the user chose to stay logged in"));
    respond(&visit, pending, refusal).await
}

async fn respond(visit: &Visit, pending: Pending, refusal: Option<Refusal>) -> Outcome {
    let Some(to) = site::app(&visit.realm, &pending.app).and_then(|(_, saml)| saml.browser_logout.clone()) else {
        return Ok(redirect(if pending.declined { "/" } else { "/logout" }));
    };
    let response = logout::response(&pending.request_id, Some(&to.response_url), refusal.as_ref(), clock::now());
    let relay_state = pending.relay_state;
    site::send(visit, move |signer| {
        response.through_browser(signer, to.binding, &to.response_url, relay_state.as_deref())
    })
    .await
}

pub(super) async fn by_soap(visit: Visit, body: Bytes) -> Outcome {
    let failed = |failure| visit.failed(failure);
    let read = move |realm: &Realm| {
        site::receive(realm, &Arrival::from_soap(&body)?, &site::endpoints(realm).soap_logout, |arrival, reception| {
            let request = Some(LogoutRequest::read(arrival, reception)?).filter(|it| !it.session_indexes.is_empty());
            request.ok_or_else(|| Error::new("the request has no SessionIndex; send the assertion's"))
        })
    };
    let (app, request) = match site::compute(&visit, read).await.map_err(failed)? {
        Ok(received) => received,
        Err(rejection) => {
            observe::rejected(&visit, Exchange::Logout, &rejection);
            return Ok(document(StatusCode::INTERNAL_SERVER_ERROR, SOAP_CONTENT_TYPE, soap_fault(&rejection.error)));
        }
    };
    let refusal = end_sessions(&visit, &app, &request).await.map_err(failed)?.err();
    let response = logout::response(&request.id, None, refusal.as_ref(), clock::now());
    let sign = move |realm: &Realm| response.in_soap(&site::signer(realm)?).map_err(site::unavailable);
    Ok(document(StatusCode::OK, SOAP_CONTENT_TYPE, site::compute(&visit, sign).await.flatten().map_err(failed)?))
}

fn address(visit: &Visit, step: &str, pending: &Pending) -> String {
    format!("{step}?state={}", visit.realm.keys().seal_message(step, pending))
}

fn open(visit: &Visit, step: &str) -> Result<Pending, Stop> {
    let pending = visit.realm.keys().open_message::<Pending>(step, visit.query().get("state"));
    pending.filter(|pending| pending.expires_ms > clock::now().0).ok_or_else(|| visit.failed(Failure::Spent))
}
