//! With a quorum alive, the realm soon serves again, and signs nobody out.

use super::endings::is_told_of_ending;
use super::phases::{self, Phase};
use super::{Breach, CHECK_IN_INTERVAL, CHECK_IN_TIMEOUT, RESUMES_WITHIN, Violation};
use crate::history::{Act, Call, Disturbance, FILTERS, History, Node, Protocol, SERVERS, Time};

pub struct Resumption {
    pub node: Node,
    /// When a fault or a repair began.
    pub change: Time,
    pub took: Time,
}

/// When, by calls begun after `since`, a server had issued and validated a ticket, or a filter had let a browser in.
/// Each of those needs etcd to take a write.
fn resumed_at(history: &History, node: Node, since: Time) -> Option<Time> {
    let later = &history.calls[history.calls.partition_point(|call| call.ended < since)..];
    let first = |is_wanted: fn(Act) -> bool| {
        let shows_it = |call: &&Call| call.node == node && call.began >= since && call.succeeded();
        later.iter().filter(shows_it).find(|call| is_wanted(call.act)).map(|call| call.ended)
    };
    match node {
        Node::Filter(_) => first(|act| act == Act::Enter),
        _ => Some(first(|act| act == Act::Issue(Protocol::Cas))?.max(first(|act| matches!(act, Act::Redeem(..)))?)),
    }
}

pub fn all_have_served(history: &History, since: Time) -> bool {
    SERVERS.into_iter().chain(FILTERS).all(|node| resumed_at(history, node, since).is_some())
}

/// How long each node took after each change, where that can be told.
pub fn resumptions(history: &History) -> Vec<Resumption> {
    let phases = phases::of(history);
    let took = |(phase, node): (&Phase<'_>, Node)| {
        let at = resumed_at(history, node, phase.began).filter(|at| *at <= phase.ended)?;
        Some(Resumption { node, change: phase.began, took: at - phase.began })
    };
    duties(&phases).filter_map(took).collect()
}

pub(super) fn check(history: &History, phases: &[Phase<'_>]) -> Vec<Violation> {
    let slow = duties(phases).filter(|(phase, _)| phase.settled < phase.ended).filter_map(|(phase, node)| {
        let resumed = resumed_at(history, node, phase.began);
        let is_late = resumed.is_none_or(|at| at > phase.settled);
        is_late.then(|| format!("after the change at {:.3?}, {node:?} served at {resumed:.3?}", phase.began))
    });
    let has_no_excuse = |call: &&Call| {
        let phase = &phases::since(phases, call.began)[0];
        phase.expects_service_of(call.node) && call.began >= phase.settled && call.ended <= phase.ended
    };
    let failed = history.calls.iter().filter(|call| call.is_unknown()).filter(has_no_excuse).map(Call::to_string);
    slow.chain(failed).map(|evidence| Breach::NotServing.shown_by(evidence)).collect()
}

/// `calls` are those of one sign-on.
pub(super) fn check_stays_signed_on(calls: &[&Call], disturbances: &[Disturbance]) -> Option<Violation> {
    let leaving = calls.iter().filter(|call| matches!(call.act, Act::LogOut | Act::FallSilent));
    let left = leaving.map(|call| call.began).min().unwrap_or(Time::MAX);
    let checks_in = calls.iter().any(|call| call.act == Act::SignOn);
    let could_not_check_in = |call: &Call| {
        let is_long =
            |it: &&Disturbance| it.ended - it.began + RESUMES_WITHIN + 2 * CHECK_IN_INTERVAL > CHECK_IN_TIMEOUT;
        let mut outages = disturbances.iter().filter(|it| it.is_outage).filter(is_long);
        checks_in && outages.any(|it| it.began < call.ended && call.began < it.ended + CHECK_IN_TIMEOUT)
    };
    // A ticket is refused for other reasons too.
    let is_turned_away =
        |call: &Call| call.act == Act::GiveUp || call.was_refused() && !matches!(call.act, Act::Redeem(..));
    for call in calls.iter().filter(|call| call.ended < left && is_turned_away(call)) {
        if !could_not_check_in(call) {
            return Some(Breach::SignedOut.shown_by(call.to_string()));
        }
        if call.act == Act::GiveUp || is_told_of_ending(call) {
            break;
        }
    }
    None
}

/// Each change, with each node that must serve after it.
fn duties<'a, 'b>(phases: &'a [Phase<'b>]) -> impl Iterator<Item = (&'a Phase<'b>, Node)> {
    let pairs =
        phases.iter().skip(1).flat_map(|phase| SERVERS.into_iter().chain(FILTERS).map(move |node| (phase, node)));
    pairs.filter(|(phase, node)| phase.expects_service_of(*node))
}
