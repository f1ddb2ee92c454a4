//! A body on its way through the filter, whoever reads it off the wire.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use http_body_util::Full;
use hyper::body::Incoming;
use rollcall_runtime::http::BoxError;

use super::line::Download;

pub(crate) enum Transit {
    /// It came in one piece with its head.
    Whole(Full<Bytes>),
    Arriving(Box<Download>),
    Hyper(Incoming),
}

impl Body for Transit {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        match self.get_mut() {
            Self::Whole(body) => Pin::new(body).poll_frame(cx).map_err(Into::into),
            Self::Arriving(body) => Pin::new(&mut **body).poll_frame(cx).map_err(Into::into),
            Self::Hyper(body) => Pin::new(body).poll_frame(cx).map_err(Into::into),
        }
    }

    fn is_end_stream(&self) -> bool {
        match self {
            Self::Whole(body) => body.is_end_stream(),
            Self::Arriving(body) => body.is_end_stream(),
            Self::Hyper(body) => body.is_end_stream(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Whole(body) => body.size_hint(),
            Self::Arriving(body) => body.size_hint(),
            Self::Hyper(body) => body.size_hint(),
        }
    }
}
