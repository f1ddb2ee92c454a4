//! The OpenID Connect front end.

mod authorize;
mod caller;
mod cors;
mod device;
mod device_page;
mod grants;
mod identity_token;
mod inspect;
mod logout;
mod provider;
mod shared;
mod token;

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::routing::{get, post};
use caller::{Reply, json_text};
use http::{HeaderValue, StatusCode, header};
pub(crate) use identity_token::identity_token;
pub(crate) use logout::notice;
pub(crate) use provider::Provider;
use rollcall_oidc::discovery;
pub(crate) use shared::Shared;

use crate::server::Server;
use crate::web::Page;

pub(crate) fn router(server: &Arc<Server>) -> Router<Arc<Server>> {
    Router::new()
        .route(discovery::TOKEN, post(token::exchange))
        .route(discovery::USERINFO, get(inspect::userinfo).post(inspect::userinfo))
        .route(discovery::REVOKE, post(inspect::revoke))
        .route(discovery::AUTHORIZE_DEVICE, post(device::begin))
        .route(discovery::CONFIGURATION, get(configuration))
        .route(discovery::OAUTH_CONFIGURATION, get(configuration))
        .route(discovery::KEYS, get(keys))
        .layer(axum::middleware::from_fn_with_state(server.clone(), cors::allow))
        .route(discovery::INTROSPECT, post(inspect::introspect))
        .route(discovery::AUTHORIZE, get(authorize::show).post(authorize::submit))
        .route(discovery::LOGOUT, get(logout::show).post(logout::submit))
        .route(discovery::DEVICE_PAGE, get(device_page::show).post(device_page::submit))
}

async fn configuration(State(server): State<Arc<Server>>) -> Page {
    public(discovery::document(&server.realm().oidc.issuer).to_string())
}

async fn keys(State(server): State<Arc<Server>>) -> Reply {
    Ok(public(server.realm().oidc.keys()?.document().to_owned()))
}

/// It may be cached for less time than a key is published before its use.
fn public(document: String) -> Page {
    let mut page = json_text(StatusCode::OK, document);
    page.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("max-age=300"));
    page.headers_mut().insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));
    page
}
