//! A WebSocket as a stream of bytes, which carries a tunnel through an ingress.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures::{SinkExt, StreamExt};
use http::header::{CONNECTION, SEC_WEBSOCKET_ACCEPT, SEC_WEBSOCKET_KEY, UPGRADE};
use http::{HeaderMap, Response, StatusCode};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_tungstenite::tungstenite::handshake::derive_accept_key;
use tokio_tungstenite::tungstenite::protocol::{Role, WebSocketConfig};
use tokio_tungstenite::tungstenite::{self, Message};
use tokio_tungstenite::{WebSocketStream, client_async_with_config};

use crate::Error;

/// Where an HTTP app's filter takes tunnels.
pub const PATH: &str = "/.rollcall/tunnel";
/// The header by which a filter's own refusals can be told from those of an ingress or an app.
pub const ERROR_HEADER: &str = "x-rollcall-error";
/// Its value while the filter's list is stale.
pub const OUT_OF_SYNC: &str = "out-of-sync";

const MAX_MESSAGE_BYTES: usize = 64 * 1024;

pub struct ByteStream<Io> {
    socket: WebSocketStream<Io>,
    unread: Bytes,
}

/// The answer to a WebSocket handshake with these headers.
pub fn switch_protocols(request: &HeaderMap) -> Option<Response<()>> {
    let accept = derive_accept_key(request.get(SEC_WEBSOCKET_KEY)?.as_bytes());
    let response = Response::builder().status(StatusCode::SWITCHING_PROTOCOLS).header(SEC_WEBSOCKET_ACCEPT, accept);
    response.header(CONNECTION, "upgrade").header(UPGRADE, "websocket").body(()).ok()
}

/// Takes over a connection that was answered with [`switch_protocols`].
pub async fn accept<Io: AsyncRead + AsyncWrite + Unpin>(io: Io) -> ByteStream<Io> {
    ByteStream {
        socket: WebSocketStream::from_raw_socket(io, Role::Server, Some(limits())).await,
        unread: Bytes::new(),
    }
}

pub(crate) async fn connect<Io>(io: Io, host: &str, port: Option<u16>) -> Result<ByteStream<Io>, Error>
where
    Io: AsyncRead + AsyncWrite + Unpin,
{
    let port = port.map(|port| format!(":{port}")).unwrap_or_default();
    match client_async_with_config(format!("ws://{host}{port}{PATH}"), io, Some(limits())).await {
        Ok((socket, _)) => Ok(ByteStream { socket, unread: Bytes::new() }),
        Err(tungstenite::Error::Http(answer)) => Err(match answer.headers().get(ERROR_HEADER) {
            Some(code) if code == OUT_OF_SYNC => Error::OutOfSync,
            _ => {
                let advice = "check that the app is up and that its ingress passes WebSockets on";
                io::Error::other(format!("{PATH} answered {}; {advice}", answer.status())).into()
            }
        }),
        Err(error) => Err(io::Error::other(error).into()),
    }
}

fn limits() -> WebSocketConfig {
    let limits = WebSocketConfig::default().read_buffer_size(16 * 1024).write_buffer_size(0);
    // Pings from a peer that reads nothing would otherwise queue their answers without end.
    let limits = limits.max_write_buffer_size(4 * MAX_MESSAGE_BYTES);
    limits.max_message_size(Some(MAX_MESSAGE_BYTES)).max_frame_size(Some(MAX_MESSAGE_BYTES))
}

impl<Io: AsyncRead + AsyncWrite + Unpin> AsyncRead for ByteStream<Io> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, into: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        while self.unread.is_empty() {
            match ready!(self.socket.poll_next_unpin(cx)).transpose().map_err(io::Error::other)? {
                Some(Message::Binary(bytes)) => self.unread = bytes,
                Some(Message::Close(_)) | None => return Poll::Ready(Ok(())),
                Some(_) => {}
            }
        }
        let length = self.unread.len().min(into.remaining());
        into.put_slice(&self.unread.split_to(length));
        Poll::Ready(Ok(()))
    }
}

impl<Io: AsyncRead + AsyncWrite + Unpin> AsyncWrite for ByteStream<Io> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        ready!(self.socket.poll_ready_unpin(cx)).map_err(io::Error::other)?;
        let part = bytes.get(..MAX_MESSAGE_BYTES).unwrap_or(bytes);
        self.socket.start_send_unpin(Message::Binary(Bytes::copy_from_slice(part))).map_err(io::Error::other)?;
        Poll::Ready(Ok(part.len()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.socket.poll_flush_unpin(cx).map_err(io::Error::other)
    }

    /// A WebSocket cannot be half closed. The TLS inside it has already said that this direction is done.
    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_flush(cx)
    }
}
