//! Running tools, and waiting for what they report.

use std::fmt::Debug;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(240);
const LEAST_PAUSE: Duration = Duration::from_millis(300);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// Its output, or what it complained of.
pub fn attempt(command: &mut Command, input: &str) -> Result<String, String> {
    let started = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child = started.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    // One that exits without reading says why on standard error.
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}

#[track_caller]
pub fn run(command: &mut Command) -> String {
    attempt(command, "").unwrap_or_else(|error| panic!("{command:?} failed: {error}"))
}

/// The arguments are separated by spaces.
pub fn openssl(folder: &Path, arguments: &str) {
    run(Command::new("openssl").current_dir(folder).args(arguments.split_whitespace()));
}

#[track_caller]
pub fn eventually<T>(what: &str, mut check: impl FnMut() -> Result<T, String>) -> T {
    let start = Instant::now();
    loop {
        let began = Instant::now();
        match check() {
            Ok(value) => return value,
            Err(last) if start.elapsed() > PATIENCE => panic!("gave up waiting until {what}; last seen: {last}"),
            // Looking must leave the processor to what is waited for.
            Err(_) => std::thread::sleep((began.elapsed() * 8).clamp(LEAST_PAUSE, LONGEST_PAUSE)),
        }
    }
}

/// For `eventually`.
pub fn expect<T: Debug>(seen: T, wanted: impl FnOnce(&T) -> bool) -> Result<T, String> {
    if wanted(&seen) { Ok(seen) } else { Err(format!("{seen:?}")) }
}
