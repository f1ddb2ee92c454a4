//! Copying a stream, through a buffer that is large only while much is passing.

use std::io;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, split};

const SMALL: usize = 4 * 1024;
const LARGE: usize = 64 * 1024;

/// Each direction may end by itself. An error in either ends both.
pub(crate) async fn both_ways(one: impl AsyncRead + AsyncWrite, other: impl AsyncRead + AsyncWrite) -> io::Result<()> {
    let ((from_one, to_one), (from_other, to_other)) = (split(one), split(other));
    tokio::try_join!(one_way(from_one, to_other), one_way(from_other, to_one)).map(drop)
}

async fn one_way(mut from: impl AsyncRead + Unpin, mut to: impl AsyncWrite + Unpin) -> io::Result<()> {
    let mut buffer = Vec::with_capacity(SMALL);
    while from.read_buf(&mut buffer).await? > 0 {
        to.write_all(&buffer).await?;
        to.flush().await?;
        let room = if buffer.len() < SMALL { SMALL } else { LARGE };
        if buffer.capacity() != room {
            buffer = Vec::with_capacity(room);
        }
        buffer.clear();
    }
    // A peer that has gone altogether needs no goodbye, and what it sent first may still be on its way.
    to.shutdown().await.or_else(|error| if error.kind() == io::ErrorKind::NotConnected { Ok(()) } else { Err(error) })
}
