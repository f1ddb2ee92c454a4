//! Envoy's ext_authz, over gRPC: only there can an answer have any header removed.

use std::collections::BTreeSet;
use std::sync::Arc;

use http::header::{AUTHORIZATION, COOKIE};
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Request, Response};
use hyper::body::Incoming;
use rollcall_runtime::strangers;
use tonic::Code;
use tonic::server::Grpc;
use tonic_prost::ProstCodec;

use self::wire::{CheckRequest, CheckResponse, Denied, Header, HeaderChange, HttpRequest, Passed, Status};
use super::{Asking, Verdict, original};
use crate::http::admission::Admitted;
use crate::http::{Session, authorization, headers};
use crate::refusal::Refusal;

mod wire;

pub(super) const PATH: &str = "/envoy.service.auth.v3.Authorization/Check";
/// Room for a request's head, and for the certificates and metadata that Envoy may send along.
const MAX_CHECK_BYTES: usize = 256 * 1024;
/// Envoy writes these itself.
const ENVOYS_OWN: [&str; 2] = ["x-forwarded-for", "x-forwarded-proto"];
const FORWARDED_HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
const BAD_HEADERS: Refusal = Refusal::Malformed("The request has too many headers, or one that is not valid.");

impl Session {
    pub(super) async fn answer_envoy(self: Arc<Self>, call: Request<Incoming>) -> Response<tonic::body::Body> {
        let check = tower::service_fn(|check: tonic::Request<CheckRequest>| {
            let (session, asked) = (self.clone(), check.into_inner().attributes.and_then(|it| it.request?.http));
            async move { Ok(tonic::Response::new(session.check_for_envoy(asked.unwrap_or_default()).await)) }
        });
        let _message = strangers::hold(MAX_CHECK_BYTES);
        Grpc::new(ProstCodec::default()).max_decoding_message_size(MAX_CHECK_BYTES).unary(check, call).await
    }

    async fn check_for_envoy(&self, asked: HttpRequest) -> CheckResponse {
        match read(asked) {
            Ok(head) => match self.judge(&head, Asking::Envoy).await {
                Verdict::Pass(admitted) => pass(&admitted, &head),
                Verdict::Answer(answer) => deny(answer),
            },
            Err(refusal) => deny(self.turn_away(refusal, &Request::new(()).into_parts().0)),
        }
    }
}

fn read(asked: HttpRequest) -> Result<Parts, Refusal> {
    // Envoy fills in one or the other, as its `encode_raw_headers` says.
    let as_text = asked.headers.into_iter().map(|(name, value)| (name, value.into_bytes()));
    let as_bytes = asked.header_map.into_iter().flat_map(|map| map.headers).map(|line| (line.key, line.raw_value));
    let mut sent = HeaderMap::new();
    for (name, value) in as_text.chain(as_bytes).filter(|(name, _)| !name.starts_with(':')) {
        let (name, value) =
            HeaderName::try_from(name).ok().zip(HeaderValue::try_from(value).ok()).ok_or(BAD_HEADERS)?;
        sent.try_append(name, value).map_err(|_| BAD_HEADERS)?;
    }
    original::rebuild(&asked.method, &asked.host, &asked.path, sent)
}

fn pass(admitted: &Admitted, head: &Parts) -> CheckResponse {
    let identity = &admitted.config.identity_headers;
    let mut set = HeaderMap::from_iter([(FORWARDED_HOST, admitted.config.forwarded_host.clone())]);
    set.extend(admitted.identity_headers());
    set.extend(headers::apps_cookies(&head.headers).map(|line| (COOKIE, line)));
    let apps_own = authorization::apps_own(&head.headers, &admitted.config);
    let holds_ours = apps_own.len() < head.headers.get_all(AUTHORIZATION).iter().count();
    let credentials = ["proxy-authorization"].into_iter().chain(holds_ours.then_some("authorization"));
    set.extend(apps_own.into_iter().filter(|_| holds_ours));

    let sent = head.headers.keys().map(HeaderName::as_str);
    let claims = sent.filter(|name| headers::is_claim(name, identity) && !ENVOYS_OWN.contains(name));
    // The identity headers are named even if unseen, since Envoy can be told to keep headers from a check.
    let unwanted: BTreeSet<_> =
        claims.chain(identity.names()).chain(["cookie", "x-rollcall-assertion"]).chain(credentials).collect();
    let headers_to_remove = unwanted.into_iter().filter(|name| !set.contains_key(*name)).map(str::to_owned).collect();
    CheckResponse {
        status: Some(Status { code: Code::Ok.into() }),
        denied: None,
        passed: Some(Passed { headers: changes(&set), headers_to_remove }),
    }
}

fn deny(answer: Response<String>) -> CheckResponse {
    let (head, body) = answer.into_parts();
    let status = Some(Status { code: head.status.as_u16().into() });
    CheckResponse {
        status: Some(Status { code: Code::PermissionDenied.into() }),
        denied: Some(Denied { status, headers: changes(&head.headers), body }),
        passed: None,
    }
}

/// Each replaces what the message holds under its name.
fn changes(headers: &HeaderMap) -> Vec<HeaderChange> {
    let change = |(name, value): (&HeaderName, &HeaderValue)| {
        let (key, value) = (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into_owned());
        HeaderChange { header: Some(Header { key, value, raw_value: Vec::new() }), append: Some(false) }
    };
    headers.iter().map(change).collect()
}
