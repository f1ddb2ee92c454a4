//! Once a sign-on has ended, filters soon refuse it, and nothing takes it for live again.

use std::collections::{BTreeMap, BTreeSet};

use super::phases::{self, Phase};
use super::{Breach, CHECK_IN_TIMEOUT, FAIL_CLOSED_AFTER, PUSHED_WITHIN, Violation};
use crate::history::{Act, Call, Node, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    Logout,
    Deadline,
    /// A server said that it had ended.
    ServersWord,
}

/// By when the sign-on with these calls had certainly ended.
pub fn ending(calls: &[&Call]) -> Option<(Time, Cause)> {
    let logout = calls.iter().find(|call| call.act == Act::LogOut && call.succeeded());
    let word = calls.iter().find(|call| is_told_of_ending(call));
    let endings = [
        logout.map(|call| (call.ended, Cause::Logout)),
        deadline(calls).map(|time| (time, Cause::Deadline)),
        word.map(|call| (call.ended, Cause::ServersWord)),
    ];
    endings.into_iter().flatten().min()
}

pub fn is_told_of_ending(call: &Call) -> bool {
    call.was_refused() && matches!(call.act, Act::Ask | Act::CheckIn(_) | Act::Issue(_))
}

pub fn check(calls: &[&Call], phases: &[Phase<'_>]) -> Option<Violation> {
    let (end, cause) = ending(calls)?;
    let after = || calls.iter().filter(|call| call.began > end);
    let breach = |call: &Call| match call.act {
        Act::LogOut | Act::FallSilent => None,
        Act::Request if call.began > admitted_until(call.node, end, cause, phases) => Some(Breach::AdmittedLate),
        Act::Request => {
            let has_heard = |earlier: &&Call| earlier.act == Act::Request && earlier.was_refused();
            let informed: BTreeSet<_> =
                after().filter(|it| it.ended < call.began && has_heard(it)).map(|it| it.node).collect();
            informed.contains(&call.node).then_some(Breach::Returned)
        }
        _ => Some(Breach::Returned),
    };
    let (breach, call) = after().filter(|call| call.succeeded()).find_map(|call| Some((breach(call)?, call)))?;
    Some(breach.shown_by(format!("{call}, though it had ended by {end:.3?} ({cause:?})")))
}

/// The latest that the row's deadline can be.
fn deadline(calls: &[&Call]) -> Option<Time> {
    let mut counters = BTreeMap::<u64, (Time, Option<Time>)>::new();
    for call in calls {
        if let Act::CheckIn(counter) = call.act {
            let (sent, acknowledged) = counters.entry(counter).or_insert((call.began, None));
            (*sent, *acknowledged) = (call.began.min(*sent), acknowledged.or(call.succeeded().then_some(call.ended)));
        }
    }
    let mut deadline = None;
    for (sent, acknowledged) in counters.into_values() {
        if deadline.is_none_or(|deadline| sent <= deadline) {
            // One that was never acknowledged may have arrived at the last moment.
            deadline = acknowledged.or(deadline).map(|moved| moved + CHECK_IN_TIMEOUT);
        }
    }
    deadline
}

fn admitted_until(filter: Node, end: Time, cause: Cause, phases: &[Phase<'_>]) -> Time {
    // Servers look at deadlines on a timer, so one may vouch for its list just after a deadline.
    let closed = end + FAIL_CLOSED_AFTER + if cause == Cause::Logout { Time::ZERO } else { PUSHED_WITHIN };
    let working = phases::since(phases, end).iter().filter(|phase| phase.expects_service_of(filter));
    let mut pushes = working.map(|phase| (end.max(phase.settled) + PUSHED_WITHIN, phase.ended));
    pushes.find(|(heard, ended)| heard <= ended).map_or(closed, |(heard, _)| heard.min(closed))
}
