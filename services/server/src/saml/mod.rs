//! The SAML front end.

mod identity_token;
mod login;
mod logout;
mod notices;
mod observe;
mod release;
mod sessions;
mod site;

use std::sync::Arc;

use axum::Router;
use axum::routing::{get, post};
use http::{HeaderValue, StatusCode, header};
pub(crate) use identity_token::identity_token;
pub(crate) use login::portal_link;
pub(crate) use notices::{farewell, notice};
use rollcall_runtime::clock;
use rollcall_saml::metadata;

use crate::server::Server;
use crate::web::{Outcome, Page, Visit};

/// Also the realm's entity id.
const METADATA: &str = "/saml/metadata";
const LOGIN: &str = "/saml/login";
const LOGOUT: &str = "/saml/logout";
const SOAP_LOGOUT: &str = "/saml/logout/soap";

pub(crate) fn router() -> Router<Arc<Server>> {
    Router::new()
        .route(METADATA, get(describe))
        .route("/saml/certificate", get(certificate))
        .route(LOGIN, get(login::requested).post(login::requested))
        .route("/saml/login/{namespace}/{name}", get(login::unsolicited))
        .route(login::CONTINUE, get(login::go_on))
        .route(LOGOUT, get(logout::through_browser).post(logout::through_browser))
        .route(logout::CONTINUE, get(logout::go_on).post(logout::confirmed))
        .route(logout::ANSWER, get(logout::answer))
        .route(SOAP_LOGOUT, post(logout::by_soap))
}

async fn describe(visit: Visit) -> Outcome {
    let keys = site::keys(&visit.realm).map_err(|failure| visit.failed(failure))?;
    let xml = metadata::identity_provider(&site::endpoints(&visit.realm), keys.published(clock::now()));
    Ok(document(StatusCode::OK, metadata::CONTENT_TYPE, xml))
}

/// For apps that cannot read metadata.
async fn certificate(visit: Visit) -> Outcome {
    let keys = site::keys(&visit.realm).map_err(|failure| visit.failed(failure))?;
    Ok(document(StatusCode::OK, "text/plain; charset=utf-8", keys.published(clock::now()).collect()))
}

fn document(status: StatusCode, content_type: &'static str, body: String) -> Page {
    let mut page = rollcall_pages::private(status, body);
    page.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(content_type));
    page
}
