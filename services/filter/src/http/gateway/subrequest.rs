//! Traefik's forwardAuth and nginx's `auth_request`: a GET with the client's headers, which any 2xx answer lets pass.

use http::header::COOKIE;
use http::request::Parts;
use http::{HeaderMap, Response, StatusCode};
use rollcall_pages::private;

use super::{Asking, Verdict, original};
use crate::http::admission::Admitted;
use crate::http::identity::IdentityHeaders;
use crate::http::{Session, authorization, headers};
use crate::refusal::Refusal;

/// What gateways and load balancers add about the connection. Whether to believe these is the gateway's setting.
const OF_THE_CONNECTION: [&str; 17] = [
    "cf-connecting-ip",
    "forwarded",
    "true-client-ip",
    "x-forwarded-client-cert",
    "x-forwarded-for",
    "x-forwarded-host",
    "x-forwarded-port",
    "x-forwarded-prefix",
    "x-forwarded-proto",
    "x-forwarded-scheme",
    "x-forwarded-server",
    "x-forwarded-ssl",
    "x-forwarded-tls-client-cert",
    "x-forwarded-tls-client-cert-info",
    "x-original-forwarded-for",
    "x-original-forwarded-host",
    "x-real-ip",
];

const CLAIMED: Refusal = Refusal::Malformed(
    "The request has a header that only a proxy may set, such as X-Forwarded-User or X-Original-URL. Send it without.",
);
const NOT_FROM_TRAEFIK: Refusal = Refusal::Malformed(
    "This endpoint is for Traefik's forwardAuth, which sends one each of X-Forwarded-Method, -Host and -Uri.",
);
const NOT_FROM_NGINX: Refusal =
    Refusal::Malformed("This endpoint is for nginx's auth_request. Have it set X-Original-Method and X-Original-URL.");
const NO_PREFLIGHTS: Refusal = Refusal::Malformed(
    "Traefik cannot pass on the filter's answer to a preflight. Put its headers middleware first, to answer those.",
);

type Reader = fn(HeaderMap) -> Result<Parts, Refusal>;

impl Session {
    pub(super) async fn answer_traefik(&self, check: Parts) -> Response<String> {
        self.check(&check, from_traefik, Asking::BySubrequest).await.unwrap_or_else(|answer| {
            if answer.status().is_success() { self.turn_away(NO_PREFLIGHTS, &check) } else { *answer }
        })
    }

    /// nginx takes only 401 and 403 for a refusal, and shows the client nothing of it.
    pub(super) async fn answer_nginx(&self, check: Parts) -> Response<String> {
        self.check(&check, from_nginx, Asking::First).await.unwrap_or_else(|answer| {
            let needs_login = answer.status() == StatusCode::UNAUTHORIZED || answer.status().is_redirection();
            private(if needs_login { StatusCode::UNAUTHORIZED } else { StatusCode::FORBIDDEN }, String::new())
        })
    }

    /// So its `error_page` asks again, and hands this answer to the client.
    pub(super) async fn explain_to_nginx(&self, check: Parts) -> Response<String> {
        match self.check(&check, from_nginx, Asking::Again).await {
            Err(answer) => *answer,
            // What stood in the way a moment ago has gone.
            Ok(_) => self.turn_away(Refusal::RealmUnreachable, &check),
        }
    }

    /// Leave to pass, or what the client is to get.
    async fn check(
        &self,
        check: &Parts,
        read: Reader,
        asking: Asking,
    ) -> Result<Response<String>, Box<Response<String>>> {
        let head = read(check.headers.clone()).map_err(|refusal| self.turn_away(refusal, check))?;
        match self.judge(&head, asking).await {
            Verdict::Pass(admitted) => Ok(leave_to_pass(&admitted, &head)),
            Verdict::Answer(answer) => Err(answer.into()),
        }
    }
}

fn from_traefik(mut headers: HeaderMap) -> Result<Parts, Refusal> {
    let mut take = |name| take(&mut headers, name).ok_or(NOT_FROM_TRAEFIK);
    let (method, host, target) = (take("x-forwarded-method")?, take("x-forwarded-host")?, take("x-forwarded-uri")?);
    original::rebuild(&method, &host, &target, headers)
}

fn from_nginx(mut headers: HeaderMap) -> Result<Parts, Refusal> {
    let mut take = |name| take(&mut headers, name).ok_or(NOT_FROM_NGINX);
    let (method, url) = (take("x-original-method")?, take("x-original-url")?);
    let (host, target) = original::split_url(&url)?;
    original::rebuild(&method, host, target, headers)
}

/// Of two lines, one would be the client's.
fn take(headers: &mut HeaderMap, name: &str) -> Option<String> {
    let is_alone = headers.get_all(name).iter().count() == 1;
    String::from_utf8(headers.remove(name).filter(|_| is_alone)?.as_bytes().to_vec()).ok()
}

/// These gateways remove only the headers that their configuration names, so what the proxy would strip is refused.
pub(super) fn refuse_claims(sent: &HeaderMap, identity: &IdentityHeaders) -> Result<(), Refusal> {
    let is_tolerated = |name| OF_THE_CONNECTION.contains(&name) && !identity.names().contains(&name);
    let claimed = sent.keys().any(|name| headers::is_claim(name.as_str(), identity) && !is_tolerated(name.as_str()));
    if claimed { Err(CLAIMED) } else { Ok(()) }
}

/// The gateway copies these headers into the request.
fn leave_to_pass(admitted: &Admitted, head: &Parts) -> Response<String> {
    let mut response = private(StatusCode::OK, String::new());
    let identity = admitted.identity_headers();
    response.headers_mut().extend(identity.chain(headers::apps_cookies(&head.headers).map(|line| (COOKIE, line))));
    response.headers_mut().extend(authorization::apps_own(&head.headers, &admitted.config));
    response
}
