//! What the front end keeps in a server's memory. None of it has to survive.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rollcall_runtime::lock;

use crate::turns::Turns;

pub(crate) struct Shared {
    /// Changes to one pass's grants take turns, so that only other replicas can make them try again.
    pub(super) passes: Turns,
    pub(super) device_requests: Tally,
    pub(super) device_polls: Tally,
    pub(super) code_guesses: Tally,
}

/// Counts within a window of time, for a bounded number of names.
pub(super) struct Tally {
    window: Duration,
    counts: Mutex<(Instant, HashMap<Vec<u8>, u32>)>,
}

impl Default for Shared {
    fn default() -> Self {
        let minute = Duration::from_secs(60);
        Self {
            passes: Turns::new(1),
            device_requests: Tally::new(minute),
            device_polls: Tally::new(rollcall_oidc::device::INTERVAL),
            code_guesses: Tally::new(minute),
        }
    }
}

impl Tally {
    const MAX_NAMES: usize = 65_536;

    fn new(window: Duration) -> Self {
        Self { window, counts: Mutex::new((Instant::now(), HashMap::new())) }
    }

    /// Counts one more, unless this name is at its limit.
    pub(super) fn admits(&self, name: &[u8], limit: u32) -> bool {
        let (began, counts) = &mut *lock(&self.counts);
        if began.elapsed() >= self.window {
            (*began, *counts) = (Instant::now(), HashMap::new());
        }
        if counts.len() >= Self::MAX_NAMES && !counts.contains_key(name) {
            return false;
        }
        let count = counts.entry(name.to_vec()).or_default();
        *count = count.saturating_add(1);
        *count <= limit
    }
}
