//! The client's API: protobuf messages, posted to the realm's URL.

mod accounts;
pub(crate) mod across;
mod admin;
mod administer;
mod apps;
mod audit;
mod certificates;
mod doctor;
mod explain;
mod factors;
mod keys;
mod native;
mod periods;
mod session;
mod sign_on;
mod sign_ons;
mod tokens;
mod users;
mod vault;

use std::sync::Arc;

pub(crate) use admin::Admin;
use axum::Router;
use axum::body::Bytes;
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use http::{StatusCode, header};
use prost::Message;
use rollcall_identity::User;
use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::client::{App, Authenticator, Pace, Refusal};
use rollcall_protocol::sign_on::CONTENT_TYPE;
use rollcall_protocol::time::millis;
use rollcall_runtime::clock;

use crate::realm::Realm;
use crate::server::{Failure, Server};

pub(crate) const GRANT_PURPOSE: &str = "grant";

pub(crate) fn router() -> Router<Arc<Server>> {
    Router::new()
        .route("/challenge", post(|visit, body| exchange(body, |request| sign_on::challenge(visit, request))))
        .route("/hello", post(|visit, body| exchange(body, |request| sign_on::hello(visit, request))))
        .route("/device", post(|visit, body| exchange(body, |request| sign_on::device(visit, request))))
        .route("/keys", post(|visit, body| exchange(body, |request| across::keys(visit, request))))
        .route("/enter", post(|visit, body| exchange(body, |request| across::enter(visit, request))))
        .route("/session", post(|visit, body| exchange(body, |request| session::serve(visit, request))))
}

async fn exchange<Q: Message + Default, A: Message, F>(body: Bytes, answer: impl FnOnce(Q) -> F) -> Response
where
    F: Future<Output = Result<A, Refusal>>,
{
    let outcome = match Q::decode(body) {
        Ok(request) => answer(request).await,
        Err(_) => Err(malformed()),
    };
    let (status, body) = match outcome {
        Ok(answer) => (StatusCode::OK, answer.encode_to_vec()),
        Err(refusal) => (status_of(refusal.reason()), refusal.encode_to_vec()),
    };
    (status, [(header::CONTENT_TYPE, CONTENT_TYPE), (header::CACHE_CONTROL, "no-store")], body).into_response()
}

pub(crate) fn status_of(reason: Reason) -> StatusCode {
    match reason {
        Reason::Other => StatusCode::BAD_REQUEST,
        Reason::Unavailable | Reason::OutOfSync => StatusCode::SERVICE_UNAVAILABLE,
        Reason::Ended => StatusCode::GONE,
        Reason::Denied => StatusCode::FORBIDDEN,
        Reason::Stale => StatusCode::CONFLICT,
    }
}

fn malformed() -> Refusal {
    Refusal::new(Reason::Other, "the server cannot read the request; use a rollcall client no newer than the server")
}

fn invalid(why: impl Into<String>) -> Refusal {
    Refusal::new(Reason::Other, why)
}

fn denied(why: impl Into<String>) -> Refusal {
    Refusal::new(Reason::Denied, why)
}

impl From<Failure> for Refusal {
    fn from(failure: Failure) -> Self {
        Self::new(failure.reason(), failure.logged().to_string())
    }
}

impl Server {
    /// The apps that a user may enter, and the state of their filters.
    pub(crate) fn describe(&self, realm: &Realm, user: &User) -> Authenticator {
        let entitled = realm.settings().apps.iter().filter(|(id, _)| realm.admits(id.as_str(), user));
        let apps = entitled.map(|(id, app)| {
            let filters = self.view.read(|table| table.filters.counts(id, clock::now()));
            App {
                id: id.to_string(),
                name: app.display_name.clone(),
                url: app.url.to_string(),
                accounts: self.account_name(id, app, user).into_iter().collect(),
                filters_in_sync: filters.in_sync,
                filters_out_of_sync: filters.out_of_sync,
                has_no_filter: app.filter.is_none(),
            }
        });
        let (realm_name, username) = (realm.name().to_owned(), user.username.clone());
        let delegate_ahead = across::held_ahead(realm, user);
        Authenticator { realm_name, username, apps: apps.collect(), pace: Some(pace(realm)), delegate_ahead }
    }
}

fn pace(realm: &Realm) -> Pace {
    let sessions = realm.settings().sessions;
    Pace { interval_ms: millis(sessions.check_in_interval), timeout_ms: millis(sessions.check_in_timeout) }
}
