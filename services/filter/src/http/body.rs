//! Bodies in transit. They move a frame at a time, so their size does not matter, and stop when their permit lapses.

use std::pin::Pin;
use std::sync::Arc;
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
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::{headers, reply};
use crate::config::Config;
use crate::permit::Permit;
use crate::refusal::Refusal;

/// Less than this fits in the buffers, so it cannot be held up by a client that does not read.
const STALL_BYTES: usize = 64 * 1024;
const DISCARD_BYTES: usize = 4 << 20;
const DISCARD_TIMEOUT: Duration = Duration::from_secs(5);

/// The filter's own, or one in transit.
pub(crate) type Body = Either<Full<Bytes>, Guarded>;

pub(crate) struct Guarded {
    inner: Incoming,
    permit: Arc<Permit>,
    /// `None` once the body has been cut.
    lapsed: Option<BoxFuture<'static, Refusal>>,
    direction: Direction,
    moved: usize,
    watchdog: Option<AbortOnDropHandle<()>>,
}

pub(super) enum Direction {
    Upload(Arc<Config>),
    /// With the means to drop the client's connection, if this body has it to itself.
    Download(Option<CancellationToken>),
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
        inner: Incoming,
        permit: Arc<Permit>,
        lapsed: BoxFuture<'static, Refusal>,
        direction: Direction,
    ) -> Self {
        Self { inner, permit, lapsed: Some(lapsed), direction, moved: 0, watchdog: None }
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

    /// A body is not polled while its client is not reading, so a long one is watched from outside too.
    fn count(&mut self, bytes: usize) {
        self.moved = self.moved.saturating_add(bytes);
        if let Direction::Download(abort) = &mut self.direction
            && let Some(abort) = abort.take_if(|_| self.moved > STALL_BYTES)
        {
            let watchdog = self.permit.clone().lapsed().map(move |_| abort.cancel());
            self.watchdog = Some(AbortOnDropHandle::new(tokio::spawn(watchdog)));
        }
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
        let Some(mut frame) = ready!(Pin::new(&mut self.inner).poll_frame(cx)).transpose()? else {
            return Poll::Ready(None);
        };
        self.permit.note_traffic();
        self.count(frame.data_ref().map_or(0, Bytes::len));
        match (frame.trailers_mut(), &self.direction) {
            (Some(trailers), Direction::Upload(config)) => headers::clean_request(trailers, &config.identity_headers),
            (Some(trailers), _) => headers::clean_response(trailers),
            (None, _) => {}
        }
        Poll::Ready(Some(Ok(frame)))
    }

    fn is_end_stream(&self) -> bool {
        self.inner.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.size_hint()
    }
}
