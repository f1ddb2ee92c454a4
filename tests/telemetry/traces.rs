//! Traces, and the export of all three signals over OTLP.

use std::collections::BTreeSet;

use http::Method;
use rollcall_tests::{Signal, eventually};

use crate::collector::{self, Collector, Span};
use crate::observed::Observed;

const CALLERS_TRACE: &str = "0af7651916cd43dd8448eb211c80319c";
const CALLERS_SPAN: &str = "b7ad6b7169203331";
const LOGIN: [(&str, &str); 7] = [
    ("rollcall-filter", "begin login"),
    ("rollcall-server", "GET /login"),
    ("rollcall-server", "POST /login"),
    ("rollcall-server", "commit"),
    ("rollcall-filter", "finish login"),
    ("rollcall-server", "rollcall.control.v1.Control/Redeem"),
    ("rollcall-server", "rollcall.control.v1.Control/Identify"),
];

/// Waits for a trace that has every step of a login, in which every parent is present.
async fn login_trace(collector: &Collector) -> Vec<Span> {
    let mut trace = Vec::new();
    eventually("one trace holds the whole login", async || {
        let spans = collector.received().spans;
        let id = spans.iter().find(|span| span.name == "begin login").map(|span| span.trace.clone());
        trace = spans.into_iter().filter(|span| Some(&span.trace) == id.as_ref()).collect();
        let steps: BTreeSet<_> = trace.iter().map(|span| (span.service.as_str(), span.name.as_str())).collect();
        let is_root = |span: &&Span| !trace.iter().any(|other| other.id == span.parent);
        LOGIN.iter().all(|step| steps.contains(step)) && trace.iter().filter(is_root).count() == 1
    })
    .await;
    trace
}

/// What the app is sent.
async fn traceparent(observed: &Observed, visitor: &rollcall_tests::Visitor, sent: Option<String>) -> Option<String> {
    let request = visitor.request(Method::GET, observed.wiki.at("/headers"));
    let request = sent.into_iter().fold(request, |request, value| request.header("traceparent", value));
    visitor.send(request).await.json()["traceparent"].as_str().map(str::to_owned)
}

#[tokio::test]
async fn one_login_is_one_trace_and_the_app_continues_a_requests_trace() {
    let collector = Collector::start().await;
    let observed = Observed::start(1, collector.environment("http/protobuf")).await;
    let alice = observed.in_wiki("alice").await;
    let trace = login_trace(&collector).await;
    let login = observed.written_events().into_iter().find(|event| event["type"] == "login").unwrap();
    assert_eq!(login["traceId"], trace[0].trace);

    for (sent, parent) in [
        (None, ""),
        (Some("nonsense".into()), ""),
        (Some(format!("00-{CALLERS_TRACE}-{CALLERS_SPAN}-01")), CALLERS_SPAN),
    ] {
        let seen = traceparent(&observed, &alice, sent).await.unwrap();
        assert_eq!(seen.contains(CALLERS_TRACE), !parent.is_empty());
        let is_named = |span: &Span| seen == format!("00-{}-{}-01", span.trace, span.id) && span.parent == parent;
        eventually("the app's parent is the filter's span", async || collector.received().spans.iter().any(is_named))
            .await;
    }
    exports_metrics_and_audit(&observed, &collector).await;
}

#[tokio::test]
async fn over_grpc_and_with_no_request_sampled_a_login_is_still_whole() {
    let collector = Collector::start().await;
    let mut environment = collector.environment("grpc");
    environment
        .extend([("OTEL_TRACES_SAMPLER", "parentbased_traceidratio".into()), ("OTEL_TRACES_SAMPLER_ARG", "0".into())]);
    let observed = Observed::start(1, environment).await;
    let alice = observed.in_wiki("alice").await;
    // An app that samples for itself is not told to stop.
    assert_eq!(traceparent(&observed, &alice, None).await, None);
    let unsampled = Some(format!("00-{CALLERS_TRACE}-{CALLERS_SPAN}-00"));
    assert_eq!(traceparent(&observed, &alice, unsampled.clone()).await, unsampled);
    let trace = login_trace(&collector).await;
    exports_metrics_and_audit(&observed, &collector).await;
    assert!(collector.received().spans.iter().all(|span| span.trace == trace[0].trace));
}

async fn exports_metrics_and_audit(observed: &Observed, collector: &Collector) {
    rollcall_tests::Visitor::new().fetch(&observed.wiki.url).await;
    eventually("metrics and every audit event arrive", async || {
        let (received, written) = (collector.received(), observed.written_events());
        let has = |service: &str, name: &str| received.metrics.contains(&(service.into(), name.into()));
        let exported: Vec<serde_json::Value> = received.logs.iter().map(|body| body.parse().unwrap()).collect();
        has("rollcall-server", "rollcall.logins")
            && has("rollcall-filter", "http.server.request.duration")
            && written.iter().any(|event| event["type"] == "denial")
            && written.iter().all(|event| exported.contains(event))
    })
    .await;
}

#[tokio::test]
async fn a_collector_that_never_answers_holds_up_no_request_and_no_exit() {
    let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut environment = collector::environment(silent.local_addr().unwrap().port(), "http/protobuf");
    // Exports outlast the test's patience and the queues fill at once, so whatever waited on either would fail it.
    environment.push(("OTEL_EXPORTER_OTLP_TIMEOUT", "600000".into()));
    environment.extend(["OTEL_BSP_MAX_QUEUE_SIZE", "OTEL_BLRP_MAX_QUEUE_SIZE"].map(|name| (name, "4".to_owned())));
    let mut observed = Observed::start(1, environment).await;
    let _an_export_is_stuck = tokio::time::timeout(rollcall_tests::PATIENCE, silent.accept()).await.unwrap();
    let alice = observed.in_wiki("alice").await;
    for _ in 0..100 {
        assert_eq!(alice.fetch(&observed.wiki.url).await.status, 200);
        assert_eq!(alice.fetch(observed.wiki.at("/admin")).await.status, 403);
    }
    observed.log_out(&alice).await;
    observed.filter.process.signal(Signal::TERM);
    assert!(observed.filter.process.wait().await.success());
}

#[tokio::test]
async fn a_mistake_in_the_variables_is_logged_and_the_realm_serves() {
    let observed = Observed::start(1, collector::environment(rollcall_tests::free_port(), "carrier-pigeon")).await;
    observed.in_wiki("alice").await;
    assert!(observed.filter.process.output().contains("use http/protobuf or grpc"));
}
