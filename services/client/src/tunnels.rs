//! Carrying local connections to an app's filter.

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use rollcall_runtime::listen::accept;
use rollcall_runtime::strangers;
use rollcall_tunnel::Dialer;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, copy, copy_bidirectional};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use url::Url;

use crate::{Agent, Error, Kind, platform};

/// For what a program sent just before it ended.
const LINGER: Duration = Duration::from_secs(2);

/// The way to one app.
#[derive(Clone)]
pub struct Route {
    agent: Agent,
    app: String,
    dialer: Dialer,
    connections: Arc<AtomicUsize>,
    pub url: Url,
}

impl Route {
    /// Fails if the user may not enter the app, or it is out of sync.
    pub async fn find(agent: Agent, app: String) -> Result<Self, Error> {
        platform::guard_memory();
        let pass = agent.enter(&app).await?;
        let dialer = Dialer::new(pass.authority_pem.as_deref())?;
        Ok(Self { dialer, connections: Arc::default(), url: pass.url, agent, app })
    }

    /// How many have reached the app so far.
    pub fn connections(&self) -> usize {
        self.connections.load(Ordering::Relaxed)
    }

    /// One connection, on standard input and output. It ends when the app's side does.
    pub async fn serve_stdio(&self) -> Result<(), Error> {
        let (mut from_app, mut to_app) = tokio::io::split(self.dial().await?);
        let upward = async {
            let _ = copy(&mut tokio::io::stdin(), &mut to_app).await;
            let _ = to_app.shutdown().await;
            std::future::pending().await
        };
        let mut output = tokio::io::stdout();
        tokio::select! {
            reason = self.agent.ended() => Err(reason),
            never = upward => never,
            copied = copy(&mut from_app, &mut output) => copied.map(drop).map_err(|error| {
                Error::new(Kind::Unreachable, format!("the connection to {} was cut: {error}", self.app))
            }),
        }
    }

    /// Serves this OS user's connections until the sign-on ends, and returns why it did.
    pub async fn serve_port(self, listener: TcpListener, report: fn(Error)) -> Error {
        let (stop, connections) = (CancellationToken::new(), TaskTracker::new());
        let ending = async {
            let reason = self.agent.ended().await;
            stop.cancel();
            reason
        };
        tokio::join!(self.serve(listener, &stop, &connections, report), ending).1
    }

    /// Serves them until `work` is done. If the sign-on ends first, that is reported, the port closes and `work` goes on.
    pub async fn serve_during<T>(&self, listener: TcpListener, report: fn(Error), work: impl Future<Output = T>) -> T {
        let (stop, connections) = (CancellationToken::new(), TaskTracker::new());
        let working = async {
            let mut work = pin!(work);
            let early = tokio::select! {
                done = &mut work => Some(done),
                reason = self.agent.ended() => {
                    report(reason);
                    None
                }
            };
            stop.cancel();
            match early {
                Some(done) => done,
                None => work.await,
            }
        };
        let done = tokio::join!(self.serve(listener, &stop, &connections, report), working).1;
        connections.close();
        let _ = tokio::time::timeout(LINGER, connections.wait()).await;
        done
    }

    async fn serve(&self, listener: TcpListener, stop: &CancellationToken, tasks: &TaskTracker, report: fn(Error)) {
        let route = Arc::new(self.clone());
        let carry = |stream: TcpStream, peer: SocketAddr| {
            let route = route.clone();
            async move { route.carry(stream, peer).await.unwrap_or_else(report) }
        };
        accept(listener, stop, tasks, carry).await;
    }

    async fn carry(&self, mut local: TcpStream, peer: SocketAddr) -> Result<(), Error> {
        if !platform::is_own_connection(&local).await {
            return Err(Error::new(
                Kind::Refused,
                format!("refused {peer}, which is another OS user's or closed at once"),
            ));
        }
        strangers::vouch();
        // Either side may leave abruptly, and its program says so itself.
        let _ = copy_bidirectional(&mut local, &mut self.dial().await?).await;
        Ok(())
    }

    async fn dial(&self) -> Result<impl AsyncRead + AsyncWrite + Unpin + use<>, Error> {
        let pass = self.agent.enter(&self.app).await?;
        let tunnel = self.dialer.connect(&pass.url, &pass.token, &pass.key).await?;
        self.connections.fetch_add(1, Ordering::Relaxed);
        Ok(tunnel)
    }
}
