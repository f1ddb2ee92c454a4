//! An app's answer over HTTP/1.1: it reads alike however it is cut, ends where hyper ends it, and spares the next one.

use bytes::Bytes;
use http::{HeaderMap, Method, Request, StatusCode};
use http_body_util::BodyExt;
use hyper_util::rt::TokioIo;
use rollcall_filter::wire::{self, Rest};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

const NEXT_ANSWER: &[u8] = b"HTTP/1.1 204 No Content\r\n\r\n";

#[derive(Debug, PartialEq)]
struct Reading {
    status: StatusCode,
    body: Vec<u8>,
    keeps_alive: bool,
    left_over: Vec<u8>,
}

pub fn examples() -> Vec<Vec<u8>> {
    crate::owned([
        "HTTP/1.1 200 OK\r\nContent-Length: 2, 2\r\nConnection: a, close\r\n\r\nab",
        "HTTP/1.1 103 Wait\r\n\r\nHTTP/1.1 200 Fine\r\nTransfer-Encoding: gzip, chunked\r\n\r\n2;a=b\r\nab\r\n0\r\nSum: 1\r\n\r\n",
        "HTTP/1.0 500\nConnection: keep-alive\n\nab",
        "HTTP/1.1 304 Same\r\nContent-Length: 2\r\n\r\n",
    ])
}

pub fn check(input: &[u8]) -> bool {
    let whole = read([input].into_iter());
    assert_eq!(read(input.chunks(1 + input.len() / 64)), whole);
    let Some(ours) = whole else { return false };
    if ours.keeps_alive {
        let followed = read([[input, NEXT_ANSWER].concat().as_slice()].into_iter()).unwrap();
        assert_eq!(followed.left_over, [&ours.left_over, NEXT_ANSWER].concat());
    }
    if let Some((status, body)) = crate::block_on(read_by_hyper(input)) {
        assert_eq!((ours.status, ours.body.as_slice()), (status, &body[..]));
    }
    true
}

/// `None` for an answer that is refused or cut short.
fn read<'a>(mut pieces: impl Iterator<Item = &'a [u8]>) -> Option<Reading> {
    let (mut unread, mut head, mut body) = (Bytes::new(), None, Vec::new());
    for piece in pieces.by_ref() {
        unread = [&unread, piece].concat().into();
        if head.is_none() {
            head = wire::read_head(&mut unread, &Method::GET, &mut HeaderMap::new()).ok()?;
        }
        let Some(wire::Head { rest, .. }) = &mut head else { continue };
        while let Some(frame) = rest.next_frame(&mut unread).ok()? {
            body.extend(frame.into_data().unwrap_or_default());
        }
        if *rest == Rest::Nothing {
            break;
        }
    }
    let head = head.filter(|head| matches!(head.rest, Rest::Nothing | Rest::UntilClose))?;
    let left_over = unread.into_iter().chain(pieces.flatten().copied()).collect();
    Some(Reading { status: head.response.status(), body, keeps_alive: head.keeps_alive, left_over })
}

async fn read_by_hyper(answer: &[u8]) -> Option<(StatusCode, Bytes)> {
    let (filter, mut app) = tokio::io::duplex(answer.len() + 64);
    let (mut sender, connection) = hyper::client::conn::http1::handshake(TokioIo::new(filter)).await.unwrap();
    let ask = async move {
        let response = sender.send_request(Request::new(String::new())).await.ok()?;
        Some((response.status(), response.collect().await.ok()?.to_bytes()))
    };
    let reply = async {
        app.read_u8().await?;
        app.write_all(answer).await?;
        app.shutdown().await
    };
    tokio::join!(ask, connection, reply).0
}
