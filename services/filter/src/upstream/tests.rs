//! Reading answers, held against hyper's client.

use bytes::Bytes;
use http::{HeaderMap, Method, Request, StatusCode};
use http_body_util::{BodyExt, Empty};
use hyper_util::rt::TokioIo;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::wire::{self, Head, Rest};

#[derive(Debug, PartialEq)]
struct Answer {
    status: StatusCode,
    headers: HeaderMap,
    body: Vec<u8>,
    trailers: HeaderMap,
}

/// `None` for an answer that is broken or cut short. The bytes arrive `step` at a time.
fn ours(method: &Method, text: &[u8], step: usize) -> Option<Answer> {
    let (mut pieces, mut unread) = (text.chunks(step), Bytes::new());
    let mut more = |unread: &mut Bytes| pieces.next().map(|piece| *unread = [unread, piece].concat().into());
    let Head { response, mut rest, .. } = loop {
        more(&mut unread)?;
        if let Some(head) = wire::read_head(&mut unread, method, &mut HeaderMap::new()).ok()? {
            break head;
        }
    };
    let mut answer = Answer::new(response.into_parts().0);
    while rest != Rest::Nothing {
        match rest.next_frame(&mut unread).ok()?.map(|frame| frame.into_data()) {
            Some(Ok(data)) => answer.body.extend(data),
            Some(Err(frame)) => answer.trailers = frame.into_trailers().unwrap(),
            None if rest == Rest::Nothing || more(&mut unread).is_some() => {}
            None => return (rest == Rest::UntilClose).then_some(answer),
        }
    }
    Some(answer)
}

/// Also the request as hyper wrote it.
#[tokio::main(flavor = "current_thread")]
async fn hypers(request: Request<Empty<Bytes>>, text: &[u8]) -> (Option<Answer>, Vec<u8>) {
    let (near, mut far) = tokio::io::duplex(1 << 16);
    let mut client = hyper::client::conn::http1::Builder::new();
    let (mut sender, connection) = client.title_case_headers(true).handshake(TokioIo::new(near)).await.unwrap();
    tokio::spawn(connection);
    let answer = async {
        let (head, body) = sender.send_request(request).await.ok()?.into_parts();
        let body = body.collect().await.ok()?;
        let trailers = body.trailers().cloned().unwrap_or_default();
        Some(Answer { trailers, body: body.to_bytes().into(), ..Answer::new(head) })
    };
    let app = async {
        let mut heard = Vec::with_capacity(1000);
        far.read_buf(&mut heard).await.unwrap();
        far.write_all(text).await.unwrap();
        far.shutdown().await.unwrap();
        heard
    };
    tokio::join!(answer, app)
}

impl Answer {
    fn new(mut head: http::response::Parts) -> Self {
        crate::http::headers::clean_response(&mut head.headers);
        Self { status: head.status, headers: head.headers, body: Vec::new(), trailers: HeaderMap::new() }
    }
}

const HEAD: &str = concat!(
    "(HTTP/1\\.1 10[03] Wait\r\n(Link: </a>\r\n)?\r\n){0,2}HTTP/1\\.[0111] (200 OK|200 Fine|204 |304 Same|500)\r\n",
    "((Content-Length: (0|[1-9]|[1-9]|2, 2|2, 3|\\+2|x|)|Transfer-Encoding: (chunked|Chunked|gzip, chunked|gzip)",
    "|Set-Cookie: [a-c]=[a-c]|Connection: close|No Name|Empty:)\r\n){0,3}\r\n",
);
const BODY: &str =
    "((2|02|2;a=b|2 )\r\n[a-z]{2}\r\n|(A\r\n[a-z]{10}\r\n)){0,3}(\r\n|z\r\n|1\r\nab\r\n)?(0\r\n(Sum: 1\r\n)?\r\n)?";

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn an_answer_reads_as_it_does_to_hyper_however_it_is_split(
        head in prop_oneof![HEAD, "HTTP/1\\.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"],
        body in BODY,
        method in prop::sample::select(vec![Method::GET, Method::GET, Method::GET, Method::HEAD]),
        step in 1..80_usize,
        missing in prop_oneof![4 => Just(0), 1 => 0..8_usize],
    ) {
        let text = head + &body;
        let text = &text.as_bytes()[..text.len() - missing];
        let request = Request::builder().method(&method).body(Empty::new()).unwrap();
        prop_assert_eq!(ours(&method, text, step), hypers(request, text).0);
    }

    #[test]
    fn a_request_is_written_as_hyper_writes_it(
        target in "/[a-z%/.]{0,8}(\\?[a-z=&]{0,5})?",
        headers in prop::collection::vec(("[a-c_-]{1,6}", "[!-~]{1,6}"), 0..5),
    ) {
        let request = headers.into_iter().fold(Request::get(target), |request, (name, value)| request.header(name, value));
        let (request, mut written) = (request.body(Empty::new()).unwrap(), Vec::new());
        wire::write_request(&request.clone().into_parts().0, &mut written);
        prop_assert_eq!(written, hypers(request, b"").1);
    }
}

#[test]
fn a_connection_is_kept_only_when_the_answers_end_is_beyond_doubt() {
    for (head, is_kept) in [
        ("1.1 200 OK\r\nContent-Length: 2", true),
        ("1.1 200 OK\r\nTransfer-Encoding: chunked", true),
        ("1.0 200 OK\r\nContent-Length: 2\r\nConnection: Keep-Alive", true),
        ("1.0 200 OK\r\nContent-Length: 2", false),
        ("1.1 200 OK\r\nContent-Length: 2\r\nConnection: x, close\r\nConnection: keep-alive", false),
        ("1.1 200 OK\r\nContent-Length: 2\r\nTransfer-Encoding: chunked", false),
        ("1.1 200 OK", false),
    ] {
        let mut unread = Bytes::from(format!("HTTP/{head}\r\n\r\n"));
        let read = wire::read_head(&mut unread, &Method::GET, &mut HeaderMap::new()).unwrap().unwrap();
        assert_eq!(read.keeps_alive, is_kept, "{head}");
    }
}
