//! What every Rollcall program needs from its host: clock, logs, signals, listeners.

pub mod clock;
pub mod http;
pub mod listen;
pub mod logging;
mod memory;
pub mod proxy_protocol;
mod seldom;
pub mod shutdown;
pub mod strangers;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use seldom::seldom;

/// Locks a mutex, whether or not an earlier holder panicked.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An error with its causes, on one line.
pub fn describe(error: &(dyn std::error::Error + 'static)) -> String {
    let mut text = error.to_string();
    for cause in std::iter::successors(error.source(), |cause| cause.source()).map(ToString::to_string) {
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    text
}
