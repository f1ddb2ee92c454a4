//! HTTP/1.1 towards the app, for requests with no body: writing the request, and finding where the answer ends.

use std::mem::MaybeUninit;

use bytes::{Buf, Bytes};
use http::header::{CONNECTION, CONTENT_LENGTH, TRANSFER_ENCODING};
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Response, StatusCode};
use http_body::Frame;
use httparse::{ParserConfig, Status};
use hyper::ext::ReasonPhrase;

use crate::http::headers::tokens;

/// Of an answer's head, and of its trailers. hyper, which reads the other answers, has the same limit.
const MAX_HEADERS: usize = 100;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Flaw {
    #[error("the app's answer is not HTTP/1.1: {0}")]
    Syntax(#[from] httparse::Error),
    #[error("the app switched protocols unasked")]
    Upgrade,
    #[error("the app's Content-Length or Transfer-Encoding is not valid")]
    Length,
    #[error("a chunk of the app's answer is not valid")]
    Chunk,
}

pub struct Head {
    pub response: Response<()>,
    pub rest: Rest,
    /// Whether the connection may carry another request once the body has been read.
    pub keeps_alive: bool,
}

/// What is still to come of a body.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rest {
    Nothing,
    Bytes(u64),
    UntilClose,
    ChunkSize,
    Chunk(u64),
    ChunkEnd,
    Trailers,
}

/// The `http` crate's types cannot hold a space in a target or a line break anywhere, so nothing needs escaping.
pub fn write_request(head: &Parts, out: &mut Vec<u8>) {
    out.extend_from_slice(head.method.as_str().as_bytes());
    out.push(b' ');
    out.extend_from_slice(head.uri.path().as_bytes());
    if let Some(query) = head.uri.query() {
        out.push(b'?');
        out.extend_from_slice(query.as_bytes());
    }
    out.extend_from_slice(b" HTTP/1.1\r\n");
    for (name, value) in &head.headers {
        // Old apps read only Title-Case names.
        let mut before = b'-';
        out.extend(name.as_str().bytes().map(|letter| match std::mem::replace(&mut before, letter) {
            b'-' => letter.to_ascii_uppercase(),
            _ => letter,
        }));
        out.extend_from_slice(b": ");
        out.extend_from_slice(value.as_bytes());
        out.extend_from_slice(b"\r\n");
    }
    out.extend_from_slice(b"\r\n");
}

/// Takes the final head off `unread`, or returns `None` until more has arrived. It reuses the memory of `spare`.
pub fn read_head(unread: &mut Bytes, method: &Method, spare: &mut HeaderMap) -> Result<Option<Head>, Flaw> {
    loop {
        let (mut fields, mut parsed) = ([MaybeUninit::uninit(); MAX_HEADERS], httparse::Response::new(&mut []));
        let outcome = ParserConfig::default().parse_response_with_uninit_headers(&mut parsed, unread, &mut fields)?;
        let Status::Complete(length) = outcome else { return Ok(None) };
        let status = StatusCode::from_u16(parsed.code.unwrap_or_default()).map_err(|_| httparse::Error::Status)?;
        if status == StatusCode::SWITCHING_PROTOCOLS {
            return Err(Flaw::Upgrade);
        }
        if status.is_informational() {
            unread.advance(length);
            continue;
        }
        let mut response = Response::new(());
        *response.status_mut() = status;
        *response.headers_mut() = header_map(parsed.headers, unread, std::mem::take(spare))?;
        let unusual_reason = parsed.reason.filter(|reason| Some(*reason) != status.canonical_reason());
        if let Some(Ok(reason)) = unusual_reason.map(|reason| ReasonPhrase::try_from(reason.as_bytes())) {
            response.extensions_mut().insert(reason);
        }
        let is_modern = parsed.version == Some(1);
        unread.advance(length);
        let rest = Rest::after(&response, method, is_modern)?;
        let headers = response.headers();
        let says = |word: &[u8]| tokens(headers, CONNECTION).any(|token| token.eq_ignore_ascii_case(word));
        // With two lengths, the app's own idea of where the answer ends is unknown.
        let is_doubtful = headers.contains_key(TRANSFER_ENCODING) && headers.contains_key(CONTENT_LENGTH);
        let keeps_alive =
            (is_modern || says(b"keep-alive")) && !says(b"close") && rest != Rest::UntilClose && !is_doubtful;
        return Ok(Some(Head { response, rest, keeps_alive }));
    }
}

fn header_map(fields: &[httparse::Header<'_>], within: &Bytes, mut map: HeaderMap) -> Result<HeaderMap, Flaw> {
    map.clear();
    for field in fields {
        let name = HeaderName::from_bytes(field.name.as_bytes()).map_err(|_| httparse::Error::HeaderName)?;
        let value = HeaderValue::from_maybe_shared(within.slice_ref(field.value));
        let added = map.try_append(name, value.map_err(|_| httparse::Error::HeaderValue)?);
        added.map_err(|_| httparse::Error::TooManyHeaders)?;
    }
    Ok(map)
}

impl Rest {
    /// RFC 9112 §6.3.
    fn after(response: &Response<()>, method: &Method, is_modern: bool) -> Result<Self, Flaw> {
        if method == Method::HEAD || matches!(response.status(), StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED) {
            return Ok(Self::Nothing);
        }
        match tokens(response.headers(), TRANSFER_ENCODING).last() {
            Some(_) if !is_modern => return Err(Flaw::Length),
            Some(coding) if coding.eq_ignore_ascii_case(b"chunked") => return Ok(Self::ChunkSize),
            Some(_) => return Ok(Self::UntilClose),
            None => {}
        }
        let mut lengths = tokens(response.headers(), CONTENT_LENGTH).map(decimal);
        match lengths.next() {
            None => Ok(Self::UntilClose),
            Some(Some(length)) if lengths.all(|other| other == Some(length)) => Ok(Self::bytes(length)),
            Some(_) => Err(Flaw::Length),
        }
    }

    fn bytes(left: u64) -> Self {
        if left == 0 { Self::Nothing } else { Self::Bytes(left) }
    }

    /// Takes the next frame off `unread`. `None` means that more must arrive, unless nothing is left to come.
    pub fn next_frame(&mut self, unread: &mut Bytes) -> Result<Option<Frame<Bytes>>, Flaw> {
        while !unread.is_empty() {
            match *self {
                Self::Nothing => break,
                Self::UntilClose => return Ok(Some(Frame::data(std::mem::take(unread)))),
                Self::Bytes(left) => {
                    let (data, left) = take(unread, left);
                    *self = Self::bytes(left);
                    return Ok(Some(data));
                }
                Self::Chunk(left) => {
                    let (data, left) = take(unread, left);
                    *self = if left == 0 { Self::ChunkEnd } else { Self::Chunk(left) };
                    return Ok(Some(data));
                }
                Self::ChunkSize => {
                    let Some(size) = chunk_size(unread)? else { break };
                    *self = if size == 0 { Self::Trailers } else { Self::Chunk(size) };
                }
                Self::ChunkEnd if unread.starts_with(b"\r\n") => {
                    unread.advance(2);
                    *self = Self::ChunkSize;
                }
                Self::ChunkEnd if *unread == b"\r"[..] => break,
                Self::ChunkEnd => return Err(Flaw::Chunk),
                Self::Trailers => {
                    let Some(trailers) = trailers(unread)? else { break };
                    *self = Self::Nothing;
                    return Ok((!trailers.is_empty()).then(|| Frame::trailers(trailers)));
                }
            }
        }
        Ok(None)
    }
}

/// At most `most` bytes, and how many of those are still to come.
fn take(unread: &mut Bytes, most: u64) -> (Frame<Bytes>, u64) {
    let count = usize::try_from(most).unwrap_or(usize::MAX).min(unread.len());
    (Frame::data(unread.split_to(count)), most - count as u64)
}

fn chunk_size(unread: &mut Bytes) -> Result<Option<u64>, Flaw> {
    // httparse would read an empty line as the last chunk.
    let begins_well = unread.first().is_some_and(u8::is_ascii_hexdigit);
    match httparse::parse_chunk_size(unread).ok().filter(|_| begins_well).ok_or(Flaw::Chunk)? {
        Status::Partial => Ok(None),
        Status::Complete((length, size)) => {
            unread.advance(length);
            Ok(Some(size))
        }
    }
}

fn trailers(unread: &mut Bytes) -> Result<Option<HeaderMap>, Flaw> {
    let mut fields = [httparse::EMPTY_HEADER; MAX_HEADERS];
    let Status::Complete((length, fields)) = httparse::parse_headers(unread, &mut fields)? else { return Ok(None) };
    let trailers = header_map(fields, unread, HeaderMap::new())?;
    unread.advance(length);
    Ok(Some(trailers))
}

/// Digits only: `str::parse` would take a sign too.
fn decimal(digits: &[u8]) -> Option<u64> {
    let push = |sum: u64, digit: &u8| sum.checked_mul(10)?.checked_add(char::from(*digit).to_digit(10)?.into());
    digits.iter().try_fold(0, push).filter(|_| !digits.is_empty())
}
