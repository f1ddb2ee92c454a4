//! Judging a history by the four guarantees. No I/O, and no clock.
//!
//! A call took effect at some unknown moment after it began. Each rule takes the reading that is kindest to the realm,
//! so a slow machine cannot fake a second use, a return or a loss.

pub mod coverage;
mod endings;
mod once;
mod phases;
mod records;
pub mod service;
mod tests;

use std::collections::BTreeMap;
use std::time::Duration;

use crate::history::{Call, History};

pub const CHECK_IN_INTERVAL: Duration = Duration::from_secs(1);
pub const CHECK_IN_TIMEOUT: Duration = Duration::from_secs(15);
pub const FAIL_CLOSED_AFTER: Duration = Duration::from_secs(6);
/// For a filter that is in touch with a working realm to hear of an ending.
pub const PUSHED_WITHIN: Duration = Duration::from_secs(1);
pub const RESUMES_WITHIN: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Breach {
    /// Of the first guarantee.
    AdmittedLate,
    /// Of the second.
    UsedTwice,
    /// Of the third, like the next.
    Returned,
    Lost,
    /// Of the fourth, like the next.
    NotServing,
    SignedOut,
}

#[derive(Debug)]
pub struct Violation {
    pub breach: Breach,
    pub evidence: String,
}

pub fn violations(history: &History) -> Vec<Violation> {
    let phases = phases::of(history);
    let mut found = once::check(history);
    found.extend(records::check(history));
    found.extend(service::check(history, &phases));
    for calls in grouped(history, |call| Some(call.sign_on)) {
        found.extend(endings::check(&calls, &phases));
        found.extend(service::check_stays_signed_on(&calls, &history.disturbances));
    }
    found
}

/// Each kind once.
pub fn breaches(history: &History) -> Vec<Breach> {
    let kinds: std::collections::BTreeSet<_> = violations(history).iter().map(|found| found.breach).collect();
    kinds.into_iter().collect()
}

impl Breach {
    fn shown_by(self, evidence: String) -> Violation {
        Violation { breach: self, evidence }
    }
}

/// The calls that have a key, by that key, each group in the history's order.
fn grouped<K: Ord>(history: &History, key: impl Fn(&Call) -> Option<K>) -> impl Iterator<Item = Vec<&Call>> {
    let mut groups = BTreeMap::<K, Vec<_>>::new();
    for (key, call) in history.calls.iter().filter_map(|call| Some((key(call)?, call))) {
        groups.entry(key).or_default().push(call);
    }
    groups.into_values()
}
