//! A client's direct call: who makes it, and how it is answered and audited.

use axum::response::{IntoResponse, Response};
use http::{HeaderValue, StatusCode, header};
use rollcall_oidc::client::{self, Credentials};
use rollcall_oidc::sealed::Grant;
use rollcall_oidc::{Code, Error, Parameters};
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::GrantType;
use rollcall_telemetry::audit::Outcome;
use serde_json::Value;

use super::provider::Client;
use crate::audit::Verdict;
use crate::server::Failure;
use crate::web::{Page, Visit};

pub(super) type Reply = Result<Page, Refusal>;

#[derive(Clone, Copy)]
pub(super) struct Refusal {
    pub error: Error,
    /// For the audit event.
    pub reason: &'static str,
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let reason = match error.code {
            Code::InvalidClient => "unknown-client",
            Code::UnauthorizedClient | Code::AccessDenied | Code::SlowDown => "refused",
            Code::ExpiredToken => "stale",
            _ => "invalid",
        };
        Self { error, reason }
    }
}

impl From<Failure> for Refusal {
    fn from(failure: Failure) -> Self {
        let reason = Verdict::from(&failure).1;
        let error = match failure.logged() {
            Failure::Unavailable(_) => {
                Code::TemporarilyUnavailable.because("the realm cannot answer just now; try again")
            }
            Failure::Spent => Code::InvalidGrant.because("this has expired or was used before; authorize again"),
            Failure::Ended | Failure::Denied(_) => {
                Code::InvalidGrant.because("the sign-on has ended or the grant was revoked; authorize again")
            }
        };
        Self { error, reason }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let bearer = || Some(format!(r#"Bearer realm="oidc", error="{}""#, self.error.code.as_str()));
        let (status, challenge) = match self.error.code {
            Code::InvalidClient => (StatusCode::UNAUTHORIZED, Some(r#"Basic realm="oidc""#.to_owned())),
            Code::InvalidToken => (StatusCode::UNAUTHORIZED, bearer()),
            Code::InsufficientScope => (StatusCode::FORBIDDEN, bearer()),
            Code::TemporarilyUnavailable => (StatusCode::SERVICE_UNAVAILABLE, None),
            _ => (StatusCode::BAD_REQUEST, None),
        };
        let challenge = challenge.map(|challenge| [(header::WWW_AUTHENTICATE, challenge)]);
        (challenge, json_text(status, self.error.to_json().to_string())).into_response()
    }
}

impl<'a> Client<'a> {
    /// The one whose credentials the request holds. A failure is audited as `action`.
    pub(super) fn calling(visit: &'a Visit, form: &Parameters, action: &'static str) -> Result<Self, Refusal> {
        let credentials = Credentials::read(authorization(visit), form);
        let named = credentials.as_ref().ok().and_then(|credentials| Self::with_id(&visit.realm, &credentials.id));
        let proven = credentials.and_then(|credentials| {
            let client = named.ok_or(client::UNKNOWN)?;
            credentials.prove(client.app, client.settings).map(|()| client)
        });
        let proven = proven.map_err(Refusal::from);
        if proven.is_err() {
            note(visit, action, named.map(|client| client.app), None, &proven);
        }
        proven
    }

    pub(super) fn may_use(self, grant_type: GrantType) -> Result<(), Error> {
        let refusal = Code::UnauthorizedClient.because("add this grant type to the app's spec.oidc.grantTypes");
        self.settings.grant_types.contains(&grant_type).then_some(()).ok_or(refusal)
    }
}

/// Counts and audits what became of a request.
pub(super) fn note<T>(
    visit: &Visit,
    action: &'static str,
    app: Option<&AppId>,
    grant: Option<&Grant>,
    outcome: &Result<T, Refusal>,
) {
    let verdict = match outcome {
        Ok(_) => Verdict::SUCCESS,
        Err(Refusal { error, .. }) if error.code == Code::TemporarilyUnavailable => Verdict::UNAVAILABLE,
        Err(Refusal { reason, .. }) => Verdict(Outcome::Denied, reason),
    };
    visit.server.instruments.oidc(action, app, verdict.0);
    let sign_on = grant.and_then(Grant::holder).map(|(id, _)| id);
    visit.server.note_use(action, sign_on, None, verdict, |event| {
        event.app = app.map(AppId::to_string).unwrap_or_default();
        event.address = visit.address.to_string();
        event.sign_on = sign_on.map(|id| id.to_string()).unwrap_or_default();
        event.detail = outcome.as_ref().err().map(|refusal| refusal.error.description.to_owned()).unwrap_or_default();
    });
}

pub(super) fn authorization(visit: &Visit) -> Option<&str> {
    visit.headers.get(header::AUTHORIZATION)?.to_str().ok()
}

pub(super) fn json(body: &Value) -> Page {
    json_text(StatusCode::OK, body.to_string())
}

pub(super) fn json_text(status: StatusCode, body: String) -> Page {
    let mut page = rollcall_pages::private(status, body);
    page.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    page
}
