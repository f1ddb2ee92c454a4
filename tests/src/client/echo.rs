//! A TCP app that tells when its connections end.

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::time::timeout;

use crate::{PATIENCE, eventually};

pub struct Echo {
    pub port: u16,
    opened: Arc<AtomicUsize>,
    closed: mpsc::UnboundedReceiver<Instant>,
}

impl Echo {
    pub async fn start() -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
        let (port, (closing, closed)) = (listener.local_addr().unwrap().port(), mpsc::unbounded_channel());
        let opened = Arc::<AtomicUsize>::default();
        let counting = opened.clone();
        tokio::spawn(async move {
            while let Ok((mut stream, _)) = listener.accept().await {
                counting.fetch_add(1, Ordering::Relaxed);
                let closing = closing.clone();
                tokio::spawn(async move {
                    let (mut from, mut to) = stream.split();
                    let _ = tokio::io::copy(&mut from, &mut to).await;
                    closing.send(Instant::now())
                });
            }
        });
        Self { port, opened, closed }
    }

    pub fn connections(&self) -> usize {
        self.opened.load(Ordering::Relaxed)
    }

    /// When the app saw the next connection end.
    pub async fn closed(&mut self) -> Instant {
        timeout(PATIENCE, self.closed.recv()).await.unwrap().unwrap()
    }

    pub fn saw_no_connection_end(&self) -> bool {
        self.closed.is_empty()
    }
}

pub async fn echoes(stream: &mut TcpStream) -> bool {
    let mut answer = [0; 11];
    let exchange = async { stream.write_all(b"in the open").await.and(stream.read_exact(&mut answer).await) };
    timeout(PATIENCE, exchange).await.unwrap().is_ok() && &answer == b"in the open"
}

/// A connection that has reached the echoing app.
pub async fn try_reach(port: u16) -> Option<TcpStream> {
    let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await.ok()?;
    echoes(&mut stream).await.then_some(stream)
}

/// An address is listed a moment after its user signs on.
pub async fn reach(port: u16) -> TcpStream {
    let mut reached = None;
    eventually("the app is reached", async || {
        reached = try_reach(port).await;
        reached.is_some()
    })
    .await;
    reached.unwrap()
}
