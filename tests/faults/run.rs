//! A seeded run: users and faults at once, and then the verdict.

use std::cmp::Reverse;
use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use rollcall_tests::eventually;
use rollcall_tests::keys::Organisation;
use tokio::time::sleep;

use crate::check::coverage::{self, Count};
use crate::check::service::{self, Resumption};
use crate::check::{self, PUSHED_WITHIN, RESUMES_WITHIN};
use crate::cluster::Cluster;
use crate::history::{FILTERS, History, MEMBERS, Recorder, SERVERS};
use crate::plan::{self, ROUNDS_IN_A_PASS};
use crate::workload::{self, Workload};
use crate::{nemesis, network};

const CALM_AT_FIRST: Duration = Duration::from_secs(1);
const LONGEST_PASS: Duration = Duration::from_secs(180);
const VIOLATIONS_SHOWN: usize = 20;
const SLOWEST_SHOWN: usize = 5;

#[test]
fn the_guarantees_hold_under_faults() {
    let (seed, minutes) = (setting("ROLLCALL_TEST_SEED", 1), setting("ROLLCALL_TEST_MINUTES", 0));
    network::isolated("run::the_guarantees_hold_under_faults", run(seed, Duration::from_secs(60 * minutes)));
}

fn setting(name: &str, default: u64) -> u64 {
    let text = std::env::var(name).unwrap_or_else(|_| default.to_string());
    text.parse().unwrap_or_else(|_| panic!("{name} is {text:?}; give a whole number"))
}

/// Whole passes of the plan: one, and more until `span` is over.
async fn run(seed: u64, span: Duration) {
    println!("Seed {seed}");
    let (organisation, users) = (Organisation::create(), workload::users_for(span + LONGEST_PASS));
    let mut cluster = Cluster::start(users, &organisation).await;
    workload::warm_up().await;
    let recorder = Recorder::new();
    let workload = Workload::new(&recorder, &organisation, users, seed);
    let faults = async {
        eventually("every node serves", async || service::all_have_served(&recorder.history(), Duration::ZERO)).await;
        sleep(CALM_AT_FIRST).await;
        for (number, round) in plan::rounds(seed).enumerate() {
            if number > 0 && number % ROUNDS_IN_A_PASS == 0 && recorder.now() > span {
                break;
            }
            nemesis::strike(&mut cluster, &recorder, &round).await;
        }
        sleep(RESUMES_WITHIN + PUSHED_WITHIN).await;
        workload.stop.cancel();
    };
    tokio::join!(workload.run(), faults);

    let history = recorder.history();
    let problems = judge(&history, &cluster);
    if !problems.is_empty() {
        let folder = save(seed, &problems, &history, &cluster);
        drop(cluster);
        let shown = problems[..problems.len().min(VIOLATIONS_SHOWN)].join("\n");
        panic!(
            "seed {seed} has {} problems; the history and logs are in {}\n{shown}",
            problems.len(),
            folder.display()
        );
    }
}

fn judge(history: &History, cluster: &Cluster) -> Vec<String> {
    let in_logs = |text| SERVERS.iter().chain(&FILTERS).map(|node| cluster.log(*node).matches(text).count()).sum();
    let mut counts = coverage::counts(history);
    counts.push(Count { what: "watches lost to compaction", seen: in_logs("etcd cancelled the watch"), needed: 1 });
    counts.push(Count { what: "times that a filter closed", seen: in_logs("so the filter is closed"), needed: 1 });
    counts.iter().for_each(|count| println!("{:9}  {}", count.seen, count.what));
    println!("{:9}  calls in all", history.calls.len());
    let mut resumptions = service::resumptions(history);
    resumptions.sort_unstable_by_key(|it| Reverse(it.took));
    for Resumption { took, node, change } in resumptions.iter().take(SLOWEST_SHOWN) {
        println!("{node:?} took {took:.1?} to resume after the change at {change:.1?}");
    }

    let violations = check::violations(history).into_iter().map(|it| format!("{:?}: {}", it.breach, it.evidence));
    let shortfalls = counts.iter().filter(|count| count.seen < count.needed).map(|count| format!("Too few: {count:?}"));
    let panics: usize = in_logs("panicked at");
    violations.chain(shortfalls).chain((panics > 0).then(|| "A program panicked".to_owned())).collect()
}

/// Beside the built programs.
fn save(seed: u64, problems: &[String], history: &History, cluster: &Cluster) -> PathBuf {
    let folder = rollcall_tests::program("rollcall").with_file_name(format!("faults-{seed}"));
    fs::create_dir_all(&folder).unwrap();
    let began = humantime::format_rfc3339_millis(std::time::SystemTime::now() - history.calls.last().unwrap().ended);
    let text = format!("Seed {seed}. Times are seconds since about {began}.\n\n{}\n\n{history}", problems.join("\n"));
    fs::write(folder.join("history.txt"), text).unwrap();
    for node in MEMBERS.into_iter().chain(SERVERS).chain(FILTERS) {
        fs::write(folder.join(format!("{}.log", node.name())), cluster.log(node)).unwrap();
    }
    folder
}
