//! The authentication server. It keeps nothing that another replica lacks: all state is in the store.

mod access;
mod accounts;
mod api;
mod attest;
mod audit;
mod cas;
mod console;
mod control;
mod credentials;
mod demands;
mod factors;
mod foreign;
mod health;
mod identity_token;
mod layout;
mod learning;
mod listen;
mod methods;
mod notices;
mod oidc;
mod outbound;
mod passes;
mod provisioning;
mod realm;
mod registration;
mod release;
mod rereading;
mod rules;
mod saml;
mod server;
mod sign_ons;
mod table;
mod telemetry;
mod throttle;
mod turns;
mod upkeep;
mod vault;
mod view;
mod web;
mod writer;

use std::panic::resume_unwind;
use std::sync::Arc;
use std::time::Duration;

pub use attest::{AttestError, Attestor, ServiceAccount, StaticTokens};
pub use audit::history::add_to_history;
pub use registration::{NewApp, Registrar, RegistrarError};
use rollcall_bundle::ServerBundle;
use rollcall_store::Store;
use server::Server;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

/// How long requests under way get to finish once the server is told to stop.
const DRAIN: Duration = Duration::from_secs(10);

pub struct Options {
    /// The settings in force. An unusable later bundle is reported, and the last good one stays.
    pub bundles: watch::Receiver<Arc<ServerBundle>>,
    pub store: Arc<dyn Store>,
    pub attestor: Arc<dyn Attestor>,
    /// Without one, admins are only shown the YAML of a new app.
    pub registrar: Option<Arc<dyn Registrar>>,
    /// For browsers and clients.
    pub web: Vec<TcpListener>,
    /// For filters.
    pub control: TcpListener,
    pub health: Option<TcpListener>,
}

#[derive(Debug, thiserror::Error)]
#[error("the realm's settings cannot be used: {0}")]
pub struct Error(#[from] rollcall_pki::Error);

/// Serves until `stop` is cancelled.
pub async fn run(options: Options, stop: CancellationToken) -> Result<(), Error> {
    let Options { mut bundles, store, attestor, registrar, web, control, health } = options;
    let first = bundles.borrow_and_update().clone();
    let (server, writes) = Server::new(first, store, attestor, registrar, stop)?;
    telemetry::observe(&server);
    provisioning::observe(&server);
    let connections = TaskTracker::new();
    let serve = async {
        let web = futures::future::join_all(web.into_iter().map(|each| listen::web(&server, each, &connections)));
        tokio::join!(
            web,
            listen::control(&server, control, &connections),
            listen::health(&server, health, &connections)
        );
        connections.close();
        let _ = tokio::time::timeout(DRAIN, connections.wait()).await;
    };
    // Each of these is busy in a large realm, so it must not wait for the others, or wake them.
    let (mut busy, follower, reviewer) = (JoinSet::new(), server.clone(), server.clone());
    busy.spawn(writes.run());
    busy.spawn(async move { follower.view.follow(&*follower.store).await });
    busy.spawn(async move { upkeep::review_doubted(&reviewer).await });
    let background = async {
        tokio::join!(
            server.follow_settings(bundles),
            upkeep::enforce_deadlines(&server),
            server.keep_learning(),
            accounts::keep_up(&server),
            rereading::reread_users(&server),
            server.revoke_orphaned_tokens(),
            notices::deliver_due(&server),
            provisioning::keep_in_step(&server),
            server.history.write_regularly(&*server.store),
        )
    };
    tokio::select! {
        () = serve => {}
        _ = background => {}
        Some(Err(failure)) = busy.join_next() => failure.try_into_panic().map_or((), |panic| resume_unwind(panic)),
    }
    busy.shutdown().await;
    provisioning::resign(&server).await;
    server.history.flush(&*server.store).await;
    Ok(())
}
