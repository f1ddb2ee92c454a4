//! Whether a run did enough for its passing to mean something.

use super::endings::{Cause, ending};
use super::{grouped, once, service};
use crate::history::{Act, Call, History, Node, Protocol, Record};

#[derive(Debug)]
pub struct Count {
    pub what: &'static str,
    pub seen: usize,
    pub needed: usize,
}

/// What is needed grows with the number of rounds, and is a fraction of what a run on an idle machine does.
pub fn counts(history: &History) -> Vec<Count> {
    let calls = |is_wanted: &dyn Fn(&Call) -> bool| history.calls.iter().filter(|call| is_wanted(call)).count();
    let good = |is_wanted: fn(Act) -> bool| calls(&|call| call.succeeded() && is_wanted(call.act));
    let rounds = history.disturbances.len();
    let per_six_rounds = [
        ("rounds of faults", rounds, 6),
        ("calls that a fault cut short", calls(&Call::is_unknown), 20),
        ("resumptions timed", service::resumptions(history).len(), 30),
        ("check-ins", good(|act| matches!(act, Act::CheckIn(_))), 60),
        ("answers of a real agent", calls(&|call| call.node == Node::AnyServer && call.act == Act::Ask), 5),
        ("requests admitted", good(|act| act == Act::Request), 200),
        ("sign-ons admitted, then refused after a logout", seen_to_end(history, Cause::Logout), 10),
        ("sign-ons admitted, then refused after a deadline", seen_to_end(history, Cause::Deadline), 1),
        ("CAS tickets raced and won", races_won(history, Protocol::Cas), 8),
        ("OpenID Connect codes raced and won", races_won(history, Protocol::Oidc), 8),
        ("enrolments read back", good(|act| matches!(act, Act::Read(Record::Factor(_), 1..))), 5),
        ("credentials read back", good(|act| matches!(act, Act::Read(Record::Credential(_), 1..))), 10),
    ];
    per_six_rounds.map(|(what, seen, each)| Count { what, seen, needed: each * (rounds / 6).max(1) }).into()
}

fn seen_to_end(history: &History, cause: Cause) -> usize {
    let was_seen = |calls: &Vec<&Call>| {
        let requests = || calls.iter().filter(|call| call.act == Act::Request);
        // A server's word often comes just before the latest moment that a deadline can be.
        let fell_silent = calls.iter().any(|call| call.act == Act::FallSilent);
        ending(calls).is_some_and(|(end, found)| {
            (found == cause || cause == Cause::Deadline && fell_silent)
                && requests().any(|call| call.succeeded())
                && requests().any(|call| call.began > end && call.was_refused())
        })
    };
    grouped(history, |call| Some(call.sign_on)).filter(was_seen).count()
}

fn races_won(history: &History, protocol: Protocol) -> usize {
    let was_raced = |attempts: &Vec<&Call>| {
        let won = attempts.iter().find(|call| call.succeeded());
        won.filter(|won| matches!(won.act, Act::Redeem(used, _) if used == protocol)).is_some_and(|won| {
            attempts.iter().any(|other| other.node != won.node && other.began < won.ended && other.was_refused())
        })
    };
    once::attempts(history).filter(was_raced).count()
}
