//! What the benchmarks share: cores, memory, medians and the table that they print.

use std::fmt::{self, Display};
use std::process::Command;

/// The core of what is measured.
pub const SUBJECT_CORE: usize = 0;
/// The core of the load and the app.
pub const LOAD_CORE: usize = 1;

/// A command that runs on these cores from its start, and so sizes its thread pools for them.
pub fn pinned(cores: &[usize], command: &Command) -> Command {
    let mut pinned = Command::new("taskset");
    let list = Vec::from_iter(cores.iter().map(usize::to_string)).join(",");
    pinned.args(["--cpu-list", &list]).arg(command.get_program()).args(command.get_args());
    pinned.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
    pinned
}

/// Moves every thread of a running process to one core.
pub fn pin(core: usize, process: u32) {
    let arguments = ["--all-tasks", "--cpu-list", "--pid", &core.to_string(), &process.to_string()];
    assert!(Command::new("taskset").args(arguments).output().unwrap().status.success());
}

/// Lets a process use every core again.
pub fn unpin(process: u32) {
    let arguments = ["--all-tasks", "--pid", &format!("{:x}", u128::MAX), &process.to_string()];
    assert!(Command::new("taskset").args(arguments).output().unwrap().status.success());
}

/// Resident bytes now, the program's own code included.
pub fn memory(process: u32) -> u64 {
    status_bytes(process, "VmRSS:")
}

/// The part of [`memory`] that no other process could share: all but the pages of programs and libraries.
pub fn own_memory(process: u32) -> u64 {
    status_bytes(process, "RssAnon:")
}

/// The most that [`memory`] has been.
pub fn peak_memory(process: u32) -> u64 {
    status_bytes(process, "VmHWM:")
}

pub fn megabytes(bytes: u64) -> f64 {
    bytes as f64 / 1e6
}

fn status_bytes(process: u32, field: &str) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap();
    let text = status.lines().find_map(|line| line.strip_prefix(field)).unwrap();
    text.trim().trim_end_matches(" kB").parse::<u64>().unwrap() * 1024
}

/// One value from each round.
#[derive(Clone, Debug, Default)]
pub struct Samples(pub Vec<f64>);

impl Samples {
    /// By nearest rank, so it is always a value that was seen.
    pub fn percentile(&self, percent: usize) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted[(sorted.len() * percent).div_ceil(100).max(1) - 1]
    }

    pub fn median(&self) -> f64 {
        self.percentile(50)
    }

    /// Each round's value over the peer's in the same round, which cancels the machine's drift.
    pub fn over(&self, peer: &Self) -> Self {
        Self(self.0.iter().zip(&peer.0).map(|(own, peer)| own / peer).collect())
    }
}

/// The median, then the least and the greatest.
impl Display for Samples {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = formatter.precision().unwrap_or(1);
        let [least, median, greatest] = [0, 50, 100].map(|percent| self.percentile(percent));
        write!(formatter, "{median:.digits$} ({least:.digits$} to {greatest:.digits$})")
    }
}

/// Begins a Markdown table.
pub fn heading(title: &str) {
    println!("\n## {title}\n\n| What | Measured | Goal | |\n|---|---|---|---|");
}

/// A row with no goal, such as a peer's.
pub fn figure(what: &str, measured: impl Display) {
    println!("| {what} | {measured} | | |");
}

/// A goal that is missed is reported and fails nothing: only a wrong answer stops a benchmark.
pub fn goal(what: &str, measured: impl Display, goal: &str, is_met: bool) {
    println!("| {what} | {measured} | {goal} | {} |", if is_met { "met" } else { "MISSED" });
}

/// Whether the command line names this part, or none.
pub fn is_wanted(part: &str) -> bool {
    std::env::args().len() == 1 || std::env::args().skip(1).any(|argument| argument == part)
}
