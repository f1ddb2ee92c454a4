//! The port that Prometheus scrapes.

use std::convert::Infallible;
use std::io;

use http::header::CONTENT_TYPE;
use http::{HeaderValue, Response, StatusCode};
use hyper::service::service_fn;
use opentelemetry_prometheus::PrometheusExporter;
use prometheus::{Registry, TextEncoder};
use rollcall_runtime::http::serve_connection;
use rollcall_runtime::listen;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

/// Serves for as long as the process lives, so that a drain can be watched too.
pub(super) fn serve(listener: TcpListener) -> io::Result<PrometheusExporter> {
    let registry = Registry::new();
    let reader = opentelemetry_prometheus::exporter().with_registry(registry.clone()).scope_info_enabled(false);
    let reader = reader.build().map_err(io::Error::other)?;
    tokio::spawn(async move {
        let (never, tasks) = (CancellationToken::new(), TaskTracker::new());
        let connection = |stream, _| {
            let (registry, never) = (registry.clone(), never.clone());
            let service = service_fn(move |request: http::Request<_>| {
                std::future::ready(Ok::<_, Infallible>(answer(&registry, request.uri().path())))
            });
            async move { serve_connection(stream, service, &never).await }
        };
        listen::accept(listener, &never, &tasks, connection).await;
    });
    Ok(reader)
}

fn answer(registry: &Registry, path: &str) -> Response<String> {
    let (status, body) = match (path == "/metrics").then(|| TextEncoder::new().encode_to_string(&registry.gather())) {
        Some(Ok(text)) => (StatusCode::OK, text),
        Some(Err(error)) => (StatusCode::INTERNAL_SERVER_ERROR, format!("{error}\n")),
        None => (StatusCode::NOT_FOUND, "this port serves only /metrics\n".to_owned()),
    };
    let mut response = Response::new(body);
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("text/plain; version=0.0.4; charset=utf-8"));
    response
}
