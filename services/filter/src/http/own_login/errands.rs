//! Requests that the filter makes of the app by itself, and reading the app's pages.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::header::{ACCEPT, ACCEPT_ENCODING, ACCEPT_LANGUAGE, CONTENT_TYPE, HOST, USER_AGENT};
use http::{HeaderMap, HeaderValue, Method, Request, Response, Version};
use http_body_util::{BodyExt, Full};
use rollcall_runtime::describe;
use url::{Position, Url};

use super::{Body, Kind, Passage, headers};
use crate::Filter;
use crate::lanes::Lane;
use crate::refusal::Refusal;
use crate::upstream::Transit;

pub(super) const UNCOMPRESSED: HeaderValue = HeaderValue::from_static("identity");
/// Of a page, no more than this is searched for the login form.
const MAX_PAGE_BYTES: usize = 512 * 1024;
/// Nor is a page that streams held back for longer.
const READ_TIMEOUT: Duration = Duration::from_secs(10);

/// Its requests look like those of the user's browser, since some apps tie a session to that.
pub(super) struct Errands {
    filter: Arc<Filter>,
    lane: Lane,
    version: Version,
    authority: String,
    headers: HeaderMap,
    /// Of the request that gave rise to them.
    pub url: Url,
}

impl Passage<'_> {
    pub(super) fn errands(&self) -> Result<Errands, Refusal> {
        let (config, connection, mut head) = (&self.admitted.config, &self.session.connection, self.head.clone());
        let rewritten = self.session.rewrite(self.admitted, Kind::Navigation, &mut head, None);
        rewritten.map_err(|_| Refusal::Malformed("The address is not valid."))?;
        // By now every claim is the filter's own.
        let kept = head.headers.iter().filter(|(name, _)| {
            [HOST, USER_AGENT, ACCEPT_LANGUAGE].contains(name)
                || headers::is_claim(name.as_str(), &config.identity_headers)
        });
        let mut headers: HeaderMap = kept.map(|(name, value)| (name.clone(), value.clone())).collect();
        headers.insert(ACCEPT, HeaderValue::from_static("text/html,*/*;q=0.8"));
        headers.insert(ACCEPT_ENCODING, UNCOMPRESSED);
        let (filter, authority) = (connection.filter.clone(), config.authority.to_string());
        Ok(Errands { filter, lane: connection.lane, version: head.version, authority, headers, url: self.url()? })
    }
}

impl Errands {
    /// Apps build their form's address and redirects from `Host`, so a login must not carry one that a user chose.
    pub(super) fn at_own_host(mut self) -> Result<Self, Refusal> {
        let own = HeaderValue::from_str(&self.url[Position::BeforeHost..Position::AfterPort]);
        if let Some(host) = self.headers.get_mut(HOST) {
            *host = own.map_err(|_| Refusal::Malformed("The address is not valid."))?;
        }
        Ok(self)
    }

    /// A POST if there is a `form`. Only the path and query of `url` count.
    pub(super) async fn send(
        &self,
        url: &Url,
        extra: HeaderMap,
        form: Option<String>,
    ) -> Result<Response<Transit>, Refusal> {
        let mut headers = self.headers.clone();
        headers.extend(extra);
        if form.is_some() {
            headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/x-www-form-urlencoded"));
        }
        let request = Request::builder()
            .method(if form.is_some() { Method::POST } else { Method::GET })
            .version(self.version)
            .uri(format!("http://{}{}", self.authority, &url[Position::BeforePath..Position::AfterQuery]));
        let mut request =
            request.body(Body::Left(Full::from(form.unwrap_or_default()))).map_err(|_| Refusal::AppDown)?;
        *request.headers_mut() = headers;
        self.filter.upstream.send(self.lane, request).await.map_err(|error| {
            tracing::warn!(error = describe(&*error), "a request for the app's login failed");
            Refusal::AppDown
        })
    }
}

/// The start of a body, and whether that is all of it.
pub(super) async fn read<B>(body: &mut B) -> Result<(Bytes, bool), Refusal>
where
    B: http_body::Body<Data = Bytes> + Unpin,
{
    let (mut bytes, deadline) = (Vec::new(), tokio::time::Instant::now() + READ_TIMEOUT);
    while bytes.len() < MAX_PAGE_BYTES {
        match tokio::time::timeout_at(deadline, body.frame()).await {
            Ok(Some(Ok(frame))) => bytes.extend_from_slice(&frame.into_data().unwrap_or_default()),
            Ok(Some(Err(_))) => return Err(Refusal::AppDown),
            Ok(None) => return Ok((bytes.into(), true)),
            Err(_) => break,
        }
    }
    Ok((bytes.into(), false))
}

/// The same, leaving the response as it was.
pub(super) async fn peek(response: &mut Response<Body>) -> Result<(Bytes, bool), Refusal> {
    let (start, is_whole) = read(response.body_mut()).await?;
    match response.body_mut() {
        Body::Right(rest) if !is_whole => rest.put_back(start.clone()),
        body => *body = Body::Left(Full::new(start.clone())),
    }
    Ok((start, is_whole))
}

pub(super) fn is_html(headers: &HeaderMap) -> bool {
    let kind = headers.get(CONTENT_TYPE).and_then(|kind| kind.as_bytes().get(.."text/html".len()));
    kind.is_some_and(|kind| kind.eq_ignore_ascii_case(b"text/html"))
}
