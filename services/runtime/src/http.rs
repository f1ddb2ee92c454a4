//! Serving HTTP/1.1 and HTTP/2 on one connection, within fixed limits.

use std::pin::pin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use http::{Request, Response};
use hyper::body::Incoming;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_util::sync::CancellationToken;

use crate::strangers::Meter;

/// The request line and headers together. Past it the answer is 431.
pub const MAX_HEAD_BYTES: usize = 64 * 1024;
/// For a TLS handshake, a PROXY header, or a connection's first request to arrive.
pub const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// Between requests. Longer than the common proxies keep an idle connection, so that they close it first.
const IDLE_TIMEOUT: Duration = Duration::from_secs(620);
const IDLE_CHECK: Duration = Duration::from_secs(3);

pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// When a connection is asked to finish.
pub struct Drain<'a> {
    stop: &'a CancellationToken,
    when_idle: bool,
}

impl<'a> Drain<'a> {
    /// For a peer that is known, and keeps one stream open while it makes few requests.
    pub fn only_on(stop: &'a CancellationToken) -> Self {
        Self { stop, when_idle: false }
    }
}

/// On cancellation, or when it has been idle: for long, or briefly while the listener is crowded.
impl<'a> From<&'a CancellationToken> for Drain<'a> {
    fn from(stop: &'a CancellationToken) -> Self {
        Self { stop, when_idle: true }
    }
}

/// Serves until the peer leaves. Once it drains, requests under way finish and no more are taken.
pub async fn serve_connection<'a, I, S, B>(io: I, service: S, drain: impl Into<Drain<'a>>)
where
    I: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    S: Service<Request<Incoming>, Response = Response<B>>,
    S::Future: Send + 'static,
    S::Error: Into<BoxError> + 'static,
    B: http_body::Body + Unpin + Send + 'static,
    B::Data: Send,
    B::Error: Into<BoxError>,
{
    let mut builder = Builder::new(TokioExecutor::new());
    builder.http1().timer(TokioTimer::new()).header_read_timeout(IDLE_TIMEOUT).max_buf_size(MAX_HEAD_BYTES);
    builder
        .http2()
        .timer(TokioTimer::new())
        .max_header_list_size(MAX_HEAD_BYTES as u32)
        .max_concurrent_streams(256)
        .keep_alive_interval(Duration::from_secs(30));

    let (drain, requests) = (drain.into(), AtomicU64::new(0));
    let meter = Meter::of_current_connection();
    let service = service_fn(|request| {
        requests.fetch_add(1, Ordering::Relaxed);
        meter.request(&request).until_sent(service.call(request))
    });
    let silent = async {
        tokio::time::sleep(HANDSHAKE_TIMEOUT).await;
        if requests.load(Ordering::Relaxed) > 0 {
            std::future::pending::<()>().await;
        }
    };
    let mut connection = pin!(builder.serve_connection_with_upgrades(TokioIo::new(meter.io(io)), service));
    let outcome = tokio::select! {
        biased;
        outcome = connection.as_mut() => outcome,
        () = crate::seldom(silent) => return,
        _ = crate::seldom(drain.stop.run_until_cancelled(idleness(&requests, drain.when_idle))) => {
            connection.as_mut().graceful_shutdown();
            connection.await
        }
    };
    if let Err(error) = outcome {
        tracing::debug!(%error, "a connection ended badly");
    }
}

/// Resolves when no request has begun for too long.
async fn idleness(requests: &AtomicU64, counts: bool) {
    let (mut seen, mut idle) = (0, Duration::ZERO);
    while !(counts && !idle.is_zero() && (idle >= IDLE_TIMEOUT || crate::listen::is_crowded())) {
        tokio::time::sleep(IDLE_CHECK).await;
        let before = std::mem::replace(&mut seen, requests.load(Ordering::Relaxed));
        idle = if seen == before { idle + IDLE_CHECK } else { Duration::ZERO };
    }
}
