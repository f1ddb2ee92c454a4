//! Rollcall's operator: reconcilers and admission webhooks.

mod admission;
mod apps;
mod certificates;
mod cluster;
mod conditions;
mod fault;
mod json;
mod names;
mod options;
mod pods;
mod protection;
mod realm;
mod secrets;
mod target;

use std::net::Ipv6Addr;
use std::time::Duration;

use anyhow::Context;
use axum::Router;
use axum::http::StatusCode;
use axum::routing::get;
use clap::Parser;
use rollcall_runtime::{listen, logging, shutdown};
use tokio_util::sync::CancellationToken;

use crate::cluster::Cluster;
use crate::cluster::cache::Bell;
use crate::options::Options;
use crate::realm::Realms;

const WEBHOOK_PORT: u16 = 10250;
const DRAIN_TIMEOUT: Duration = Duration::from_secs(10);

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let options = Options::parse();
    logging::init();
    let config =
        kube::Config::incluster().context("the operator runs only in a pod: install it with the Helm chart")?;
    let cluster = Cluster(config.try_into()?);
    let bind = |port| listen::bind((Ipv6Addr::UNSPECIFIED, port).into());

    let stop = CancellationToken::new();
    let tls = admission::keep_certified(cluster.clone());
    let webhooks = tokio::spawn(admission::serve(
        bind(WEBHOOK_PORT)?,
        tls.clone(),
        cluster.clone(),
        options.clone(),
        stop.clone(),
    ));
    let ready =
        move || async move { if tls.borrow().is_some() { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE } };
    let health = Router::new().route("/livez", get(StatusCode::OK)).route("/readyz", get(ready));

    tokio::select! {
        outcome = axum::serve(bind(names::HEALTH_PORT)?, health) => outcome?,
        outcome = reconcile(cluster, options) => outcome?,
        () = shutdown::signal() => {}
    }
    stop.cancel();
    let _ = tokio::time::timeout(DRAIN_TIMEOUT, webhooks).await;
    Ok(())
}

async fn reconcile(cluster: Cluster, options: Options) -> anyhow::Result<()> {
    let bell = Bell::default();
    let realms = Realms::start(cluster.clone(), options, bell.clone()).await?;
    tracing::info!(version = env!("CARGO_PKG_VERSION"), "reconciling");
    apps::run(cluster, realms, bell).await;
    Ok(())
}
