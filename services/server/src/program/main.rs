//! `rollcall-server`: one replica of a realm's authentication server, on etcd.

mod backups;
mod bundles;
mod registrar;
mod token_review;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Context;
use clap::{ArgGroup, Parser};
use registrar::KubernetesApi;
use rollcall_bundle::{EtcdAccess, ServerBundle};
use rollcall_runtime::listen::bind;
use rollcall_runtime::{logging, shutdown};
use rollcall_server::{Attestor, Options, Registrar, StaticTokens};
use rollcall_store_etcd::{EtcdStore, Tls};
use rollcall_telemetry::Telemetry;
use token_review::TokenReviews;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

/// One replica of a realm's authentication server. The operator runs it; on a laptop, use `rollcall up`.
#[derive(Parser)]
#[command(name = "rollcall-server", version, group(ArgGroup::new("source").required(true)))]
struct Arguments {
    #[command(subcommand)]
    task: Option<backups::Task>,
    /// The Secret, in this pod's namespace, that holds the realm's bundle
    #[arg(long, group = "source", value_name = "NAME")]
    secret: Option<String>,
    /// A folder that holds the bundle, for use outside Kubernetes
    #[arg(long, group = "source", value_name = "DIR")]
    config_dir: Option<PathBuf>,
    /// For browsers and clients
    #[arg(long, default_value = "[::]:8080", value_name = "ADDRESS")]
    listen: SocketAddr,
    /// For filters
    #[arg(long, default_value = "[::]:7443", value_name = "ADDRESS")]
    control_listen: SocketAddr,
    /// For /livez, /readyz and /status
    #[arg(long, default_value = "[::]:9090", value_name = "ADDRESS")]
    health_listen: SocketAddr,
    /// For Prometheus, at /metrics
    #[arg(long, value_name = "ADDRESS", env = "ROLLCALL_METRICS_LISTEN")]
    metrics_listen: Option<SocketAddr>,
}

#[tokio::main]
async fn main() -> ExitCode {
    let arguments = Arguments::parse();
    if let Some(task) = arguments.task {
        return backups::run(task, arguments.secret).await;
    }
    logging::init();
    let stop = CancellationToken::new();
    let stopping = stop.clone();
    tokio::spawn(async move {
        shutdown::signal().await;
        stopping.cancel();
    });
    let observed = async {
        let telemetry = Telemetry::start("rollcall-server", arguments.metrics_listen)?;
        let outcome = serve(arguments, stop).await;
        telemetry.stop().await;
        outcome
    };
    match observed.await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            tracing::error!("{error:#}");
            ExitCode::FAILURE
        }
    }
}

async fn serve(arguments: Arguments, stop: CancellationToken) -> anyhow::Result<()> {
    let (files, attestor, registrar): (_, Arc<dyn Attestor>, Option<Arc<dyn Registrar>>) = match arguments.secret {
        Some(name) => {
            let client =
                kube::Client::try_default().await.context("cannot reach Kubernetes; outside it use --config-dir")?;
            let registrar = Arc::new(KubernetesApi(client.clone()));
            (bundles::from_secret(client.clone(), &name), Arc::new(TokenReviews(client)), Some(registrar))
        }
        None => (bundles::from_folder(arguments.config_dir.unwrap_or_default()), Arc::new(StaticTokens), None),
    };
    let Some(bundles) = stop.run_until_cancelled(bundles::follow(files)).await else { return Ok(()) };
    let bundles = bundles?;
    let access = bundles.borrow().etcd.clone().context("the bundle names no etcd")?;
    let store = EtcdStore::new(&access.endpoints, tls(&access), &access.prefix).await?;
    tokio::spawn(follow_etcd_access(store.clone(), access, bundles.clone()));
    let (web, control, health) =
        (bind(arguments.listen)?, bind(arguments.control_listen)?, bind(arguments.health_listen)?);
    tracing::info!(realm = %bundles.borrow().settings.id, "serving");
    let options =
        Options { bundles, store: Arc::new(store), attestor, registrar, web: vec![web], control, health: Some(health) };
    Ok(rollcall_server::run(options, stop).await?)
}

/// Members and certificates change while the server runs.
async fn follow_etcd_access(store: EtcdStore, mut used: EtcdAccess, mut bundles: watch::Receiver<Arc<ServerBundle>>) {
    while bundles.changed().await.is_ok() {
        let Some(access) = bundles.borrow_and_update().etcd.clone().filter(|access| *access != used) else { continue };
        match store.reconfigure(&access.endpoints, tls(&access)).await {
            Ok(()) => used = access,
            Err(error) => tracing::error!(%error, "the new etcd settings cannot be used; the last good ones stay"),
        }
    }
}

fn tls(access: &EtcdAccess) -> Option<Tls<'_>> {
    access.tls.as_ref().map(|tls| Tls {
        authorities: &tls.authorities_pem,
        certificate: &tls.client.certificate_pem,
        key: tls.client.key_pem.expose(),
    })
}
