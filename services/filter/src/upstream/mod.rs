//! Connections to the app.

mod line;
#[cfg(test)]
mod tests;
mod transit;
pub mod wire;

use std::io;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures::future::BoxFuture;
use http::header::{CONTENT_LENGTH, TRANSFER_ENCODING, UPGRADE};
use http::{Request, Response, Uri, Version};
use http_body::Body as _;
use hyper_util::client::legacy::Client;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use rollcall_runtime::http::BoxError;
use rollcall_runtime::listen;
use tokio::net::TcpStream;

use self::line::Pool;
pub(crate) use self::transit::Transit;
use crate::http::body::Body;
use crate::lanes::{Lane, PerLane};
use crate::outbox::Outbox;

/// Shorter than any common server keeps an idle connection, so a request seldom meets one that is being closed.
const POOL_IDLE_TIMEOUT: Duration = Duration::from_millis(1500);
/// The most that is buffered for one HTTP/2 stream whose client is not reading.
const STREAM_WINDOW: u32 = 256 * 1024;
/// Far above a stream's, so that clients that stop reading cannot starve the rest.
const CONNECTION_WINDOW: u32 = 1 << 30;

pub(crate) struct Upstream {
    address: Connector,
    lines: PerLane<Arc<Pool>>,
    outbox: Outbox,
    http1: PerLane<Client<Connector, Body>>,
    http2: PerLane<Client<Connector, Body>>,
}

/// Dials the app whatever a request's URI says, so no request can aim the filter elsewhere.
#[derive(Clone)]
struct Connector {
    host: Arc<str>,
    port: u16,
}

impl Upstream {
    pub(crate) fn new(host: &str, port: u16) -> Self {
        let address = Connector { host: host.into(), port };
        let mut http1 = Client::builder(TokioExecutor::new());
        http1.pool_timer(TokioTimer::new()).timer(TokioTimer::new()).set_host(false);
        let mut http2 = http1.clone();
        http1.pool_idle_timeout(POOL_IDLE_TIMEOUT).http1_title_case_headers(true);
        http2.http2_only(true).http2_initial_stream_window_size(STREAM_WINDOW);
        http2.http2_initial_connection_window_size(CONNECTION_WINDOW);
        Self {
            lines: PerLane::default(),
            outbox: Outbox::default(),
            http1: PerLane::new(|| http1.build(address.clone())),
            http2: PerLane::new(|| http2.build(address.clone())),
            address,
        }
    }

    /// `HOST:PORT`, as a `Host` header spells it.
    pub(crate) fn authority(&self) -> String {
        let Connector { host, port } = &self.address;
        if host.contains(':') && !host.starts_with('[') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
    }

    pub(crate) async fn dial(&self) -> io::Result<TcpStream> {
        self.address.dial().await
    }

    /// Speaks the request's own version of HTTP. Its URI must be absolute.
    pub(crate) async fn send(&self, lane: Lane, request: Request<Body>) -> Result<Response<Transit>, BoxError> {
        let needs_hyper = request.version() == Version::HTTP_2
            || [CONTENT_LENGTH, TRANSFER_ENCODING, UPGRADE].iter().any(|name| request.headers().contains_key(name));
        if needs_hyper || !is_repeatable(&request) {
            return Box::pin(self.send_by_hyper(lane, request)).await;
        }
        Ok(self.lines.get(lane).send(self, request.into_parts().0).await?)
    }

    pub(crate) async fn close_idle_regularly(&self) {
        loop {
            tokio::time::sleep(POOL_IDLE_TIMEOUT / 2).await;
            self.lines.iter().for_each(|pool| pool.sweep());
        }
    }

    async fn send_by_hyper(&self, lane: Lane, request: Request<Body>) -> Result<Response<Transit>, BoxError> {
        let client = if request.version() == Version::HTTP_2 { &self.http2 } else { &self.http1 }.get(lane);
        let repeat = repeatable(&request);
        let outcome = match (client.request(request).await, repeat) {
            // The app may have closed a kept connection just as the request went out.
            (Err(error), Some(repeat)) if !error.is_connect() => client.request(repeat).await,
            (outcome, _) => outcome,
        };
        Ok(outcome?.map(Transit::Hyper))
    }
}

impl Connector {
    async fn dial(&self) -> io::Result<TcpStream> {
        listen::dial(&self.host, self.port).await
    }
}

fn is_repeatable(request: &Request<Body>) -> bool {
    request.method().is_safe() && matches!(request.body(), Body::Left(body) if body.is_end_stream())
}

fn repeatable(request: &Request<Body>) -> Option<Request<Body>> {
    is_repeatable(request).then(|| {
        let mut repeat = Request::new(Body::Left(Default::default()));
        *repeat.method_mut() = request.method().clone();
        *repeat.uri_mut() = request.uri().clone();
        *repeat.version_mut() = request.version();
        *repeat.headers_mut() = request.headers().clone();
        repeat
    })
}

impl tower::Service<Uri> for Connector {
    type Response = TokioIo<TcpStream>;
    type Error = io::Error;
    type Future = BoxFuture<'static, io::Result<Self::Response>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, _: Uri) -> Self::Future {
        let app = self.clone();
        Box::pin(async move { app.dial().await.map(TokioIo::new) })
    }
}
