//! The realm's pages.

pub(crate) mod account;
pub(crate) mod admission;
mod approve;
mod denial;
mod enrol;
pub(crate) mod login;
mod logout;
pub(crate) mod portal;
mod prompt;
mod share;
mod visit;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::HttpBody;
use axum::extract::{DefaultBodyLimit, Request, State};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use http::{StatusCode, header};
use rollcall_pages::{Language, Notice, Presentation, t};
use rollcall_protocol::sign_on::MAX_REQUEST_BYTES;
use rollcall_runtime::strangers;
pub(crate) use share::link as sharing_link;
pub(crate) use visit::{Fields, Visit};

use crate::server::{Failure, Server};

/// For a request's body to arrive and its answer to be made.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
/// How much larger a form, or a message of XML or protobuf, can be once it is parsed.
const PARSED_GROWTH: usize = 24;

pub(crate) type Page = http::Response<String>;
pub(crate) type Outcome = Result<Page, Stop>;

/// A page that ends a handler early.
pub(crate) struct Stop(pub Box<Page>);

impl IntoResponse for Stop {
    fn into_response(self) -> Response {
        self.0.into_response()
    }
}

pub(crate) fn router(server: Arc<Server>) -> Router {
    Router::new()
        .merge(portal::router())
        .route("/login", get(login::show).post(login::submit))
        .route("/logout", get(logout::show).post(logout::submit))
        .route("/client", get(approve::show_local).post(approve::local))
        .route("/device", get(approve::show_device).post(approve::device))
        .route("/open", get(share::show).post(share::submit))
        .merge(account::router())
        .nest("/api/v1", crate::api::router())
        .route(rollcall_delegation::WELL_KNOWN_PATH, get(crate::api::across::well_known))
        .merge(crate::accounts::router())
        .merge(crate::console::router())
        .merge(crate::cas::router())
        .merge(crate::oidc::router(&server))
        .merge(crate::saml::router())
        .fallback(not_found)
        .layer(DefaultBodyLimit::max(MAX_REQUEST_BYTES))
        .layer(middleware::from_fn_with_state(server.clone(), within_limits))
        .layer(middleware::from_fn_with_state(server.clone(), presented))
        .layer(middleware::from_fn_with_state(server.clone(), crate::telemetry::requests::observe))
        .with_state(server)
}

async fn not_found(visit: Visit) -> Page {
    visit.show(Notice::new(StatusCode::NOT_FOUND, "No such page").link("Go to your apps", "/"))
}

/// Gives every page of this request the browser's language and the realm's look.
async fn presented(State(server): State<Arc<Server>>, request: Request, next: Next) -> Response {
    let branding = server.realm().settings().branding.clone();
    Presentation { language: Language::asked_for(request.headers()), branding }.during(next.run(request)).await
}

async fn within_limits(State(server): State<Arc<Server>>, request: Request, next: Next) -> Response {
    let length = request.body().size_hint().upper().unwrap_or(MAX_REQUEST_BYTES as u64);
    let notice = if length > MAX_REQUEST_BYTES as u64 {
        let limit = t!("This server takes at most {limit} bytes in a request.", limit = MAX_REQUEST_BYTES);
        Notice::new(StatusCode::PAYLOAD_TOO_LARGE, "That is too large").text(limit)
    } else {
        let _parsed = strangers::hold(PARSED_GROWTH * (length as usize + request.uri().query().map_or(0, str::len)));
        match tokio::time::timeout(REQUEST_TIMEOUT, next.run(request)).await {
            Ok(response) => return response,
            Err(_) => Notice::new(StatusCode::REQUEST_TIMEOUT, "That took too long").text("Try again."),
        }
    };
    // The body is left unread, so the connection cannot carry another request.
    ([(header::CONNECTION, "close")], notice.into_response(server.realm().name())).into_response()
}

fn explain(failure: Failure) -> Notice {
    match failure.logged() {
        Failure::Unavailable(_) => Notice::new(StatusCode::SERVICE_UNAVAILABLE, "Sign-on is unavailable")
            .text("The realm cannot answer just now. Try again in a moment."),
        Failure::Denied(reason) => Notice::new(StatusCode::FORBIDDEN, "No access").text(reason),
        Failure::Ended | Failure::Spent => Notice::new(StatusCode::GONE, "This link no longer works")
            .text("It has expired, was used before, or belongs to a sign-on that has ended. Start again."),
    }
}
