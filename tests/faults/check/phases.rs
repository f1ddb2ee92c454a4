//! The stretches of a history in which nothing was broken or mended.

use super::RESUMES_WITHIN;
use crate::history::{Disturbance, History, Node, Time};

pub struct Phase<'a> {
    pub began: Time,
    /// From when the realm must have come to terms with it. This may lie past its end.
    pub settled: Time,
    pub ended: Time,
    disturbance: Option<&'a Disturbance>,
}

impl Phase<'_> {
    pub fn expects_service_of(&self, node: Node) -> bool {
        node != Node::AnyServer && self.disturbance.is_none_or(|it| !it.is_outage && !it.unfit.contains(&node))
    }
}

/// In order, with no gaps. The first has nothing to recover from.
pub fn of(history: &History) -> Vec<Phase<'_>> {
    let end = history.calls.last().map_or(Time::ZERO, |call| call.ended);
    let mut phases = vec![Phase { began: Time::ZERO, settled: Time::ZERO, ended: end, disturbance: None }];
    for it in &history.disturbances {
        for (began, disturbance) in [(it.began, Some(it)), (it.mending_began, Some(it)), (it.ended, None)] {
            phases.last_mut().unwrap().ended = began.min(end);
            phases.push(Phase { began, settled: began + RESUMES_WITHIN, ended: end, disturbance });
        }
    }
    phases
}

/// The phase that holds `time`, and all later ones.
pub fn since<'a, 'b>(phases: &'a [Phase<'b>], time: Time) -> &'a [Phase<'b>] {
    &phases[phases.partition_point(|phase| phase.began <= time) - 1..]
}
