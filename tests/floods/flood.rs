//! A fixed number of ill-mannered connections to one loopback port. They end with the test.

use std::convert::Infallible;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures::StreamExt;
use futures::future::join_all;
use http::Request;
use http_body_util::combinators::BoxBody;
use http_body_util::{BodyExt, StreamBody};
use hyper::body::Frame;
use hyper_util::rt::{TokioExecutor, TokioIo};
use rollcall_pki::tls;
use rollcall_tests::{Realm, eventually};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

/// Honest users come from 127.0.0.1.
pub const FLOODER: Ipv4Addr = Ipv4Addr::new(127, 0, 0, 66);
/// All that one HTTP/2 connection may have.
const STREAMS: usize = 256;
const OPENED_AT_ONCE: usize = 50;

pub type Body = BoxBody<Bytes, Infallible>;

/// Each task ends when the other side closes its connection.
pub struct Flood {
    connections: JoinSet<()>,
    what: String,
}

impl Flood {
    pub async fn of<F>(what: &str, port: u16, count: usize, behave: impl Fn(TcpStream) -> F) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let mut connections = JoinSet::new();
        for _ in 0..count {
            connections.spawn(behave(dial(port).await));
        }
        Self { connections, what: format!("{what} on port {port}") }
    }

    /// Each connection sends `bytes`, and then nothing.
    pub async fn sending(what: &str, port: u16, count: usize, bytes: impl Into<Bytes>) -> Self {
        let bytes = bytes.into();
        Self::of(what, port, count, |stream| send_and_wait(stream, bytes.clone())).await
    }

    /// Each has a request answered, which lifts the limit on a first head, and then sends `more` and nothing else.
    /// Waiting for the answers keeps this a flood of memory, and not of a debug build's processor.
    pub async fn after_a_request(what: &str, port: u16, count: usize, more: &str) -> Self {
        let bytes = format!("GET /.rollcall/whoami HTTP/1.1\r\nhost: a\r\n\r\n{more}");
        let open = async |_| {
            let mut stream = dial(port).await;
            let _ = (stream.write_all(bytes.as_bytes()).await, stream.readable().await);
            stream
        };
        let streams = futures::stream::iter(0..count).map(open).buffered(OPENED_AT_ONCE).collect::<Vec<_>>().await;
        Self {
            connections: streams.into_iter().map(|stream| send_and_wait(stream, Bytes::new())).collect(),
            what: format!("{what} on port {port}"),
        }
    }

    /// Waits until at most `most` connections are left.
    pub async fn shrinks_to(&mut self, most: usize) {
        eventually(&format!("at most {most} are left of {}", self.what), async || {
            std::iter::from_fn(|| self.connections.try_join_next()).for_each(Result::unwrap);
            self.connections.len() <= most
        })
        .await;
    }
}

pub async fn dial(port: u16) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    // Or a later test could not bind the ports that this one leaves in TIME_WAIT.
    socket.set_reuseaddr(true).unwrap();
    socket.bind((FLOODER, 0).into()).unwrap();
    socket.connect((Ipv4Addr::LOCALHOST, port).into()).await.unwrap()
}

pub async fn send_and_wait(mut stream: impl AsyncRead + AsyncWrite + Unpin, bytes: Bytes) {
    if stream.write_all(&bytes).await.is_ok() {
        let _ = tokio::io::copy(&mut stream, &mut tokio::io::sink()).await;
    }
}

/// Sends `start`, and then a byte at a time for as long as it may.
pub async fn drip(mut stream: TcpStream, start: Bytes) {
    let mut sent = stream.write_all(&start).await;
    while sent.is_ok() {
        tokio::time::sleep(Duration::from_millis(250)).await;
        sent = stream.write_u8(b'a').await;
    }
}

/// Opens every stream that HTTP/2 allows, and gives the answers no room.
pub async fn fill_streams(io: impl AsyncRead + AsyncWrite + Unpin + Send + 'static, request: Request<Option<Bytes>>) {
    let mut client = hyper::client::conn::http2::Builder::new(TokioExecutor::new());
    let Ok((mut sender, connection)) = client.initial_stream_window_size(0).handshake(TokioIo::new(io)).await else {
        return;
    };
    let requests = (0..STREAMS).map(|_| request.clone().map(|body| body.map(unfinished).unwrap_or_default()));
    let answers = join_all(requests.map(|request| sender.send_request(request)).collect::<Vec<_>>());
    let _ = tokio::join!(connection, answers);
}

/// A body that stops after `start`, and never ends.
pub fn unfinished(start: Bytes) -> Body {
    BodyExt::boxed(StreamBody::new(futures::stream::iter([Ok(Frame::data(start))]).chain(futures::stream::pending())))
}

/// The first `records` of a TLS handshake message that needs four.
pub fn unfinished_hello(records: usize) -> Bytes {
    let message = [&[1, 0, 0xff, 0][..], &[0; 0xff00]].concat();
    let record = |part: &[u8]| [&[0x16, 3, 1, 0x40, 0], part].concat();
    message.chunks(0x4000).take(records).map(record).collect::<Vec<_>>().concat().into()
}

/// For the port of the filters' gRPC service, without a certificate.
#[derive(Clone)]
pub struct Unenrolled(TlsConnector);

impl Unenrolled {
    pub fn at(realm: &Realm) -> Self {
        Self(Arc::new(tls::control_client(None, &realm.bundle.keys.trust().unwrap().authorities_pem).unwrap()).into())
    }

    pub async fn over(self, stream: TcpStream) -> Option<TlsStream<TcpStream>> {
        self.0.connect("localhost".try_into().unwrap(), stream).await.ok()
    }

    /// `message` may be shorter than `length`.
    pub fn enrolment(length: u32, message: &[u8]) -> Request<Bytes> {
        let request = Request::post("https://localhost/rollcall.control.v1.Control/Enrol");
        let framed = [&[0], &length.to_be_bytes()[..], message].concat();
        request.header("content-type", "application/grpc").body(framed.into()).unwrap()
    }
}
