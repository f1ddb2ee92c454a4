//! Bodies in transit. They move a frame at a time, so their size does not matter, and stop when their permit lapses.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use futures::FutureExt;
use futures::future::BoxFuture;
use http::header::EXPECT;
use http::request::Parts;
use http::{HeaderMap, Version};
use http_body::{Body as _, Frame, SizeHint};
use http_body_util::{BodyExt, Either, Full, Limited};
use hyper::body::Incoming;
use rollcall_runtime::http::BoxError;
use rollcall_runtime::lock;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::{headers, reply};
use crate::config::Config;
use crate::permit::Permit;
use crate::refusal::Refusal;
use crate::upstream::Transit;

/// Less than this fits in a socket's buffers, so it cannot be held up by a client that does not read.
const STALL_BYTES: usize = 64 * 1024;
const DISCARD_BYTES: usize = 4 << 20;
const DISCARD_TIMEOUT: Duration = Duration::from_secs(5);

/// The filter's own, or one in transit.
pub(crate) type Body = Either<Full<Bytes>, Guarded>;

pub(crate) struct Guarded {
    /// The watchdog lets go of the app by leaving its reason here.
    inner: Arc<Mutex<Result<Transit, Refusal>>>,
    permit: Arc<Permit>,
    /// `None` once the body has been cut.
    lapsed: Option<BoxFuture<'static, Refusal>>,
    direction: Direction,
    moved: usize,
    /// What was read ahead, and is passed on first.
    ahead: Bytes,
    watchdog: Option<AbortOnDropHandle<()>>,
}

pub(super) enum Direction {
    Upload(Arc<Config>),
    /// With the means to drop the client's connection, which this body has to itself.
    Http1Download(CancellationToken),
    Http2Download,
    GrpcDownload,
}

pub(super) fn own(text: String) -> Body {
    Either::Left(Full::from(text))
}

/// Reads some of a refused upload. Closing on unread data resets the connection, and the client never sees the answer.
pub(super) fn discard(head: &Parts, upload: Incoming) {
    if !upload.is_end_stream() && head.version != Version::HTTP_2 && !head.headers.contains_key(EXPECT) {
        let mut upload = Limited::new(upload, DISCARD_BYTES);
        tokio::spawn(tokio::time::timeout(
            DISCARD_TIMEOUT,
            async move { while let Some(Ok(_)) = upload.frame().await {} },
        ));
    }
}

impl Guarded {
    pub(super) fn new(
        inner: Transit,
        permit: Arc<Permit>,
        lapsed: BoxFuture<'static, Refusal>,
        direction: Direction,
    ) -> Self {
        // An HTTP/2 client can refuse even the first byte.
        let may_stall =
            matches!(direction, Direction::Http2Download | Direction::GrpcDownload) && !inner.is_end_stream();
        let inner = Arc::new(Mutex::new(Ok(inner)));
        let mut body =
            Self { inner, permit, lapsed: Some(lapsed), direction, moved: 0, ahead: Bytes::new(), watchdog: None };
        if may_stall {
            body.watch(None);
        }
        body
    }

    pub(super) fn put_back(&mut self, read: Bytes) {
        self.ahead = read;
    }

    /// A body is not polled while its client is not reading, so one that may stall is watched from outside too.
    fn watch(&mut self, connection: Option<CancellationToken>) {
        let inner = self.inner.clone();
        let watchdog = self.permit.clone().lapsed().map(move |refusal| {
            *lock(&inner) = Err(refusal);
            connection.inspect(CancellationToken::cancel);
        });
        self.watchdog = Some(AbortOnDropHandle::new(tokio::spawn(watchdog)));
    }

    /// An error, so that what has arrived is not taken for the whole. gRPC can be told the reason.
    fn cut(&mut self, refusal: Refusal) -> Result<Frame<Bytes>, BoxError> {
        self.lapsed = None;
        let Direction::GrpcDownload = self.direction else {
            return Err(refusal.into());
        };
        let mut trailers = HeaderMap::new();
        reply::grpc_status(refusal).add_header(&mut trailers)?;
        Ok(Frame::trailers(trailers))
    }

    fn pass_on(&mut self, mut frame: Frame<Bytes>) -> Frame<Bytes> {
        self.permit.note_traffic();
        self.moved = self.moved.saturating_add(frame.data_ref().map_or(0, Bytes::len));
        match (frame.trailers_mut(), &self.direction) {
            (Some(trailers), Direction::Upload(config)) => headers::clean_request(trailers, &config.identity_headers),
            (Some(trailers), _) => headers::clean_response(trailers),
            (None, Direction::Http1Download(connection)) if self.moved > STALL_BYTES && self.watchdog.is_none() => {
                self.watch(Some(connection.clone()));
            }
            (None, _) => {}
        }
        frame
    }
}

impl http_body::Body for Guarded {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        match self.lapsed.as_mut().map(|lapsed| lapsed.poll_unpin(cx)) {
            None => return Poll::Ready(None),
            Some(Poll::Ready(refusal)) => return Poll::Ready(Some(self.cut(refusal))),
            Some(Poll::Pending) => {}
        }
        if !self.ahead.is_empty() {
            return Poll::Ready(Some(Ok(Frame::data(std::mem::take(&mut self.ahead)))));
        }
        let polled = lock(&self.inner).as_mut().map(|inner| Pin::new(inner).poll_frame(cx)).map_err(|why| *why);
        Poll::Ready(match polled {
            Ok(polled) => ready!(polled).transpose()?.map(|frame| Ok(self.pass_on(frame))),
            Err(refusal) => Some(self.cut(refusal)),
        })
    }

    fn is_end_stream(&self) -> bool {
        self.ahead.is_empty() && lock(&self.inner).as_ref().is_ok_and(Transit::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        lock(&self.inner).as_ref().ok().filter(|_| self.ahead.is_empty()).map(Transit::size_hint).unwrap_or_default()
    }
}
