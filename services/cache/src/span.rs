//! The first and the last use in a visit.

use std::time::Duration;

use rollcall_protocol::time::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    pub first: Timestamp,
    pub last: Timestamp,
}

impl Span {
    pub fn at(now: Timestamp) -> Self {
        Self { first: now, last: now }
    }

    pub fn length(self) -> Duration {
        self.last.since(self.first)
    }

    /// Both as one visit, if they overlap or are less than `gap` apart.
    pub fn merged(self, other: Self, gap: Duration) -> Option<Self> {
        let apart = self.first.max(other.first).since(self.last.min(other.last));
        (apart < gap).then(|| Self { first: self.first.min(other.first), last: self.last.max(other.last) })
    }

    /// The visit that a use belongs to: this one, or after a gap a new one.
    pub fn continued(self, now: Timestamp, gap: Duration) -> Self {
        self.merged(Self::at(now), gap).unwrap_or(Self::at(now))
    }
}
