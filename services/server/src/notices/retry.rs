//! Whether and when a logout notice is sent again. No I/O.

use std::time::Duration;

use http::StatusCode;
use rollcall_protocol::time::Timestamp;

/// From the first attempt. A notice for the browser's front channel waits as long.
pub(super) const KEPT_FOR: Duration = Duration::from_secs(24 * 3600);
const LONGEST_PAUSE: Duration = Duration::from_secs(300);
/// An app that understood a notice and refused it will hardly change its mind.
const ATTEMPTS_WHEN_REFUSED: u32 = 3;
/// An app that is owed more than this gets one attempt at each.
const MAX_BACKLOG: usize = 50_000;

/// From best to worst, so that an app's worst replica speaks for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reception {
    Taken,
    Refused,
    Missed,
}

impl Reception {
    /// CAS clients act on a notice and then redirect it to the login page. A gateway with no route answers 404.
    pub(super) fn of(status: StatusCode) -> Self {
        match status.as_u16() {
            200..400 => Self::Taken,
            404 | 408 | 429 | 500.. => Self::Missed,
            _ => Self::Refused,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Progress {
    /// With the one that has just been made.
    pub attempts: u32,
    pub began: Timestamp,
    pub backlog: usize,
}

impl Progress {
    pub(super) fn tries_again(self, reception: Reception, now: Timestamp) -> bool {
        let has_hope = match reception {
            Reception::Taken => false,
            Reception::Refused => self.attempts < ATTEMPTS_WHEN_REFUSED,
            Reception::Missed => true,
        };
        has_hope && self.backlog <= MAX_BACKLOG && now < self.began + KEPT_FOR
    }

    pub(super) fn pause(self) -> Duration {
        pause_after(self.attempts)
    }
}

pub(crate) fn pause_after(attempts: u32) -> Duration {
    (Duration::from_millis(500) * (1 << attempts.min(16))).min(LONGEST_PAUSE)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn an_app_that_is_back_within_a_day_is_told_soon_after(back_at in 0..2 * KEPT_FOR.as_secs()) {
            let back_at = Timestamp(back_at * 1000);
            let (mut progress, mut now) = (Progress { attempts: 1, began: Timestamp(0), backlog: 1 }, Timestamp(0));
            while now < back_at && progress.tries_again(Reception::Missed, now) {
                now = now + progress.pause();
                progress.attempts += 1;
            }
            prop_assert!(progress.attempts < 400);
            prop_assert!(now >= back_at.min(Timestamp(0) + KEPT_FOR) && now <= back_at + LONGEST_PAUSE);
        }
    }

    #[test]
    fn refusals_and_a_backlog_cut_the_attempts_short() {
        let again = |status, attempts, backlog| {
            let reception = Reception::of(StatusCode::from_u16(status).unwrap());
            Progress { attempts, began: Timestamp(0), backlog }.tries_again(reception, Timestamp(1))
        };
        assert_eq!([again(302, 1, 1), again(400, 2, 1), again(400, 3, 1)], [false, true, false]);
        assert_eq!([again(503, 9, MAX_BACKLOG), again(503, 1, MAX_BACKLOG + 1)], [true, false]);
    }
}
