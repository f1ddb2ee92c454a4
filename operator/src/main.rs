//! Rollcall's operator: reconcilers and admission webhooks.

mod admission;
mod apps;
mod certificates;
mod cluster;
mod conditions;
mod fault;
mod filter;
mod handshake;
mod issuer;
mod json;
mod leader;
mod mesh;
mod names;
mod options;
mod pods;
mod progress;
mod protection;
mod realm;
mod secrets;
mod target;

use std::net::Ipv6Addr;
use std::time::Duration;

use anyhow::{Context, anyhow};
use axum::Router;
use axum::http::StatusCode;
use axum::routing::get;
use clap::Parser;
use rollcall_runtime::{listen, logging, shutdown};
use rollcall_telemetry::Telemetry;
use rollcall_telemetry::operator::METRICS_PORT;
use tokio::runtime::Runtime;
use tokio_util::sync::CancellationToken;

use crate::cluster::Cluster;
use crate::cluster::cache::Bell;
use crate::leader::Candidate;
use crate::options::Options;
use crate::realm::Realms;

const DRAIN_TIMEOUT: Duration = Duration::from_secs(10);

fn main() -> anyhow::Result<()> {
    let options = Options::parse();
    logging::init();
    // The reconcilers have a runtime of their own, so that all their tasks can be ended before the Lease is given up.
    let (serving, reconciling) = (Runtime::new()?, Runtime::new()?);
    serving.block_on(run(options, reconciling))
}

async fn run(options: Options, reconciling: Runtime) -> anyhow::Result<()> {
    let (reconcilers, end_reconcilers) = (reconciling.handle().clone(), Ending(Some(reconciling)));
    let any_address = |port| (Ipv6Addr::UNSPECIFIED, port).into();
    let telemetry = Telemetry::start(names::MANAGER, Some(any_address(METRICS_PORT)))?;
    let cluster = connect()?;

    let stop = CancellationToken::new();
    let tls = admission::keep_certified(cluster.clone(), options.clone());
    let listener = listen::bind(any_address(names::WEBHOOK_PORT))?;
    let webhooks =
        tokio::spawn(admission::serve(listener, tls.clone(), cluster.clone(), options.clone(), stop.clone()));
    let ready =
        move || async move { if tls.borrow().is_some() { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE } };
    let health = Router::new().route("/livez", get(StatusCode::OK)).route("/readyz", get(ready));

    let mut candidate = Candidate::new(&cluster, options.pod.clone());
    let outcome = tokio::select! {
        outcome = axum::serve(listen::bind(any_address(names::HEALTH_PORT))?, health) => outcome.map_err(Into::into),
        outcome = candidate.lead(async { reconcilers.spawn(reconcile(options)).await? }) => {
            outcome.unwrap_or_else(|| Err(anyhow!("lost the Lease, so another replica takes over")))
        }
        () = shutdown::signal() => Ok(()),
    };
    drop(end_reconcilers);
    stop.cancel();
    let _ = tokio::time::timeout(DRAIN_TIMEOUT, async { tokio::join!(candidate.resign(), webhooks) }).await;
    telemetry.stop().await;
    outcome
}

fn connect() -> anyhow::Result<Cluster> {
    let config =
        kube::Config::incluster().context("the operator runs only in a pod: install it with the Helm chart")?;
    Ok(Cluster(config.try_into()?))
}

async fn reconcile(options: Options) -> anyhow::Result<()> {
    let (cluster, bell) = (connect()?, Bell::default());
    let realms = Realms::start(cluster.clone(), options.clone(), bell.clone()).await?;
    tracing::info!(version = env!("CARGO_PKG_VERSION"), "reconciling");
    apps::run(cluster, options, realms, bell).await;
    Ok(())
}

/// Ends a runtime's tasks. Dropping the runtime itself is not allowed inside another.
struct Ending(Option<Runtime>);

impl Drop for Ending {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}
