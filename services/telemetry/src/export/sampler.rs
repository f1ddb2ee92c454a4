//! Which traces are kept.

use opentelemetry::trace::{Link, SpanKind, TraceContextExt, TraceId};
use opentelemetry::{Context, KeyValue};
use opentelemetry_sdk::trace::{Config, Sampler, SamplingResult, ShouldSample};

use super::environment::variable;
use crate::trace::LOGIN_MARK;

/// `OTEL_TRACES_SAMPLER`, except that logins are kept whole: they are rare, and a ratio fit for requests would miss them.
#[derive(Clone, Debug)]
pub(super) struct KeepLogins {
    others: Box<dyn ShouldSample>,
    is_off: bool,
}

impl KeepLogins {
    pub(super) fn from_environment() -> Self {
        let is_off = variable("OTEL_TRACES_SAMPLER").is_some_and(|name| name.ends_with("always_off"));
        Self { others: Config::default().sampler, is_off }
    }
}

impl ShouldSample for KeepLogins {
    fn should_sample(
        &self,
        parent: Option<&Context>,
        trace: TraceId,
        name: &str,
        kind: &SpanKind,
        attributes: &[KeyValue],
        links: &[Link],
    ) -> SamplingResult {
        let is_login = attributes.iter().any(|attribute| attribute.key.as_str() == LOGIN_MARK);
        let keep = (is_login && !self.is_off) || parent.is_some_and(|parent| parent.span().is_recording());
        let sampler: &dyn ShouldSample = if keep { &Sampler::AlwaysOn } else { &*self.others };
        sampler.should_sample(parent, trace, name, kind, attributes, links)
    }
}
