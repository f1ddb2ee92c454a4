//! Rollcall's sidecar: a proxy that admits only live sign-ons.

mod cache;
#[cfg(target_os = "linux")]
pub mod capture;
mod channel;
mod config;
mod connection;
mod control;
mod credentials;
mod health;
mod holder;
mod http;
mod judgement;
mod lanes;
mod outbox;
mod permit;
mod pump;
mod refusal;
mod roster;
mod telemetry;
mod upstream;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

pub use control::Credentials;
use futures::future::join_all;
use rollcall_protocol::probe::Probe;
use rollcall_runtime::listen;
use tokio::net::TcpListener;
use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
#[doc(hidden)]
pub use upstream::wire;

use crate::connection::{Connection, Port};
use crate::control::{Follower, Link, Server};
use crate::health::Health;
use crate::http::gateway::Door;
use crate::roster::Roster;
use crate::telemetry::Instruments;
use crate::upstream::Upstream;

/// How long requests and streams under way may go on once the filter is asked to stop.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(20);

pub struct Options {
    pub listeners: Vec<TcpListener>,
    /// Where a TCP app takes clients that are admitted by address.
    pub by_address: Vec<TcpListener>,
    /// Where a gateway asks about requests. With it the filter is no proxy, and `listeners` serve only `/.rollcall/`.
    pub checks: Option<TcpListener>,
    pub health: Option<TcpListener>,
    /// Terminates TLS on `listeners`, for an HTTP app with no ingress before it.
    pub tls: Option<Arc<rustls::ServerConfig>>,
    pub upstream_host: String,
    pub upstream_port: u16,
    /// Each is `HOST:PORT`, and they are tried in turn. The servers' certificate must name the host.
    pub servers: Vec<String>,
    pub credentials: Credentials,
    /// Served at `/probe/<key>` on the health port, so the keys should be unguessable.
    pub probes: BTreeMap<String, Probe>,
    /// Told when the first list has been confirmed.
    pub ready: Option<oneshot::Sender<()>>,
}

/// Why a filter cannot start. Once started it keeps retrying, and stays closed meanwhile.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("give at least one server, as HOST:PORT")]
    NoServer,
    #[error("{0:?} is not a server's address; write it as HOST:PORT, such as corp.sso.svc:7443")]
    BadServer(String),
    #[error(transparent)]
    Tunnel(#[from] rollcall_tunnel::Error),
}

/// What all connections share.
struct Filter {
    roster: Roster,
    cache: cache::Cache,
    link: Link,
    presented: credentials::Presented,
    upstream: Upstream,
    outbox: outbox::Outbox,
    tunnels: rollcall_tunnel::Acceptor,
    instruments: Instruments,
    tls: Option<tokio_rustls::TlsAcceptor>,
}

/// Serves until `stop` is cancelled, then lets what is under way finish for up to 20 seconds.
pub async fn run(options: Options, stop: CancellationToken) -> Result<(), Error> {
    let servers = options.servers.iter().map(|text| Server::parse(text).ok_or_else(|| Error::BadServer(text.clone())));
    let servers = Some(servers.collect::<Result<Vec<_>, _>>()?).filter(|all| !all.is_empty()).ok_or(Error::NoServer)?;
    let (link, questions) = Link::new();
    let upstream = Upstream::new(&options.upstream_host, options.upstream_port);
    let (tunnels, tls) = (rollcall_tunnel::Acceptor::new()?, options.tls.map(Into::into));
    let filter = Arc::new(Filter {
        roster: Roster::default(),
        cache: Default::default(),
        link,
        presented: Default::default(),
        upstream,
        outbox: Default::default(),
        tunnels,
        instruments: Instruments::default(),
        tls,
    });
    telemetry::observe(&filter);

    let finished = CancellationToken::new();
    let _finish_if_dropped = finished.clone().drop_guard();
    let health = Health { filter: filter.clone(), probes: options.probes };
    let health = options.health.map(|listener| tokio::spawn(health.serve(listener, finished.clone())));
    // The list is followed through the drain too, so a logout still closes what is open.
    let follower = Follower::new(filter.clone(), options.credentials, questions, options.ready);
    let follower = tokio::spawn(follower.run(servers, finished.clone()));

    let connections = TaskTracker::new();
    let role = if options.checks.is_some() { Port::Gateway(Door::Pages) } else { Port::Main };
    let main = options.listeners.into_iter().map(|listener| (listener, role));
    let main = main.chain(options.checks.map(|listener| (listener, Port::Gateway(Door::Checks))));
    let ports = main.chain(options.by_address.into_iter().map(|listener| (listener, Port::ByAddress)));
    let accepting = ports.map(|(listener, port)| {
        let (filter, stop, finished) = (&filter, &stop, &finished);
        listen::accept(listener, stop, &connections, move |stream, peer| {
            Connection::new(filter.clone(), peer, stop, finished).serve(port, stream)
        })
    });
    join_all(accepting.collect::<Vec<_>>()).await;

    connections.close();
    if tokio::time::timeout(DRAIN_TIMEOUT, connections.wait()).await.is_err() {
        tracing::warn!(connections = connections.len(), "closing connections that did not finish in time");
    }
    finished.cancel();
    join_all(health.into_iter().chain([follower])).await;
    Ok(())
}
