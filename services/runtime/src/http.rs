//! Serving HTTP/1.1 and HTTP/2 on one connection, within fixed limits.

use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use http::{Request, Response};
use hyper::body::Incoming;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_util::sync::CancellationToken;

/// The request line and headers together. Past it the answer is 431.
pub const MAX_HEAD_BYTES: usize = 64 * 1024;
/// For a TLS handshake, a PROXY header, or a connection's first request to arrive.
pub const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// Between requests. Longer than the common proxies keep an idle connection, so that they close it first.
const IDLE_TIMEOUT: Duration = Duration::from_secs(620);

pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// Serves until the peer leaves. Once `drain` is cancelled, requests under way finish and no more are taken.
pub async fn serve_connection<I, S, B>(io: I, service: S, drain: &CancellationToken)
where
    I: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    S: Service<Request<Incoming>, Response = Response<B>>,
    S::Future: Send + 'static,
    S::Error: Into<BoxError>,
    B: http_body::Body + Send + 'static,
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

    let spoke = AtomicBool::new(false);
    let service = service_fn(|request| {
        spoke.store(true, Ordering::Relaxed);
        service.call(request)
    });
    let silent = async {
        tokio::time::sleep(HANDSHAKE_TIMEOUT).await;
        if spoke.load(Ordering::Relaxed) {
            std::future::pending::<()>().await;
        }
    };
    let mut connection = pin!(builder.serve_connection_with_upgrades(TokioIo::new(io), service));
    let outcome = tokio::select! {
        biased;
        outcome = connection.as_mut() => outcome,
        () = silent => return,
        () = drain.cancelled() => {
            connection.as_mut().graceful_shutdown();
            connection.await
        }
    };
    if let Err(error) = outcome {
        tracing::debug!(%error, "a connection ended badly");
    }
}
