//! Replays a synthetic visit log through the adaptive cache and through simpler ones. It only counts, so
//! any build on any machine prints the same figures for one seed.

mod log;
mod policies;

use std::process::ExitCode;
use std::time::Duration;

use rollcall_protocol::time::Timestamp;

use crate::log::{DAY, Log, Pattern, USERS};
use crate::policies::{Cost, Policy, replay};

const DAYS: u32 = 28;
/// The tree learns throughout, but these days are not measured.
const WARM_UP_DAYS: u32 = 14;

fn main() -> ExitCode {
    let Ok(seed) = std::env::args().nth(1).map_or(Ok(1), |seed| seed.parse()) else {
        eprintln!("the only argument is a seed; give a whole number, such as 1");
        return ExitCode::FAILURE;
    };
    println!("A SYNTHETIC log: seed {seed}, {USERS} made-up users, {DAYS} days, measured after day {WARM_UP_DAYS}.");
    compare("Habits follow the department", &log::generate(seed, DAYS, Pattern::ByDepartment));
    compare("Habits are unrelated to the department", &log::generate(seed, DAYS, Pattern::Unrelated));
    ExitCode::SUCCESS
}

fn compare(title: &str, log: &Log) {
    let from = Timestamp(0) + DAY * WARM_UP_DAYS;
    let (run, minutes) = (|policy| replay(log, policy, from), Duration::from_mins);
    let requests = log.requests.iter().filter(|request| request.at >= from).count();
    println!("\n{title}: {requests} requests\n");
    println!("| Cache | Fetches | Entry-seconds held | Tokens signed |\n|---|---|---|---|");
    let print = |name: &str, Cost { fetches, held, tokens }: &Cost| {
        println!("| {name} | {fetches} | {} | {tokens} |", held.as_secs());
    };
    let adaptive = run(Policy::Adaptive);
    print("Adaptive", &adaptive);
    for (name, policy) in [
        ("Half-period rule alone, 30 min", Policy::Halves(minutes(30))),
        ("Fixed, 5 min", Policy::Fixed(minutes(5))),
        ("Fixed, 8 h", Policy::Fixed(minutes(480))),
        ("Sliding, 5 min", Policy::Sliding(minutes(5))),
        ("Sliding, 30 min", Policy::Sliding(minutes(30))),
    ] {
        print(name, &run(policy));
    }
    // The fairest rival: the longest sliding period that holds no more than the adaptive cache does.
    let lengths: Vec<_> = (1..=480).collect();
    let longest = lengths.partition_point(|length| run(Policy::Sliding(minutes(*length))).held <= adaptive.held).max(1);
    print(&format!("Sliding, {longest} min, to hold as much"), &run(Policy::Sliding(minutes(longest as u64))));
}
