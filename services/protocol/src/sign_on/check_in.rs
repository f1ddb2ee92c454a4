//! When a client checks in, and what a server makes of it.

use std::time::Duration;

use crate::client::Pace;
use crate::time::Timestamp;

const RESENDS: u32 = 12;
const RESEND_GAP: std::ops::RangeInclusive<Duration> = Duration::from_millis(50)..=Duration::from_secs(5);

/// The client's side. Call `poll` until it says to wait, and `acknowledged` for each acknowledgement.
#[derive(Clone, Debug)]
pub struct CheckIns {
    pace: Pace,
    counter: u64,
    /// When `counter` was first sent, while it is unacknowledged.
    unanswered_since: Option<Timestamp>,
    send_at: Timestamp,
}

#[derive(Debug, PartialEq)]
pub enum Step {
    Send(u64),
    WaitUntil(Timestamp),
    /// The resends are used up. The client must wipe its keys.
    GiveUp,
}

impl CheckIns {
    /// `counter` is the value of the check-in that wrote the row, and `sent` the time when it was first sent.
    pub fn new(pace: Pace, counter: u64, sent: Timestamp) -> Self {
        Self { pace, counter, unanswered_since: None, send_at: sent + Duration::from_millis(pace.interval_ms) }
    }

    /// The latest value sent.
    pub fn counter(&self) -> u64 {
        self.counter
    }

    pub fn poll(&mut self, now: Timestamp) -> Step {
        if now < self.send_at {
            return Step::WaitUntil(self.send_at);
        }
        let slack = Duration::from_millis(self.pace.timeout_ms.saturating_sub(self.pace.interval_ms));
        match self.unanswered_since {
            Some(since) if now.since(since) > slack => return Step::GiveUp,
            Some(_) => {}
            None => {
                self.counter = self.counter.saturating_add(1);
                self.unanswered_since = Some(now);
            }
        }
        self.send_at = now + (slack / RESENDS).clamp(*RESEND_GAP.start(), *RESEND_GAP.end());
        Step::Send(self.counter)
    }

    /// Says whether this was news. The next check-in counts from the first sending, which may be what moved the deadline.
    pub fn acknowledged(&mut self, counter: u64, pace: Pace) -> bool {
        let Some(sent) = self.unanswered_since.filter(|_| counter == self.counter) else { return false };
        *self = Self::new(pace, counter, sent);
        true
    }
}

#[derive(Debug, PartialEq)]
pub enum Verdict {
    /// Move the deadline, and acknowledge.
    Next,
    /// Acknowledge, but move nothing.
    Repeat,
    Refuse,
}

/// The server's side: a check-in's counter against the row's.
pub fn judge(stored: u64, offered: u64) -> Verdict {
    match offered.checked_sub(stored) {
        Some(0) => Verdict::Repeat,
        Some(1) => Verdict::Next,
        _ => Verdict::Refuse,
    }
}

/// Whether another kind of request is of the present. It may cross a check-in in either direction.
pub fn is_recent(stored: u64, offered: u64) -> bool {
    stored.abs_diff(offered) <= 1
}
