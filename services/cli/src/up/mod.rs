//! `rollcall up`: a realm and its filters in one process.

mod plan;
mod ports;
mod registered;
mod runner;
pub(crate) mod state;
mod tasks;

use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use plan::{Layout, Plan};
pub(crate) use ports::Ports;
use rollcall_server::{NewApp, RegistrarError};
pub(crate) use runner::Runner;
pub(crate) use state::State;
use tokio::sync::mpsc;

use self::plan::Override;
use self::registered::{Desk, Order};
use crate::failure::Failure;
use crate::manifests::{Files, Finding, Source};
use crate::output;

const POLL_INTERVAL: Duration = Duration::from_millis(250);

/// Run a realm and its apps' filters from manifests, with no cluster
///
/// The server listens on the port of the realm's URL, and each filter on the port of its app's URL. A filter forwards to
/// 127.0.0.1:<filter.port>. A changed file takes effect at once; an invalid one is reported and changes nothing.
#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    files: Files,
    /// Where keys and sign-ons are kept [default: $XDG_DATA_HOME/rollcall, or ~/.local/share/rollcall]
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Listen on this IP address instead of loopback; :: is every address
    #[arg(long, value_name = "IP")]
    bind: Option<IpAddr>,
    /// Have the realm or an app listen elsewhere, behind your own proxy, which then terminates TLS
    #[arg(long, value_name = "NAME=IP:PORT")]
    listen: Vec<Override>,
}

type Snapshot = Result<Vec<Source>, Finding>;

pub(crate) async fn run(args: Args) -> Result<(), Failure> {
    let Args { mut files, data_dir, bind, listen } = args;
    let layout = Layout { bind, overrides: listen };
    let plan = plan_for(&files.read(), &layout)?;
    let mut ports = Ports::default();
    ports.reserve(&plan.endpoints())?;
    let state = State::open(data_dir, &plan.settings.id)?;
    // Only the realm's name tells where its registered apps are.
    files.also = state.apps_folder();
    let first = files.read();
    let plan = plan_for(&first, &layout)?;
    let (mut runner, (desk, orders)) = (Runner::new(state, ports)?, Desk::open());
    runner.registrar = Some(Arc::new(desk));
    runner
        .supervise(async move |runner| {
            runner.apply(plan).await?;
            output::say(format_args!("{}\nReady. Press Ctrl-C to stop.", runner.describe()));
            follow(runner, files, first, &layout, orders).await
        })
        .await
}

async fn follow(
    runner: &mut Runner,
    mut files: Files,
    mut applied: Snapshot,
    layout: &Layout,
    mut orders: mpsc::Receiver<Order>,
) -> Result<(), Failure> {
    let mut previous = applied.clone();
    loop {
        if let Ok(Some((app, answer))) = tokio::time::timeout(POLL_INTERVAL, orders.recv()).await {
            let outcome = register(runner, &files, &mut applied, layout, &app).await;
            let _ = answer.send(outcome.map_err(RegistrarError::Refused));
            continue;
        }
        let current = tokio::task::block_in_place(|| files.read());
        // Half of a file that is being written can be valid too, so two readings must agree.
        if current == previous && current != applied {
            applied = current.clone();
            match async { runner.apply(plan_for(&applied, layout)?).await }.await {
                Ok(()) => output::say(format_args!("{}\nReloaded.", runner.describe())),
                Err(failure) => {
                    failure.report();
                    output::warn("The last good configuration stays in force.");
                }
            }
        }
        previous = current;
    }
}

async fn register(
    runner: &mut Runner,
    files: &Files,
    applied: &mut Snapshot,
    layout: &Layout,
    app: &NewApp,
) -> Result<String, String> {
    let folder = files.also.as_deref().ok_or("this realm has no data folder")?;
    let sources = applied.as_mut().map_err(|finding| finding.to_string())?;
    let source = registered::add(app, folder, sources, layout, runner).await?;
    output::say(format_args!("{}\nRegistered {}.", runner.describe(), app.id));
    let place = format!("Its ProtectedApp is in {}.", source.name);
    sources.push(source);
    Ok(place)
}

fn plan_for(snapshot: &Snapshot, layout: &Layout) -> Result<Plan, Failure> {
    let sources = snapshot.as_ref().map_err(|finding| vec![finding.clone()]);
    sources.and_then(|sources| Plan::new(sources, layout)).map_err(Finding::report)
}
