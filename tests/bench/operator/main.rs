//! The operator on the built-in test cluster, with 50 apps and with 500. docs/performance.md has the method.

mod api;
mod audit;
mod fleet;
mod injection;
mod processes;
mod proof;

use std::time::{Duration, Instant};

use rollcall_cluster_tests::Corp;
use rollcall_tests::measure::{Samples, figure, goal, heading, megabytes};

use crate::api::Cluster;
use crate::audit::{AuditLog, Calls};
use crate::fleet::Fleet;
use crate::injection::Latencies;
use crate::processes::Program;

const FEW: usize = 50;
const MANY: usize = 500;
/// Longer than the operator's slowest timer, so that it looks at everything at least once.
const REST: Duration = Duration::from_secs(32);

/// What a stretch of time cost.
struct Cost {
    took: Duration,
    operator: Duration,
    servers: Duration,
    api_server: Duration,
    calls: Calls,
}

struct Run {
    becoming_ready: Cost,
    resting: Cost,
    injection: Latencies,
    peak_memory: u64,
}

fn main() {
    let corp = Corp::with_whole_cluster();
    let [few, many] = tokio::runtime::Runtime::new().unwrap().block_on(async {
        let cluster = Cluster::connect().await;
        [run(&corp, &cluster, FEW).await, run(&corp, &cluster, MANY).await]
    });
    report(&few, &many);
}

async fn run(corp: &Corp, cluster: &Cluster, size: usize) -> Run {
    let fleet = Fleet::plan(corp, size);
    let becoming_ready = cost(async { tokio::join!(fleet.create(cluster), fleet.until_ready(cluster)) }).await;
    assert!(becoming_ready.calls.writes.len() >= size, "the audit log misses the operator's writes");
    eprintln!("{size} apps were ready in {:.1?}", becoming_ready.took);
    proof::check(corp, &fleet).await;
    let injection = injection::measure(cluster, &fleet).await;
    let resting = cost(tokio::time::sleep(REST)).await;
    assert!(resting.calls.lease_renewals > 0, "the audit log has stopped, or no operator leads");
    resting.calls.writes.iter().for_each(|write| eprintln!("written at rest: {write}"));
    fleet.until_ready(cluster).await;
    let peak_memory = Program::OPERATOR.peak_memory();
    if size < MANY {
        fleet.remove(corp);
    }
    Run { becoming_ready, resting, injection, peak_memory }
}

async fn cost(work: impl Future) -> Cost {
    let programs = [Program::OPERATOR, Program::SERVER, Program::API_SERVER];
    let (before, log, began) = (programs.map(Program::cpu_time), AuditLog::from_now(), Instant::now());
    work.await;
    let (took, after) = (began.elapsed(), programs.map(Program::cpu_time));
    let [operator, servers, api_server] = std::array::from_fn(|index| after[index].saturating_sub(before[index]));
    Cost { took, operator, servers, api_server, calls: log.calls() }
}

fn report(few: &Run, many: &Run) {
    heading(&format!("The operator with {MANY} apps"));
    let took = many.becoming_ready.took;
    goal("From the first create until all are Ready", format!("{took:.1?}"), "60 s", took <= Duration::from_secs(60));
    let Calls { writes, lease_renewals, .. } = &many.resting.calls;
    goal(&format!("API writes in {REST:?} at rest"), writes.len(), "0", writes.is_empty());
    figure("Renewals of the leader's Lease meanwhile", lease_renewals);
    let spread = |it: &Samples| format!("p50 {:.1} ms, p99 {:.1} ms", it.median(), it.percentile(99));
    for (what, samples) in &many.injection.reviews {
        goal(&format!("Injection, {what}"), spread(samples), "p99 under 20 ms", samples.percentile(99) < 20.0);
    }
    for (what, samples) in &many.injection.creations {
        figure(&format!("The API server's whole dry-run create of a pod {what}"), spread(samples));
    }

    println!("\n## The operator's growth\n\n| What | {FEW} apps | {MANY} apps | Times |\n|---|---|---|---|");
    let row = |what: &str, digits: usize, read: fn(&Run) -> f64| {
        let (few, many) = (read(few), read(many));
        println!("| {what} | {few:.digits$} | {many:.digits$} | {:.1} |", many / few);
    };
    row("Until all are Ready, s", 1, |run| run.becoming_ready.took.as_secs_f64());
    row("Operator's CPU meanwhile, s", 2, |run| run.becoming_ready.operator.as_secs_f64());
    row("Realm servers' CPU meanwhile, s", 2, |run| run.becoming_ready.servers.as_secs_f64());
    row("API server's CPU meanwhile, s", 2, |run| run.becoming_ready.api_server.as_secs_f64());
    row("API writes meanwhile", 0, |run| run.becoming_ready.calls.writes.len() as f64);
    row("API reads meanwhile", 0, |run| run.becoming_ready.calls.reads as f64);
    row("Operator's CPU at rest, millicores", 1, |run| 1000.0 * run.resting.operator.div_duration_f64(REST));
    row("API reads at rest, per second", 1, |run| run.resting.calls.reads as f64 / REST.as_secs_f64());
    row("Injection p99, one at a time, ms", 1, |run| run.injection.reviews[0].1.percentile(99));
    row("Dry-run create of a pod with no filter, p50, ms", 1, |run| run.injection.creations[1].1.median());
    row("Leader's peak memory, MB", 0, |run| megabytes(run.peak_memory));
}
