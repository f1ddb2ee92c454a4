//! The `rollcall-filter` program.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::{Args, Parser};
use rollcall_filter::{Credentials, Options};
use rollcall_protocol::probe::Probe;
use rollcall_runtime::{listen, logging, shutdown};
use rollcall_telemetry::Telemetry;
use tokio::runtime::Builder;
use tokio_util::sync::CancellationToken;

/// A sidecar sees all of its node's cores, and a thread for each would only cost memory.
const MAX_THREADS: usize = 4;

/// Rollcall's sidecar: a proxy that admits only live sign-ons.
#[derive(Parser)]
#[command(name = "rollcall-filter", version)]
enum Command {
    /// Redirect this network namespace's inbound connections to the filter (needs NET_ADMIN)
    #[cfg(target_os = "linux")]
    Capture {
        /// The port that the app listens on
        #[arg(long, value_name = "PORT")]
        app_port: u16,
        /// The port that the filter listens on
        #[arg(long, value_name = "PORT")]
        filter_port: u16,
    },
    /// Stand in front of an app
    Run(Box<Run>),
}

#[derive(Args)]
struct Run {
    /// Where clients connect
    #[arg(long, value_name = "ADDRESS", default_value = "[::]:15001")]
    listen: SocketAddr,
    /// Where a TCP app's clients connect when they are admitted by address
    #[arg(long, value_name = "ADDRESS")]
    by_address_listen: Option<SocketAddr>,
    /// Where a gateway asks about requests. The filter is then no proxy, and --listen serves only /.rollcall/
    #[arg(long, value_name = "ADDRESS", conflicts_with_all = ["upstream_port", "by_address_listen", "probes"])]
    check_listen: Option<SocketAddr>,
    /// Where /startupz, /livez and the app's probes are served
    #[arg(long, value_name = "ADDRESS")]
    health_listen: Option<SocketAddr>,
    /// Where Prometheus scrapes /metrics
    #[arg(long, value_name = "ADDRESS", env = "ROLLCALL_METRICS_LISTEN")]
    metrics_listen: Option<SocketAddr>,
    /// The app's host
    #[arg(long, value_name = "HOST", default_value = "127.0.0.1")]
    upstream_host: String,
    /// The app's port
    #[arg(long, value_name = "PORT", required_unless_present = "check_listen")]
    upstream_port: Option<u16>,
    /// A server of the realm; repeat it to name several
    #[arg(long = "server", value_name = "HOST:PORT", required = true)]
    servers: Vec<String>,
    /// The realm's trust.json, read again at each connection
    #[arg(long, value_name = "FILE")]
    trust_file: PathBuf,
    /// The token that proves which app this is, read again at each enrolment
    #[arg(long, value_name = "FILE")]
    token_file: PathBuf,
    /// The app's probes by id, such as {"ID": {"kind": "http", "path": "/healthz"}}
    #[arg(long, value_name = "JSON", default_value = "{}", value_parser = parse_probes)]
    probes: BTreeMap<String, Probe>,
}

fn parse_probes(json: &str) -> serde_json::Result<BTreeMap<String, Probe>> {
    serde_json::from_str(json)
}

fn main() -> ExitCode {
    let command = Command::parse();
    logging::init();
    let outcome = match command {
        #[cfg(target_os = "linux")]
        Command::Capture { app_port, filter_port } => {
            rollcall_filter::capture::install(app_port, filter_port).map_err(Into::into)
        }
        Command::Run(arguments) => start(*arguments),
    };
    outcome.inspect_err(|error| tracing::error!("{error:#}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn start(arguments: Run) -> anyhow::Result<()> {
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS);
    let mut runtime = if threads == 1 { Builder::new_current_thread() } else { Builder::new_multi_thread() };
    let runtime = runtime.worker_threads(threads).enable_all().build();
    runtime.context("cannot start threads")?.block_on(async {
        let telemetry = Telemetry::start("rollcall-filter", arguments.metrics_listen)?;
        let outcome = serve(arguments).await;
        telemetry.stop().await;
        outcome
    })
}

async fn serve(arguments: Run) -> anyhow::Result<()> {
    let options = Options {
        listeners: vec![listen::bind(arguments.listen)?],
        by_address: arguments.by_address_listen.into_iter().map(listen::bind).collect::<Result<_, _>>()?,
        checks: arguments.check_listen.map(listen::bind).transpose()?,
        health: arguments.health_listen.map(listen::bind).transpose()?,
        tls: None,
        upstream_host: arguments.upstream_host,
        upstream_port: arguments.upstream_port.unwrap_or_default(),
        servers: arguments.servers,
        credentials: Credentials::Files { trust: arguments.trust_file, token: arguments.token_file },
        probes: arguments.probes,
        ready: None,
    };
    let stop = CancellationToken::new();
    let signalled = stop.clone();
    tokio::spawn(async move {
        shutdown::signal().await;
        signalled.cancel();
    });
    Ok(rollcall_filter::run(options, stop).await?)
}
