//! Logs on standard error. `ROLLCALL_LOG` sets the level.

use std::io::{IsTerminal, stderr};

use tracing_subscriber::EnvFilter;

/// One JSON object a line.
pub fn init() {
    let _ =
        tracing_subscriber::fmt().json().flatten_event(true).with_env_filter(filter()).with_writer(stderr).try_init();
}

/// Plain lines, for a person at a terminal.
pub fn init_plain() {
    let lines = tracing_subscriber::fmt().with_target(false).with_ansi(stderr().is_terminal());
    let _ = lines.with_env_filter(filter()).with_writer(stderr).try_init();
}

/// Libraries stay at `warn`: their more verbose levels print headers and bodies.
fn filter() -> EnvFilter {
    let level = std::env::var("ROLLCALL_LOG").ok().and_then(|level| level.parse().ok()).unwrap_or(tracing::Level::INFO);
    EnvFilter::new(format!("warn,rollcall={level}"))
}
