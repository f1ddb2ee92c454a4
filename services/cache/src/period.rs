//! The half-period rule.

use std::time::Duration;

use rollcall_protocol::time::Timestamp;

/// The time for which an entry is kept. Its length never changes, but use can move it on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Period {
    start: Timestamp,
    half: Duration,
}

impl Period {
    pub fn begin(now: Timestamp, length: Duration) -> Self {
        // In whole milliseconds, as timestamps are, so that the two halves are equal.
        let half = Duration::from_millis((rollcall_protocol::time::millis(length) / 2).max(1));
        Self { start: now, half }
    }

    pub fn length(self) -> Duration {
        self.half * 2
    }

    pub fn end(self) -> Timestamp {
        self.start + self.length()
    }

    /// Use in the first half changes nothing. Use in the second moves the period on by a half. `None` once it is over.
    pub fn used(self, now: Timestamp) -> Option<Self> {
        let middle = self.start + self.half;
        (now < self.end()).then_some(if now < middle { self } else { Self { start: middle, ..self } })
    }
}
