//! An enrolment or a credential that was acknowledged is there until it is replaced.

use super::{Breach, Violation, grouped};
use crate::history::{Act, Call, History, Time};

pub fn check(history: &History) -> Vec<Violation> {
    let record = |call: &Call| match call.act {
        Act::Store(record, _) | Act::Read(record, _) => Some(record),
        _ => None,
    };
    let first_loss = |calls: Vec<&Call>| calls.iter().find_map(|call| loss_shown_by(call, &calls));
    grouped(history, record).filter_map(first_loss).collect()
}

fn loss_shown_by(read: &Call, calls: &[&Call]) -> Option<Violation> {
    let (Act::Read(record, found), true) = (read.act, read.succeeded()) else { return None };
    let written_by = match calls.iter().find(|call| call.act == Act::Store(record, found) && call.began < read.ended) {
        None if found == 0 => Time::ZERO,
        None => return Some(Breach::Lost.shown_by(format!("{read}, which nobody had stored"))),
        Some(write) if write.succeeded() => write.ended,
        // It may have arrived at any later time.
        Some(_) => return None,
    };
    let is_between = |call: &Call| call.began >= written_by && call.ended < read.began;
    let lost = calls.iter().find(|call| matches!(call.act, Act::Store(..)) && call.succeeded() && is_between(call))?;
    Some(Breach::Lost.shown_by(format!("{read}, after {lost}")))
}
