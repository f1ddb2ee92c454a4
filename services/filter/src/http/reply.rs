//! The filter's own answers, each in the form that its caller understands.

use http::header::{self, CONTENT_TYPE};
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Response, StatusCode};
use rollcall_pages::{Language, Notice, Presentation, private, t};
use rollcall_protocol::settings::Branding;
use rollcall_tunnel::websocket::ERROR_HEADER;
use serde_json::{Value, json};
use tonic::{Code, Status};

use super::caller::{Caller, Denial, Kind};
use super::{LOGOUT_PATH, authorization, login};
use crate::config::Config;
use crate::refusal::Refusal;

const REFERENCE_HEADER: HeaderName = HeaderName::from_static("x-rollcall-reference");

pub(super) fn refuse(refusal: Refusal, caller: &Caller, config: Option<&Config>) -> Response<String> {
    let (status, code, _) = refusal.heading();
    // The user should come back to the page that made the request, not to what it fetched.
    let page = caller.referer.as_ref().and_then(|referer| referer.to_str().ok());
    let login = config
        .map(|config| login::address_for(config, page, caller.method.as_ref().map(Method::as_str), caller.uri.path()));
    let mut response = match caller.kind {
        Kind::Navigation | Kind::Form => presentation(caller.language, config).around(|| {
            notice(refusal, caller, login)
                .into_response(config.map_or("Rollcall", |config| &config.settings.app.display_name))
        }),
        Kind::Grpc => grpc_status(refusal).into_http(),
        _ if matches!(refusal, Refusal::NotSignedOn | Refusal::StepUp) => {
            json(status, &json!({"error": code, "message": refusal.to_string(), "login": login}))
        }
        _ if let Some(Denial { username, reference }) = &caller.denial => json(
            status,
            &json!({"error": code, "message": refusal.to_string(), "user": username, "reference": reference}),
        ),
        _ => json(status, &json!({"error": code, "message": refusal.to_string()})),
    };
    let headers = response.headers_mut();
    headers.insert(ERROR_HEADER, HeaderValue::from_static(code));
    let reference = caller.denial.as_ref().and_then(|denial| HeaderValue::try_from(&denial.reference).ok());
    headers.extend(reference.map(|reference| (REFERENCE_HEADER, reference)));
    if status == StatusCode::UNAUTHORIZED {
        headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Rollcall"));
    }
    // A browser would ask its user for the password, and then keep it past a logout.
    if status == StatusCode::UNAUTHORIZED && caller.kind == Kind::Program && page.is_none() && caller.origin.is_none() {
        // Some clients read only the first challenge or only the last, so it stands alone.
        config.and_then(authorization::challenge).map(|basic| headers.insert(header::WWW_AUTHENTICATE, basic));
    }
    if let Refusal::Throttled(wait) = refusal {
        headers.insert(header::RETRY_AFTER, (wait.as_secs() + 1).into());
    }
    if status == StatusCode::SERVICE_UNAVAILABLE {
        headers.insert(header::RETRY_AFTER, HeaderValue::from_static("5"));
    }
    if let Some(origin) =
        caller.origin.as_ref().filter(|origin| config.is_some_and(|config| config.lists_origin(origin)))
    {
        allow_origin(headers, origin);
    }
    response
}

pub(super) fn presentation(language: Language, config: Option<&Config>) -> Presentation {
    let color = config.and_then(|config| config.settings.realm_color);
    Presentation { language, branding: Branding { logo: None, color } }
}

fn notice(refusal: Refusal, caller: &Caller, login: Option<String>) -> Notice {
    let (status, _, title) = refusal.heading();
    let mut notice = Notice::new(status, title).text(refusal.to_string());
    if let Some(Denial { username, reference }) = &caller.denial {
        notice = notice
            .text(t!("You are logged in as {user}.", user = username))
            .text(t!("Reference: {id}", id = reference));
    }
    match (refusal, login) {
        (Refusal::NotSignedOn | Refusal::StepUp, Some(login)) if caller.kind == Kind::Form => notice
            .text("What you entered has not been saved. Keep this tab open, log in from another, then reload this one to send it again.")
            .link("Log in", login),
        (Refusal::NotSignedOn | Refusal::StepUp | Refusal::LoginLoop | Refusal::StaleLogin | Refusal::TargetTooLong, Some(login)) => {
            notice.link("Log in", login)
        }
        (Refusal::Forbidden, _) => notice.link("Log out", LOGOUT_PATH),
        _ => notice,
    }
}

pub(super) fn grpc_status(refusal: Refusal) -> Status {
    let code = match refusal.heading().0 {
        StatusCode::UNAUTHORIZED => Code::Unauthenticated,
        StatusCode::FORBIDDEN => Code::PermissionDenied,
        StatusCode::TOO_MANY_REQUESTS => Code::ResourceExhausted,
        StatusCode::GATEWAY_TIMEOUT => Code::DeadlineExceeded,
        status if status.is_server_error() => Code::Unavailable,
        _ => Code::InvalidArgument,
    };
    Status::new(code, refusal.to_string())
}

pub(super) fn json(status: StatusCode, value: &Value) -> Response<String> {
    let mut response = private(status, format!("{value}\n"));
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    response
}

/// Lets a listed origin send its request. Whether it may read the answer is still for the app's own headers to say.
pub(super) fn preflight(head: &Parts, config: &Config) -> Result<Response<String>, Refusal> {
    let origin = head.headers.get(header::ORIGIN).filter(|origin| config.lists_origin(origin));
    let mut response = private(StatusCode::NO_CONTENT, String::new());
    let headers = response.headers_mut();
    allow_origin(headers, origin.ok_or(Refusal::CrossOrigin)?);
    for (asked, allowed) in [
        (header::ACCESS_CONTROL_REQUEST_METHOD, header::ACCESS_CONTROL_ALLOW_METHODS),
        (header::ACCESS_CONTROL_REQUEST_HEADERS, header::ACCESS_CONTROL_ALLOW_HEADERS),
    ] {
        headers.extend(head.headers.get(asked).map(|value| (allowed, value.clone())));
    }
    headers.insert(header::ACCESS_CONTROL_MAX_AGE, HeaderValue::from_static("600"));
    Ok(response)
}

fn allow_origin(headers: &mut HeaderMap, origin: &HeaderValue) {
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin.clone());
    headers.insert(header::ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
    headers.insert(header::VARY, HeaderValue::from_static("Origin"));
}
