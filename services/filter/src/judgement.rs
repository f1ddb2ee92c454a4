//! Putting a request or a connection to the app's judge, and reporting what the policy said.

use std::net::IpAddr;
use std::time::Duration;

use http::request::Parts;
use http::{HeaderName, HeaderValue, Method, Uri};
use rollcall_policy::{Cause, Decision, Now, Question, Standing, Target, Why};
use rollcall_runtime::clock;

use crate::config::Config;
use crate::refusal::Refusal;

/// With one of these, many frameworks act on another method than the request's.
const METHOD_OVERRIDES: [&str; 3] = ["x-http-method-override", "x-http-method", "x-method-override"];

/// What is asked for, and from where.
#[derive(Clone)]
pub(crate) struct Scope {
    pub client: IpAddr,
    /// `None` for the app as a whole, as a TCP connection or a tunnel asks.
    pub uri: Option<Uri>,
    /// `None` when the app might act on any.
    pub method: Option<Method>,
    /// The other site that made the request, which the app must list.
    pub foreign_origin: Option<HeaderValue>,
    /// Another app asks as the user, with a proxy ticket.
    pub is_proxied: bool,
}

impl Scope {
    pub(crate) fn connection(client: IpAddr) -> Self {
        Self { client, uri: None, method: None, foreign_origin: None, is_proxied: false }
    }

    pub(crate) fn request(head: &Parts, client: IpAddr) -> Self {
        Self { uri: Some(head.uri.clone()), method: sure_method(head), ..Self::connection(client) }
    }

    pub(crate) fn question(&self) -> Question<'_> {
        let method = self.method.as_ref().map(Method::as_str);
        Question {
            target: self.uri.as_ref().map_or(Target::App, |uri| Target::Request { method, path: uri.path() }),
            address: Some(self.client),
            now: Some(Now { wall: clock::now(), of_proofs: clock::steady() }),
        }
    }

    /// How long it is allowed for.
    pub(crate) fn decide(&self, config: &Config, standing: &Standing) -> Result<Duration, Refusal> {
        match config.judge.decide(standing, &self.question()) {
            Decision::Allowed { holds_for } => Ok(holds_for),
            Decision::StepUp(_) => Err(Refusal::StepUp),
            Decision::Denied(Cause { why: Why::AmbiguousPath, .. }) => Err(Refusal::AmbiguousPath),
            Decision::Denied(_) => Err(Refusal::Forbidden),
        }
    }
}

/// The method that the app will act on, if that is sure.
pub(crate) fn sure_method(head: &Parts) -> Option<Method> {
    // CGI and its heirs read _ and - as the same.
    let spells = |name: &str, known: &str| {
        name.len() == known.len() && name.bytes().map(|byte| if byte == b'_' { b'-' } else { byte }).eq(known.bytes())
    };
    let is_override = |name: &HeaderName| METHOD_OVERRIDES.iter().any(|known| spells(name.as_str(), known));
    let query = head.uri.query().unwrap_or_default();
    let is_in_query = url::form_urlencoded::parse(query.as_bytes()).any(|(name, _)| name == "_method");
    (!is_in_query && !head.headers.keys().any(is_override)).then(|| head.method.clone())
}
