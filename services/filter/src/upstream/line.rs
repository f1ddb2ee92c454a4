//! Requests with no body, sent from the client's own task. hyper's client would hand each to another task and back,
//! which costs more than all of the filter's checks.

use std::io;
use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};

use bytes::{Bytes, BytesMut};
use http::request::Parts;
use http::{HeaderMap, Method, Response};
use http_body::{Frame, SizeHint};
use rollcall_runtime::lock;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::wire::{self, Head, Rest};
use super::{Transit, Upstream};
use crate::outbox::Batched;

/// Of an answer's head, of its trailers, or of the line before a chunk.
const MAX_UNREAD: usize = 400 * 1024;
/// A read takes at least the first. The room doubles, up to the second, while the app keeps filling it.
const READ_ROOM: (usize, usize) = (8 * 1024, 128 * 1024);

/// One connection to the app.
struct Line {
    stream: Batched,
    buffer: BytesMut,
    unread: Bytes,
    room: usize,
}

/// The idle connections, the latest last.
#[derive(Default)]
pub(super) struct Pool(Mutex<Idle>);

#[derive(Default)]
struct Idle {
    lines: Vec<Line>,
    /// How many of the first have not been used since the last sweep.
    stale: usize,
}

/// A body that is still arriving.
pub(crate) struct Download {
    /// Gone once the body has ended. Dropping it earlier closes the connection.
    line: Option<Line>,
    rest: Rest,
    returns_to: Option<Arc<Pool>>,
}

impl Pool {
    /// For a request that does no harm if the app gets it twice.
    pub(super) async fn send(self: &Arc<Self>, app: &Upstream, mut request: Parts) -> io::Result<Response<Transit>> {
        let mut text = Vec::with_capacity(1000);
        wire::write_request(&request, &mut text);
        let (mut kept, mut tries_left) = (self.take(), 1);
        loop {
            let mut line = match kept.take() {
                Some(line) => line,
                None => Line::new(app.outbox.batch(Box::pin(app.dial()).await?)),
            };
            match line.ask(&text, &request.method, &mut request.headers).await {
                Ok(head) => return Ok(self.with_body(head, line)),
                // The app may have closed a kept connection just as the request went out.
                Err(_) if tries_left > 0 => tries_left -= 1,
                Err(error) => return Err(error),
            }
        }
    }

    fn with_body(self: &Arc<Self>, Head { response, rest, keeps_alive }: Head, mut line: Line) -> Response<Transit> {
        let whole = match rest {
            Rest::Nothing => Bytes::new(),
            Rest::Bytes(length) if length == line.unread.len() as u64 => std::mem::take(&mut line.unread),
            _ => {
                let download = Download { line: Some(line), rest, returns_to: keeps_alive.then(|| self.clone()) };
                return response.map(|()| Transit::Arriving(Box::new(download)));
            }
        };
        if keeps_alive {
            self.keep(line);
        }
        response.map(|()| Transit::Whole(whole.into()))
    }

    /// Whatever the app sent unasked must not pass for the next user's answer, so such a connection is closed.
    fn take(&self) -> Option<Line> {
        let mut idle = lock(&self.0);
        let line = std::iter::from_fn(|| idle.lines.pop()).find(|line| line.stream.is_silent());
        idle.stale = idle.stale.min(idle.lines.len());
        line
    }

    fn keep(&self, mut line: Line) {
        if line.unread.is_empty() {
            line.unread = Bytes::new();
            if line.room > READ_ROOM.0 {
                line = Line::new(line.stream);
            }
            lock(&self.0).lines.push(line);
        }
    }

    /// Closes the connections that have been idle since the last call.
    pub(super) fn sweep(&self) {
        let Idle { lines, stale } = &mut *lock(&self.0);
        lines.drain(..*stale);
        *stale = lines.len();
    }
}

impl Line {
    fn new(stream: Batched) -> Self {
        Self { stream, buffer: BytesMut::new(), unread: Bytes::new(), room: READ_ROOM.0 }
    }

    async fn ask(&mut self, request: &[u8], method: &Method, spare: &mut HeaderMap) -> io::Result<Head> {
        self.stream.write_all(request).await?;
        loop {
            if std::future::poll_fn(|cx| self.poll_more(cx)).await? == 0 {
                return Err(cut_short());
            }
            if let Some(head) = wire::read_head(&mut self.unread, method, spare).map_err(io::Error::other)? {
                return Ok(head);
            }
        }
    }

    /// Adds to `unread`, and says how much: nothing once the app has closed the connection.
    fn poll_more(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<usize>> {
        // Waiting first gives the last answer time to let go of the buffer.
        ready!(self.stream.poll_read_ready(cx))?;
        self.buffer.extend_from_slice(&std::mem::take(&mut self.unread));
        if self.buffer.len() > MAX_UNREAD {
            return Poll::Ready(Err(io::Error::other(format!("the app's headers exceed {MAX_UNREAD} bytes"))));
        }
        self.buffer.reserve(self.room);
        let count = ready!(pin!(self.stream.read_buf(&mut self.buffer)).poll(cx))?;
        if count >= self.room {
            self.room = (self.room * 2).min(READ_ROOM.1);
        }
        self.unread = self.buffer.split().freeze();
        Poll::Ready(Ok(count))
    }
}

impl http_body::Body for Download {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let Self { line: held, rest, returns_to } = self.get_mut();
        while let Some(line) = held {
            let frame = rest.next_frame(&mut line.unread).map_err(io::Error::other)?;
            if *rest == Rest::Nothing {
                // Now, since a body of known length is not polled past its last byte.
                if let Some((pool, line)) = returns_to.take().zip(held.take()) {
                    pool.keep(line);
                }
                return Poll::Ready(frame.map(Ok));
            }
            if frame.is_some() {
                return Poll::Ready(frame.map(Ok));
            }
            if ready!(line.poll_more(cx))? == 0 {
                if *rest != Rest::UntilClose {
                    return Poll::Ready(Some(Err(cut_short())));
                }
                *held = None;
            }
        }
        Poll::Ready(None)
    }

    fn is_end_stream(&self) -> bool {
        self.line.is_none()
    }

    fn size_hint(&self) -> SizeHint {
        match self.rest {
            Rest::Nothing => SizeHint::with_exact(0),
            Rest::Bytes(left) => SizeHint::with_exact(left),
            _ => SizeHint::default(),
        }
    }
}

fn cut_short() -> io::Error {
    io::Error::new(io::ErrorKind::UnexpectedEof, "the app closed the connection before its answer was complete")
}
