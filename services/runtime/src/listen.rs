//! Listening and dialling.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use futures::FutureExt;
use rollcall_protocol::origin::is_loopback_host;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use socket2::{Domain, SockRef, Socket, TcpKeepalive, Type};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::{clock, strangers};

/// The most connections that one listener serves at once. Quiet strangers make way for further ones, or those wait.
pub const MAX_CONNECTIONS: usize = 8192;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const RETRY_PAUSE: Duration = Duration::from_millis(100);
const CROWDED_FOR: Duration = Duration::from_secs(30);

/// By the steady clock.
static CROWDED_UNTIL: AtomicU64 = AtomicU64::new(0);

/// Whether a listener has lately been short of room, so that idle connections should make way.
pub(crate) fn is_crowded() -> bool {
    clock::steady().0 < CROWDED_UNTIL.load(Ordering::Relaxed)
}

fn note_crowding() {
    CROWDED_UNTIL.store((clock::steady() + CROWDED_FOR).0, Ordering::Relaxed);
}

/// `[::]` takes both IP families, or IPv4 alone on a host without IPv6.
pub fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    // Shells and container runtimes often allow 1,024 open files unless asked for more.
    let files = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files });
    let bound = bind_exactly(address).or_else(|error| match address.ip() {
        IpAddr::V6(ip) if ip.is_unspecified() && error.kind() != io::ErrorKind::AddrInUse => {
            bind_exactly((Ipv4Addr::UNSPECIFIED, address.port()).into())
        }
        _ => Err(error),
    });
    bound.map_err(|error| io::Error::new(error.kind(), format!("cannot listen on {address}: {error}")))
}

fn bind_exactly(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    if address.is_ipv6() {
        socket.set_only_v6(false)?;
    }
    socket.set_reuse_address(true)?;
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    socket.listen(4096)?;
    TcpListener::from_std(socket.into())
}

/// Hands each connection to `serve` on a task of `tasks`, until `stop` is cancelled.
pub async fn accept<F>(
    listener: TcpListener,
    stop: &CancellationToken,
    tasks: &TaskTracker,
    serve: impl Fn(TcpStream, SocketAddr) -> F,
) where
    F: Future<Output = ()> + Send + 'static,
{
    let slots = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    let port = listener.local_addr().map_or(0, |address| address.port());
    let next = || async { (listener.accept().await, free_slot(&slots, port).await) };
    while let Some((accepted, slot)) = stop.run_until_cancelled(next()).await {
        match accepted {
            Ok((stream, peer)) => {
                if slots.available_permits() < MAX_CONNECTIONS / 4 {
                    note_crowding();
                }
                tune(&stream);
                let peer = SocketAddr::new(peer.ip().to_canonical(), peer.port());
                strangers::spawn(tasks, port, peer.ip(), serve(stream, peer).map(move |()| drop(slot)));
            }
            Err(error) => {
                // Usually the limit on open files, which passes as connections close.
                note_crowding();
                strangers::make_way(port);
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(RETRY_PAUSE).await;
            }
        }
    }
}

async fn free_slot(slots: &Arc<Semaphore>, port: u16) -> OwnedSemaphorePermit {
    loop {
        if slots.available_permits() == 0 {
            strangers::make_way(port);
        }
        if let Ok(Ok(slot)) = tokio::time::timeout(RETRY_PAUSE, slots.clone().acquire_owned()).await {
            return slot;
        }
    }
}

/// Connects to a host, taking `*.localhost` as loopback, as browsers do and the system's resolver often does not.
pub async fn dial(host: &str, port: u16) -> io::Result<TcpStream> {
    let bare = host.trim_start_matches('[').trim_end_matches(']');
    let target = if is_loopback_host(host) && bare.parse::<IpAddr>().is_err() { "127.0.0.1" } else { bare };
    let stream = tokio::time::timeout(CONNECT_TIMEOUT, TcpStream::connect((target, port))).await??;
    tune(&stream);
    Ok(stream)
}

/// Keep-alives find peers that vanished, which would otherwise hold their slot for good.
fn tune(stream: &TcpStream) {
    let _ = stream.set_nodelay(true);
    let _ = SockRef::from(stream).set_tcp_keepalive(&TcpKeepalive::new().with_time(Duration::from_secs(60)));
}
