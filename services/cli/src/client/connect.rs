//! `rollcall connect`.

use std::net::{Ipv4Addr, SocketAddr};

use rollcall_client::tunnels::Route;
use rollcall_client::{Error, Kind, platform};
use rollcall_runtime::listen::bind;
use rollcall_runtime::shutdown;

use super::which::Which;
use super::{Outcome, printable};
use crate::output::{self, Format};

/// Reach an app through an encrypted tunnel, from a local port or standard input and output
///
/// Without --listen or --stdio, it uses standard input and output if they are piped, and a free port if not. The port
/// serves only your own OS user. The command ends when the sign-on does.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rollcall connect db --listen 5432 &  psql -h 127.0.0.1
  ssh -o ProxyCommand='rollcall connect %h' shell.example.com")]
pub(crate) struct Args {
    /// By name, namespace/name or host
    app: String,
    /// A port, or a loopback address and port
    #[arg(long, value_name = "ADDRESS", value_parser = loopback_address)]
    listen: Option<SocketAddr>,
    /// Carry one connection over standard input and output
    #[arg(long, conflicts_with_all = ["listen", "output"])]
    stdio: bool,
    #[command(flatten)]
    which: Which,
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

pub(crate) async fn run(args: Args) -> Outcome {
    let (agent, app) = args.which.with_app(&args.app).await?;
    let route = Route::find(agent, app.clone()).await?;
    if args.stdio || (args.listen.is_none() && args.output == Format::Text && platform::stdin_is_piped()) {
        return route.serve_stdio().await;
    }
    let listener = bind(args.listen.unwrap_or((Ipv4Addr::LOCALHOST, 0).into()));
    let listener =
        listener.map_err(|error| Error::new(Kind::Failed, format!("{error}; choose another with --listen")))?;
    let address = listener.local_addr()?;
    match args.output {
        Format::Json => output::say(serde_json::json!({"app": app, "address": address, "port": address.port()})),
        Format::Text => {
            let scheme = if route.url.scheme() == "tcp" { "" } else { "http://" };
            output::say(format_args!("{} is at {scheme}{address}", printable(&app)));
        }
    }
    tokio::select! {
        reason = route.serve_port(listener, |error| output::warn(format_args!("rollcall: {}", printable(&error)))) => Err(reason),
        () = shutdown::signal() => Ok(()),
    }
}

pub(super) fn loopback_address(text: &str) -> Result<SocketAddr, &'static str> {
    let port = text.strip_prefix("localhost:").or(text.strip_prefix(':')).unwrap_or(text);
    let address = port.parse().map(|port| SocketAddr::from((Ipv4Addr::LOCALHOST, port))).or_else(|_| text.parse());
    let address: SocketAddr = address.map_err(|_| "write a port, or an address such as 127.0.0.1:5432")?;
    address
        .ip()
        .is_loopback()
        .then_some(address)
        .ok_or("that would lend your sign-on to the network; use 127.0.0.1 or [::1]")
}
