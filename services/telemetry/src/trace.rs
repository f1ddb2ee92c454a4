//! Spans, and their passage between processes as W3C `traceparent`.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::OnceLock;

use http::{HeaderMap, HeaderName, HeaderValue};
use opentelemetry::context::{FutureExt, WithContext};
use opentelemetry::global::BoxedTracer;
use opentelemetry::propagation::{Extractor, Injector, TextMapPropagator};
pub use opentelemetry::trace::SpanKind;
use opentelemetry::trace::{Span as _, SpanBuilder, Status, TraceContextExt, Tracer};
use opentelemetry::{Context, KeyValue};

/// The header, and the query parameter by which a login's trace follows the browser to the realm.
pub const TRACEPARENT: &str = "traceparent";
/// Marks the spans that are kept whatever the sampling ratio.
pub(crate) const LOGIN_MARK: &str = "rollcall.login";

/// Set only when traces are exported.
pub(crate) static TRACING: OnceLock<Tracing> = OnceLock::new();

pub(crate) struct Tracing {
    pub tracer: BoxedTracer,
    pub propagator: Box<dyn TextMapPropagator + Send + Sync>,
}

/// Ends when dropped. One that is not sampled holds nothing and does nothing.
#[derive(Default)]
pub struct Span(Option<Context>);

type Name = Cow<'static, str>;

impl Span {
    /// For a request that has arrived. It continues the trace that the headers name, or begins one.
    pub fn server(name: impl Into<Name>, headers: &HeaderMap) -> Self {
        let Some(tracing) = TRACING.get() else { return Self::default() };
        let parent = if headers.contains_key(TRACEPARENT) { tracing.parent(&Headers(headers)) } else { Context::new() };
        tracing.start(SpanBuilder::from_name(name).with_kind(SpanKind::Server), &parent)
    }

    /// A step of a login, which is always sampled. It continues `traceparent` if that is valid and sampled.
    pub fn login(name: impl Into<Name>, traceparent: &str) -> Self {
        let Some(tracing) = TRACING.get() else { return Self::default() };
        let parent = tracing.parent(&HashMap::from([(TRACEPARENT.to_owned(), traceparent.to_owned())]));
        let parent = if parent.span().span_context().is_sampled() { parent } else { Context::new() };
        let span = SpanBuilder::from_name(name).with_kind(SpanKind::Server);
        tracing.start(span.with_attributes([KeyValue::new(LOGIN_MARK, true)]), &parent)
    }

    /// Within the span that covers the running task. It never begins a trace.
    pub fn child(name: impl Into<Name>, kind: SpanKind) -> Self {
        let start = |tracing: &Tracing| {
            let parent = Some(Context::current()).filter(Context::has_active_span)?;
            Some(tracing.start(SpanBuilder::from_name(name).with_kind(kind), &parent))
        };
        TRACING.get().and_then(start).unwrap_or_default()
    }

    /// The span that covers the running task, to hand to another task or process.
    pub fn current() -> Self {
        Self(TRACING.get().map(|_| Context::current()).filter(Context::has_active_span))
    }

    /// Makes this the current span while `work` runs.
    pub fn cover<Work: Future>(&self, work: Work) -> WithContext<Work> {
        work.with_context(self.0.clone().unwrap_or_default())
    }

    /// `attributes` is called only if the span is sampled. They must hold no secret, so no query and no header.
    pub fn describe<All: IntoIterator<Item = KeyValue>>(&self, attributes: impl FnOnce() -> All) {
        self.0.as_ref().inspect(|context| context.span().set_attributes(attributes()));
    }

    pub fn fail(&self, why: &'static str) {
        self.0.as_ref().inspect(|context| context.span().set_status(Status::error(why)));
    }

    /// Names this span as the parent of a request. If it is not sampled, the headers stay as they came.
    pub fn inject(&self, headers: &mut HeaderMap) {
        self.write_to(&mut Headers(headers));
    }

    /// Empty if the span is not sampled.
    pub fn traceparent(&self) -> String {
        let mut fields = HashMap::new();
        self.write_to(&mut fields);
        fields.remove(TRACEPARENT).unwrap_or_default()
    }

    /// Empty if the span is not sampled.
    pub fn trace_id(&self) -> String {
        self.0.as_ref().map(|context| context.span().span_context().trace_id().to_string()).unwrap_or_default()
    }

    fn write_to(&self, carrier: &mut dyn Injector) {
        if let Some((context, tracing)) = self.0.as_ref().zip(TRACING.get()) {
            tracing.propagator.inject_context(context, carrier);
        }
    }
}

impl Tracing {
    fn parent(&self, carrier: &dyn Extractor) -> Context {
        self.propagator.extract_with_context(&Context::new(), carrier)
    }

    fn start(&self, span: SpanBuilder, parent: &Context) -> Span {
        let span = self.tracer.build_with_context(span, parent);
        Span(span.is_recording().then(|| parent.with_span(span)))
    }
}

struct Headers<Map>(Map);

impl Extractor for Headers<&HeaderMap> {
    fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name)?.to_str().ok()
    }

    fn keys(&self) -> Vec<&str> {
        self.0.keys().map(HeaderName::as_str).collect()
    }
}

impl Injector for Headers<&mut HeaderMap> {
    fn set(&mut self, name: &str, value: String) {
        let Ok(name) = name.parse::<HeaderName>() else { return };
        match HeaderValue::try_from(value).ok().filter(|value| !value.is_empty()) {
            Some(value) => self.0.insert(name, value),
            None => self.0.remove(name),
        };
    }
}
