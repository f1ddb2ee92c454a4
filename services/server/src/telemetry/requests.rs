//! A span for each request, and its duration.

use std::sync::Arc;
use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::middleware::Next;
use axum::response::Response;
use rollcall_telemetry::KeyValue;
use rollcall_telemetry::metrics::{http_labels, method_name};
use rollcall_telemetry::trace::{Span, TRACEPARENT};

use crate::server::Server;

const LOGIN_ROUTES: [&str; 2] = ["/login", "/api/v1/hello"];

/// For browsers and clients. Only a route's pattern is recorded: queries hold tickets.
pub(crate) async fn observe(State(server): State<Arc<Server>>, request: Request, next: Next) -> Response {
    let (started, method) = (Instant::now(), method_name(request.method()));
    let route = request.extensions().get::<MatchedPath>().map(|route| route.as_str().to_owned());
    let span = match &route {
        Some(route) if LOGIN_ROUTES.contains(&route.as_str()) => {
            Span::login(format!("{method} {route}"), &login_trace(&request))
        }
        Some(route) => Span::server(format!("{method} {route}"), request.headers()),
        None => Span::server(method, request.headers()),
    };
    let response = span.cover(next.run(request)).await;

    let scheme = if server.realm().settings().url.scheme() == "https" { "https" } else { "http" };
    let mut labels = http_labels(method, scheme, response.status());
    labels.extend(route.map(|route| KeyValue::new("http.route", route)));
    labels.push(server.instruments.realm.clone());
    server.instruments.requests.record(started.elapsed().as_secs_f64(), &labels);
    span.describe(|| labels);
    if response.status().is_server_error() {
        span.fail("unavailable");
    }
    response
}

/// A redirect cannot carry a header, so the filter puts its span in the query.
fn login_trace(request: &Request) -> String {
    let mut query = url::form_urlencoded::parse(request.uri().query().unwrap_or_default().as_bytes());
    let in_query = query.find(|(name, _)| name == TRACEPARENT).map(|(_, value)| value.into_owned());
    in_query.or_else(|| Some(request.headers().get(TRACEPARENT)?.to_str().ok()?.to_owned())).unwrap_or_default()
}

/// For a filter's call. Its pulls and reports belong to no trace, and begin none.
pub(crate) fn control_span<Body>(request: &http::Request<Body>) -> Span {
    if !request.headers().contains_key(TRACEPARENT) {
        return Span::default();
    }
    let method: String = request.uri().path().chars().skip(1).take(64).collect();
    let span = Span::server(method.clone(), request.headers());
    span.describe(|| [KeyValue::new("rpc.system.name", "grpc"), KeyValue::new("rpc.method", method)]);
    span
}
