//! Small writes, held until the tasks that are ready have run and then made in a row. The peer is woken once for all
//! of them, and the kernel's code and the filter's do not keep pushing each other out of the processor's caches.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker, ready};

use rollcall_runtime::lock;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};

/// The most that is held for one connection. A larger write is worth a call of its own.
const MAX_HELD: usize = 4096;

/// The connections that hold a write. A task is on its way to them whenever there are any.
#[derive(Clone, Default)]
pub(crate) struct Outbox(Arc<Mutex<Vec<Arc<Mutex<Sender>>>>>);

/// A connection whose small writes go by way of an [`Outbox`].
pub(crate) struct Batched {
    reader: OwnedReadHalf,
    sender: Arc<Mutex<Sender>>,
    outbox: Outbox,
}

struct Sender {
    writer: OwnedWriteHalf,
    held: Vec<u8>,
    /// Whether the outbox has yet to try. After that, what is still held is the owner's to send, at its next call.
    is_posted: bool,
    owner: Waker,
}

impl Outbox {
    pub(crate) fn batch(&self, stream: TcpStream) -> Batched {
        let (reader, writer) = stream.into_split();
        let sender = Sender { writer, held: Vec::new(), is_posted: false, owner: Waker::noop().clone() };
        Batched { reader, sender: Arc::new(Mutex::new(sender)), outbox: self.clone() }
    }

    fn post(&self, sender: Arc<Mutex<Sender>>) {
        let mut posted = lock(&self.0);
        posted.push(sender);
        if posted.len() == 1 {
            drop(posted);
            tokio::spawn(self.clone().deliver());
        }
    }

    async fn deliver(self) {
        go_to_the_back().await;
        let posted = std::mem::take(&mut *lock(&self.0));
        for sender in posted {
            lock(&sender).try_send();
        }
    }
}

/// With several threads, a task that was just spawned would run next. `yield_now` would cost a call to the kernel.
async fn go_to_the_back() {
    let mut has_gone = false;
    std::future::poll_fn(|cx| {
        if std::mem::replace(&mut has_gone, true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

impl Sender {
    fn try_send(&mut self) {
        if std::mem::take(&mut self.is_posted) {
            let sent = self.writer.try_write(&self.held).unwrap_or_default();
            self.held.drain(..sent);
            if !self.held.is_empty() {
                self.owner.wake_by_ref();
            }
        }
    }

    fn poll_send(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.is_posted = false;
        while !self.held.is_empty() {
            match ready!(Pin::new(&mut self.writer).poll_write(cx, &self.held))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                sent => drop(self.held.drain(..sent)),
            }
        }
        Poll::Ready(Ok(()))
    }

    fn poll_leftover(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if self.is_posted {
            self.owner.clone_from(cx.waker());
            return Poll::Ready(Ok(()));
        }
        self.poll_send(cx)
    }
}

impl Batched {
    /// Whether nothing has arrived, not even the end.
    pub(crate) fn is_silent(&self) -> bool {
        self.reader.try_read(&mut [0]).is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock)
    }

    pub(crate) fn poll_read_ready(&self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let _ = lock(&self.sender).poll_leftover(cx)?;
        self.reader.as_ref().poll_read_ready(cx)
    }
}

impl AsyncRead for Batched {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, into: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let read = Pin::new(&mut self.reader).poll_read(cx, into);
        if read.is_pending() {
            // The peer may be waiting for it.
            let _ = lock(&self.sender).poll_leftover(cx)?;
        }
        read
    }
}

impl AsyncWrite for Batched {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let mut sender = lock(&self.sender);
        ready!(sender.poll_send(cx))?;
        let length = slices.iter().map(|slice| slice.len()).sum();
        if !(1..=MAX_HELD).contains(&length) {
            return Pin::new(&mut sender.writer).poll_write_vectored(cx, slices);
        }
        sender.held.reserve_exact(length);
        slices.iter().for_each(|slice| sender.held.extend_from_slice(slice));
        sender.is_posted = true;
        sender.owner.clone_from(cx.waker());
        drop(sender);
        self.outbox.post(self.sender.clone());
        Poll::Ready(Ok(length))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    /// A write that is posted counts as flushed: it leaves with no further call.
    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        lock(&self.sender).poll_leftover(cx)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut sender = lock(&self.sender);
        ready!(sender.poll_send(cx))?;
        Pin::new(&mut sender.writer).poll_shutdown(cx)
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio::net::TcpListener;

    use super::*;

    async fn pair() -> (Batched, TcpStream) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let near = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        near.writable().await.unwrap();
        (Outbox::default().batch(near), listener.accept().await.unwrap().0)
    }

    async fn all_of(mut stream: TcpStream) -> Vec<u8> {
        let mut received = Vec::new();
        stream.read_to_end(&mut received).await.unwrap();
        received
    }

    #[tokio::test]
    async fn a_held_write_leaves_even_if_its_connection_is_dropped() {
        let (mut near, far) = pair().await;
        near.write_all(b"last words").await.unwrap();
        drop(near);
        assert_eq!(all_of(far).await, b"last words");
    }

    #[tokio::test]
    async fn held_and_direct_writes_keep_their_order() {
        let (mut near, far) = pair().await;
        let sizes = [1, MAX_HELD, MAX_HELD + 1, 7, 1 << 20, 300].into_iter().cycle();
        let writes = Vec::from_iter((0..60u8).zip(sizes).map(|(number, size)| vec![number; size]));
        let write_all = async {
            for write in &writes {
                near.write_all(write).await.unwrap();
            }
            near.shutdown().await.unwrap();
        };
        assert!(tokio::join!(write_all, all_of(far)).1 == writes.concat());
    }

    #[tokio::test]
    async fn what_a_full_socket_left_over_is_sent_while_its_owner_only_reads() {
        let ((mut near, mut far), mut written) = (pair().await, 0);
        while lock(&near.sender).held.is_empty() || lock(&near.sender).is_posted {
            if !lock(&near.sender).is_posted {
                written += near.write(&[0; MAX_HELD]).await.unwrap();
            }
            tokio::task::yield_now().await;
        }
        let answer = async {
            far.read_exact(&mut vec![0; written]).await.unwrap();
            far.write_u8(7).await.unwrap();
        };
        assert_eq!(tokio::join!(near.read_u8(), answer).0.unwrap(), 7);
    }
}
