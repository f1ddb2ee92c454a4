//! What a realm costs, and how far it goes: `make bench-realm`. docs/performance.md has the method.

mod clients;
mod crowd;
mod growth;
mod hop;
mod logout;
mod population;
mod provider;

use std::process::ExitCode;

use rollcall_tests::measure::is_wanted;

const PARTS: [&str; 4] = ["logout", "hop", "growth", "crowd"];

/// One thread makes the load, and leaves the rest of the machine to what is measured.
#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    if let Some(unknown) = std::env::args().skip(1).find(|part| !PARTS.contains(&part.as_str())) {
        eprintln!("there is no part {unknown}; choose from {}", PARTS.join(", "));
        return ExitCode::FAILURE;
    }
    if is_wanted("logout") {
        logout::run().await;
    }
    if is_wanted("hop") {
        hop::run().await;
    }
    if is_wanted("growth") {
        growth::run().await;
    }
    if is_wanted("crowd") {
        crowd::run().await;
    }
    ExitCode::SUCCESS
}

/// A size that the environment can change, for a shorter trial.
fn setting(name: &str, default: usize) -> usize {
    let read = |text: String| text.parse().ok().filter(|number| *number > 0);
    std::env::var(name).map_or(Some(default), read).unwrap_or_else(|| panic!("{name} must be a whole number above 0"))
}
