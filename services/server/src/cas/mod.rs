//! The CAS front end, under `/cas`.

mod issuance;
mod login;
mod logout;
mod proxy;
mod tickets;
mod validate;

use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::routing::{MethodFilter, get, on, post};
use http::header::CONTENT_TYPE;
use http::{HeaderValue, StatusCode};
pub(crate) use issuance::Issuance;
pub(crate) use logout::notice;
use rollcall_cas::{Parameters, Refusal};

use crate::server::{Failure, Server};
use crate::web::{Page, Visit};

const GET_OR_POST: MethodFilter = MethodFilter::GET.or(MethodFilter::POST);

pub(crate) fn router() -> Router<Arc<Server>> {
    let validation = |takes_proxy_tickets| {
        on(GET_OR_POST, move |visit: Visit, form: Bytes| validate::structured(visit, form, takes_proxy_tickets))
    };
    Router::new()
        .route("/cas", get(login::elsewhere))
        .route("/cas/", get(login::elsewhere))
        .route("/cas/login", get(login::show).post(login::submit))
        .route("/cas/logout", get(logout::log_out).post(logout::submit))
        .route("/cas/registerLogout", post(logout::register))
        .route("/cas/validate", on(GET_OR_POST, validate::plain))
        .route("/cas/serviceValidate", validation(false))
        .route("/cas/proxyValidate", validation(true))
        .route("/cas/p3/serviceValidate", validation(false))
        .route("/cas/p3/proxyValidate", validation(true))
        .route("/cas/samlValidate", post(validate::saml))
        .route("/cas/proxy", on(GET_OR_POST, proxy::issue))
}

fn parameters(visit: &Visit, form: &[u8]) -> Parameters {
    Parameters::parse(visit.own_address().split_once('?').map_or("", |(_, query)| query), form)
}

/// Clients read a refusal only from an answer with status 200.
fn status<T>(outcome: &Result<T, Refusal>) -> StatusCode {
    if matches!(outcome, Err(Refusal::Unavailable)) { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::OK }
}

fn answer(status: StatusCode, content_type: &'static str, body: String) -> Page {
    let mut page = rollcall_pages::private(status, body);
    page.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    page
}

impl From<Failure> for Refusal {
    fn from(failure: Failure) -> Self {
        match failure.logged() {
            Failure::Ended => Self::Ended,
            Failure::Spent => Self::UnknownTicket,
            Failure::Denied(why) => Self::Denied(why),
            Failure::Unavailable(_) => Self::Unavailable,
        }
    }
}
