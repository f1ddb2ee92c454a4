//! Requests that are too long or too deep. Many are never finished, so only a refusal that does not wait gets through.

use std::io::Write;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use bytes::Bytes;
use flate2::Compression;
use flate2::write::DeflateEncoder;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper_util::rt::{TokioExecutor, TokioIo};
use rollcall_protocol::control::PassRequest;
use rollcall_tests::front_ends::FrontEnds;
use rollcall_tests::{PATIENCE, control};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tonic::Code;
use url::form_urlencoded::byte_serialize;

use crate::flood::{Body, Unenrolled, dial, unfinished};
use crate::site::Site;

/// Each opens a group of an unknown field.
static NESTED_PROTOBUF: [u8; 30_000] = [15 << 3 | 3; 30_000];

#[track_caller]
fn assert_refused(answer: &str, status: u16, cause: &str) {
    assert!(answer.starts_with(&format!("HTTP/1.1 {status}")) && answer.contains(cause), "{answer}");
}

/// All that comes back until the connection is closed.
async fn answer(port: u16, request: impl AsRef<[u8]>) -> String {
    let (mut stream, mut answer) = (dial(port).await, Vec::new());
    // The refusal may come before all is sent.
    let _ = stream.write_all(request.as_ref()).await;
    let _ = tokio::time::timeout(PATIENCE, stream.read_to_end(&mut answer)).await.unwrap();
    String::from_utf8_lossy(&answer).into_owned()
}

fn head(start: &str, headers: &str) -> String {
    format!("{start} HTTP/1.1\r\nhost: a\r\nconnection: close\r\n{headers}\r\n")
}

fn post(path: &str, body: impl AsRef<[u8]>) -> Vec<u8> {
    let length = format!("content-length: {}\r\n", body.as_ref().len());
    [head(&format!("POST {path}"), &length).as_bytes(), body.as_ref()].concat()
}

async fn over_http2<Io>(io: Io, request: Request<Body>) -> hyper::Result<Response<Incoming>>
where
    Io: AsyncRead + AsyncWrite + Unpin + Send + 'static,
{
    let (mut sender, connection) =
        hyper::client::conn::http2::handshake(TokioExecutor::new(), TokioIo::new(io)).await?;
    tokio::spawn(connection);
    sender.send_request(request).await
}

#[tokio::test(flavor = "multi_thread")]
async fn what_is_too_long_or_too_deep_is_refused_with_its_cause() {
    let mut site = Site::start().await;
    FrontEnds::add(&mut site.realm, "shop").await;
    tokio::join!(heads(&site), forms(&site), json(&site), xml(&site), protobuf(&site), site.serves_honest_users());
    site.serves_honest_users().await;
}

async fn heads(site: &Site) {
    let (server, long) = (&site.realm.servers[0], "a".repeat(70_000));
    for port in site.side_ports().map(|(port, _)| port).into_iter().chain([server.web_port, site.wiki.port]) {
        assert_refused(&answer(port, format!("GET / HTTP/1.1\r\na: {long}")).await, 431, "");
        assert_refused(&answer(port, format!("GET /{long}")).await, 431, "");
        assert_refused(&answer(port, head("GET /", &"a: b\r\n".repeat(101))).await, 431, "");
        let request = (0..70).fold(Request::get("http://a/"), |request, _| request.header("a", &long[..1000]));
        let answer = over_http2(dial(port).await, request.body(Body::default()).unwrap()).await;
        assert_eq!(answer.unwrap().status(), 431);
    }
}

async fn forms(site: &Site) {
    let web = site.realm.servers[0].web_port;
    for start in ["POST /login", "POST /oidc/token", "POST /cas/serviceValidate", "POST /api/v1/hello"] {
        let announced = head(start, "content-length: 1000000000000\r\n");
        assert_refused(&answer(web, announced).await, 413, "at most 32768 bytes");
        let endless = format!("{}ffffffff\r\n{}", head(start, "transfer-encoding: chunked\r\n"), "a&".repeat(17_000));
        assert_refused(&answer(web, endless).await, 413, "limit");
    }
    assert_refused(&answer(site.wiki.port, head("POST /", "content-length: 1000000000000\r\n")).await, 401, "");
}

async fn json(site: &Site) {
    let nested = URL_SAFE_NO_PAD.encode("[".repeat(6000));
    let bearer = format!("authorization: Bearer {nested}.{nested}.a\r\n");
    assert_refused(&answer(site.wiki.port, head("GET /", &bearer)).await, 401, "");
    let web = site.realm.servers[0].web_port;
    assert_refused(&answer(web, head("GET /oidc/userinfo", &bearer)).await, 401, "invalid_token");
}

async fn xml(site: &Site) {
    let web = site.realm.servers[0].web_port;
    let entities: String =
        (1..20).map(|n| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(10))).collect();
    let laughs = format!("<!DOCTYPE a [<!ENTITY e0 'ha'>{entities}]><a>&e19;</a>");
    for document in [laughs, format!("{}{}", "<a>".repeat(4000), "</a>".repeat(4000))] {
        assert_refused(&answer(web, post("/saml/logout/soap", &document)).await, 500, "DOCTYPE or over 32 levels");
        let validation = post("/cas/samlValidate?TARGET=http://a/", &document);
        assert_refused(&answer(web, validation).await, 200, "INVALID_REQUEST");
    }

    // Each block stands for a mebibyte, and refers to no other.
    let mut block = DeflateEncoder::new(Vec::new(), Compression::best());
    block.write_all(&vec![b' '; 1 << 20]).and_then(|()| block.flush()).unwrap();
    let bomb: String = byte_serialize(STANDARD.encode(block.get_ref().repeat(16)).as_bytes()).collect();
    for request in [
        head(&format!("GET /saml/login?SAMLRequest={bomb}"), "").into_bytes(),
        post("/saml/login", format!("SAMLRequest={bomb}")),
    ] {
        assert_refused(&answer(web, request).await, 400, "over its limit of 32768 bytes");
    }
}

async fn protobuf(site: &Site) {
    let server = &site.realm.servers[0];
    for path in ["/api/v1/hello", "/api/v1/session", "/api/v1/enter"] {
        assert_refused(&answer(server.web_port, post(path, NESTED_PROTOBUF)).await, 400, "cannot read the request");
    }

    let status = async |call: Request<Body>| {
        let stream = Unenrolled::at(&site.realm).over(dial(server.control_port).await).await.unwrap();
        tonic::Status::from_header_map(over_http2(stream, call).await.unwrap().headers()).unwrap()
    };
    let whole = |message: Bytes| Full::new(message).boxed();
    let nested = status(Unenrolled::enrolment(30_000, &NESTED_PROTOBUF).map(whole)).await;
    assert!(nested.message().contains("recursion limit"), "{nested}");
    assert_eq!(status(Unenrolled::enrolment(33_000, &[]).map(unfinished)).await.code(), Code::OutOfRange);
    let mut filter = control::enrol(&site.realm, 0, &site.wiki).await;
    for (length, code) in [(33_000, Code::NotFound), (270_000, Code::OutOfRange)] {
        assert_eq!(filter.identify(PassRequest { pass: vec![0; length] }).await.unwrap_err().code(), code);
    }
}
