//! Putting what passes over an HTTP connection on its tab. Once it is vouched for, everything passes straight through.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Buf;
use futures::TryFutureExt;
use http::{Request, Response};
use http_body::{Body, Frame, SizeHint};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::{Charge, TAB, Tab, current, open, weight};
use crate::clock;

const HTTP2_PREFACE: &[u8] = b"PRI * ";

pub(crate) struct Meter(Option<Arc<Tab>>);

pub(crate) struct MeteredIo<Io> {
    io: Io,
    tab: Option<Arc<Tab>>,
    /// What the first bytes have yet to match, or `None` once they have differed.
    preface: Option<&'static [u8]>,
}

/// An answer's body, or one frame of it. A peer that does not read keeps both in memory.
pub(crate) struct Charged<T> {
    inner: T,
    charge: Charge,
}

impl Meter {
    pub(crate) fn of_current_connection() -> Self {
        Self(current())
    }

    pub(crate) fn io<Io>(&self, io: Io) -> MeteredIo<Io> {
        MeteredIo { io, tab: self.0.clone(), preface: Some(HTTP2_PREFACE) }
    }

    pub(crate) fn request<B>(&self, request: &Request<B>) -> Charge {
        let Some(tab) = open(self.0.as_ref()) else { return Charge::default() };
        tab.update(|state| state.active_at = clock::steady());
        Charge::on(Some(tab.clone()), weight::of_request(request))
    }
}

impl Charge {
    /// Keeps a request's charge until its answer is sent. HTTP/2 runs `answer` on another task, which gets the tab too.
    pub(crate) fn until_sent<F, B, E>(self, answer: F) -> impl Future<Output = Result<Response<Charged<B>>, E>>
    where
        F: Future<Output = Result<Response<B>, E>>,
        B: Body,
    {
        TAB.scope(self.tab(), answer).map_ok(|response| {
            response.map(|inner| {
                let Some((tab, request)) = &self.0 else { return Charged { inner, charge: self } };
                let charge = Self::on(Some(tab.clone()), request + weight::of_answer(inner.size_hint().lower()));
                Charged { inner, charge }
            })
        })
    }
}

impl<Io: AsyncRead + Unpin> AsyncRead for MeteredIo<Io> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, into: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let (Self { io, tab, preface }, before) = (&mut *self, into.filled().len());
        ready!(Pin::new(io).poll_read(cx, into))?;
        if let Some((tab, read)) = open(tab.as_ref()).zip(into.filled().get(before..)) {
            let matches = |rest: &&[u8]| rest.iter().zip(read).all(|(wanted, found)| wanted == found);
            *preface = preface.filter(matches).map(|rest| rest.get(read.len()..).unwrap_or_default());
            tab.update(|state| state.account.note_read(read.len(), preface.is_some_and(<[u8]>::is_empty)));
        }
        Poll::Ready(Ok(()))
    }
}

impl<Io: AsyncWrite + Unpin> AsyncWrite for MeteredIo<Io> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.io).poll_write(cx, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.io).poll_write_vectored(cx, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.io.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_shutdown(cx)
    }
}

impl<B: Body + Unpin> Body for Charged<B> {
    type Data = Charged<B::Data>;
    type Error = B::Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Self::Data>, B::Error>>> {
        let Self { inner, charge: request } = &mut *self;
        let charged = |inner: B::Data| {
            let charge = Charge::on(request.tab(), weight::of_frame(inner.remaining()));
            Charged { inner, charge }
        };
        Pin::new(inner).poll_frame(cx).map_ok(|frame| frame.map_data(charged))
    }

    fn is_end_stream(&self) -> bool {
        self.inner.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.size_hint()
    }
}

impl<D: Buf> Buf for Charged<D> {
    fn remaining(&self) -> usize {
        self.inner.remaining()
    }

    fn chunk(&self) -> &[u8] {
        self.inner.chunk()
    }

    fn chunks_vectored<'a>(&'a self, slices: &mut [IoSlice<'a>]) -> usize {
        self.inner.chunks_vectored(slices)
    }

    fn advance(&mut self, count: usize) {
        self.inner.advance(count);
    }
}
