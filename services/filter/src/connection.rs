//! An accepted connection: who is behind it, and whether it is HTTP, a tunnel or plain TCP.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Instant;

use rollcall_protocol::crypto::Key;
use rollcall_protocol::list::Member;
use rollcall_protocol::token::{Carrier, SessionToken};
use rollcall_runtime::http::HANDSHAKE_TIMEOUT;
use rollcall_runtime::{proxy_protocol, seldom, strangers};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_util::sync::CancellationToken;

use crate::config::Config;
use crate::holder::Pass;
use crate::lanes::Lane;
use crate::permit::{Basis, Permit, Scope};
use crate::refusal::Refusal;
use crate::telemetry::Attempt;
use crate::{Filter, http};

const TLS_HANDSHAKE_RECORD: u8 = 0x16;

#[derive(Clone)]
pub(crate) struct Connection {
    pub filter: Arc<Filter>,
    /// The socket's peer, or the client that a trusted proxy named in a PROXY header.
    pub peer: IpAddr,
    pub lane: Lane,
    /// Cancelled when the filter is stopping.
    pub drain: CancellationToken,
    /// Cancel it to drop the connection at once.
    pub abort: CancellationToken,
}

/// Which of the filter's ports a connection came to.
#[derive(Clone, Copy)]
pub(crate) enum Port {
    Main,
    ByAddress,
    Gateway(http::gateway::Door),
}

impl Connection {
    pub(crate) fn new(
        filter: Arc<Filter>,
        peer: SocketAddr,
        drain: &CancellationToken,
        abort: &CancellationToken,
    ) -> Self {
        // Linux hands out even source ports first. Tokens of its own spare each connection a shared lock.
        let lane = Lane::of(usize::from(peer.port() / 2));
        Self { filter, peer: peer.ip(), lane, drain: drain.child_token(), abort: abort.child_token() }
    }

    pub(crate) async fn serve(self, port: Port, stream: TcpStream) {
        let (peer, abort) = (self.peer, self.abort.clone());
        tokio::select! {
            biased;
            () = seldom(abort.cancelled()) => {}
            outcome = self.dispatch(port, stream) => {
                let _ = outcome.inspect_err(|error| tracing::debug!(%peer, %error, "dropped a connection"));
            }
        }
    }

    async fn dispatch(mut self, port: Port, mut stream: TcpStream) -> io::Result<()> {
        let config = self.filter.roster.last_config();
        if let Some(config) = config.as_ref().filter(|config| config.proxy.proxy_protocol) {
            self.peer = proxy_protocol::client(&mut stream, self.peer, &config.proxy.trusted_proxies).await?;
        }
        let takes_tunnels = config.is_none_or(|config| config.is_tcp());
        match port {
            Port::ByAddress => self.admit_by_address(stream).await,
            Port::Gateway(door) => {
                Box::pin(http::gateway::serve(self, door, stream)).await;
                Ok(())
            }
            Port::Main if let Some(tls) = &self.filter.tls => {
                let stream = strangers::handshake(Box::pin(tls.accept(stream))).await??;
                Box::pin(http::serve(self, None, stream)).await;
                Ok(())
            }
            Port::Main if takes_tunnels && starts_with_tls(&stream).await? => Box::pin(self.tunnel(stream)).await,
            Port::Main => {
                let stream = self.filter.outbox.batch(stream);
                http::serve(self, None, stream).await;
                Ok(())
            }
        }
    }

    async fn admit_by_address(self, client: TcpStream) -> io::Result<()> {
        let (roster, started) = (&self.filter.roster, Instant::now());
        let permit = async {
            let config = roster.config()?;
            let seat = roster.seat(Member::Address(self.peer)).filter(|_| config.is_tcp());
            Permit::issue(
                &self.filter,
                &config,
                Basis::Address(seat.ok_or(Refusal::NotSignedOn)?),
                Scope::connection(self.peer),
            )
            .await
        };
        let permit = permit.await.map(|(permit, _)| permit);
        self.note("connection", started, permit.as_deref().map_err(|refusal| *refusal), None);
        let permit = permit.map_err(io::Error::other)?;
        permit.splice(client, self.filter.upstream.dial().await?).await;
        Ok(())
    }

    /// Serves a tunnel, whether it came straight to the port or inside a WebSocket.
    pub(crate) async fn tunnel(self, io: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) -> io::Result<()> {
        let hello = self.filter.tunnels.accept(io).await?;
        let started = Instant::now();
        let found = self.look_up(hello.token()).await;
        let (config, pass, key) = match found.inspect_err(|refusal| self.note("tunnel", started, Err(*refusal), None)) {
            Ok(found) => found,
            Err(refusal) => return refuse(refusal, |verdict| hello.refuse(verdict)).await,
        };
        let Some(proven) = hello.verify(&key).await else {
            self.note("tunnel", started, Err(Refusal::NotSignedOn), Some(&pass));
            return Err(io::Error::other("the client failed its proof"));
        };
        let permit =
            Permit::issue(&self.filter, &config, Basis::Pass(pass.clone()), Scope::connection(self.peer)).await;
        self.note(
            "tunnel",
            started,
            permit.as_ref().map(|(permit, _)| &**permit).map_err(|refusal| *refusal),
            Some(&pass),
        );
        let permit = match permit {
            Ok((permit, _)) => permit,
            Err(refusal) => return refuse(refusal, |verdict| proven.refuse(verdict)).await,
        };
        if config.is_tcp() {
            let Ok(app) = self.filter.upstream.dial().await else {
                return refuse(Refusal::AppDown, |verdict| proven.refuse(verdict)).await;
            };
            permit.splice(proven.open().await?, app).await;
        } else {
            let inner = permit.meter(proven.open().await?);
            let requests = async {
                http::serve(self, Some(pass), inner).await;
                Ok(())
            };
            permit.covering(requests).await;
        }
        Ok(())
    }

    /// Counts a decision, and audits a denial.
    fn note(&self, action: &'static str, started: Instant, decision: Result<&Permit, Refusal>, pass: Option<&Pass>) {
        let instruments = &self.filter.instruments;
        instruments.decided(
            action,
            decision.map_or_else(|refusal| refusal.heading().1, Permit::basis_name),
            started.elapsed(),
        );
        if let Err(refusal) = decision {
            let holder = pass.and_then(|pass| pass.seat.holder.load_full());
            let user = holder.as_ref().map(|holder| &holder.identity);
            let cause = holder.as_ref().and_then(|holder| holder.objection(&Scope::connection(self.peer)));
            instruments
                .refused(refusal, Attempt { action, address: self.peer, user, cause, detail: String::new(), id: None });
        }
    }

    async fn look_up(&self, token: &str) -> Result<(Arc<Config>, Pass, Key), Refusal> {
        let config = self.filter.roster.config()?;
        let token = SessionToken::verify(&config.settings.keys, Carrier::Tunnel, token).ok_or(Refusal::NotSignedOn)?;
        let pass = self.filter.pass(token).await?;
        let holder = self.filter.holder(&pass, &config).await?;
        let key = Key::from_bytes(&holder.identity.tunnel_key).ok_or(Refusal::NotSignedOn)?;
        Ok((config, pass, key))
    }
}

async fn refuse<Told: Future>(refusal: Refusal, tell: impl FnOnce(rollcall_tunnel::Refusal) -> Told) -> io::Result<()> {
    tell(match refusal {
        Refusal::OutOfSync | Refusal::RealmUnreachable => rollcall_tunnel::Refusal::OutOfSync,
        Refusal::AppDown => rollcall_tunnel::Refusal::AppDown,
        _ => rollcall_tunnel::Refusal::NotSignedOn,
    })
    .await;
    Err(io::Error::other(refusal))
}

async fn starts_with_tls(stream: &TcpStream) -> io::Result<bool> {
    let mut first = [0];
    tokio::time::timeout(HANDSHAKE_TIMEOUT, stream.peek(&mut first)).await??;
    Ok(first == [TLS_HANDSHAKE_RECORD])
}
