//! Decides who may do what in an app. It has no I/O.
//!
//! A [`Judge`] holds one app's rules and its realm's. What depends on the user alone is decided once, as a [`Standing`],
//! and [`Judge::decide`] finishes that for a request. Filters and servers ask nothing else.

mod cedar;
mod decision;
mod judge;
mod layer;
mod path;
mod rules;
#[cfg(test)]
mod tests;

pub use cedar::{Cedar, Flaw, MAX_CEDAR_BYTES};
pub use decision::{Cause, Decision, Explanation, Now, Outcome, Question, Step, Subject, Target, Why};
use jiff::tz::TimeZone;
pub use judge::{Judge, RealmRules, Standing};
pub use rules::{Grant, Policy, Route};

/// By its IANA name, from the database that is built in.
pub fn time_zone(name: &str) -> Option<TimeZone> {
    TimeZone::get(name).ok().filter(|zone| zone.iana_name().is_some())
}
