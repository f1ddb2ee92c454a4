//! Each rule at its edge, on histories that are written out.

use super::Breach::*;
use super::{Breach, breaches, coverage};
use crate::history::Act::*;
use crate::history::{Act, Call, Disturbance, FILTERS, History, Miss, Node, Protocol, Record, SERVERS, Time};

const SERVER: Node = Node::Server(0);
const FILTER: Node = Node::Filter(0);
const YES: Result<(), Miss> = Ok(());
const NO: Result<(), Miss> = Err(Miss::Refused);
const UNKNOWN: Result<(), Miss> = Err(Miss::Unknown(String::new()));

/// It takes 0.1 s.
fn call(second: f64, act: Act, outcome: Result<(), Miss>) -> Call {
    let (began, ended) = (Time::from_secs_f64(second), Time::from_secs_f64(second + 0.1));
    Call { began, ended, sign_on: 0, node: if act == Request { FILTER } else { SERVER }, act, outcome }
}

fn fault(from: u64, to: u64, unfit: &[Node], is_outage: bool) -> Disturbance {
    let (began, ended) = (Time::from_secs(from), Time::from_secs(to));
    Disturbance { what: String::new(), began, mending_began: ended, ended, unfit: unfit.to_vec(), is_outage }
}

/// Every node serves somebody else at this time.
fn service(second: f64) -> Vec<Call> {
    let at = |node, act| Call { node, sign_on: 1, ..call(second, act, YES) };
    let ticket = |server: usize| Redeem(Protocol::Cas, (second * 1000.0) as usize + server);
    let servers = SERVERS.into_iter().enumerate();
    let servers = servers.flat_map(|(index, node)| [at(node, Issue(Protocol::Cas)), at(node, ticket(index))]);
    servers.chain(FILTERS.map(|node| at(node, Enter))).collect()
}

fn judge(mut calls: Vec<Call>, disturbances: &[Disturbance]) -> Vec<Breach> {
    calls.sort_by_key(|call| call.ended);
    breaches(&History { calls, disturbances: disturbances.to_vec() })
}

/// With service at once after each change.
fn judge_serving(mut calls: Vec<Call>, disturbance: Disturbance) -> Vec<Breach> {
    calls.extend([disturbance.began, disturbance.ended].into_iter().flat_map(|at| service(at.as_secs_f64())));
    judge(calls, &[disturbance])
}

#[test]
fn a_filter_has_a_second_after_a_logout_or_fail_closed_after_if_it_is_cut_off() {
    let admitted = |second| vec![call(10.0, LogOut, YES), call(second, Request, YES)];
    assert_eq!(judge(admitted(11.0), &[]), []);
    assert_eq!(judge(admitted(11.2), &[]), [AdmittedLate]);
    assert_eq!(judge_serving(admitted(16.0), fault(9, 30, &[FILTER], false)), []);
    assert_eq!(judge_serving(admitted(16.2), fault(9, 30, &[FILTER], false)), [AdmittedLate]);
    // Another node's fault is an excuse for five seconds.
    assert_eq!(judge_serving(admitted(12.9), fault(7, 30, &[Node::Server(1)], false)), []);
    assert_eq!(judge_serving(admitted(13.1), fault(7, 30, &[Node::Server(1)], false)), [AdmittedLate]);
    assert_eq!(judge(vec![call(10.0, LogOut, UNKNOWN), call(50.0, Request, YES)], &[fault(9, 60, &[], true)]), []);
}

#[test]
fn a_deadline_counts_from_the_first_acknowledgement_unless_a_later_check_in_may_have_arrived() {
    let admitted = |second, more| vec![call(1.0, CheckIn(7), YES), more, call(second, Request, YES)];
    let repeat = call(9.0, CheckIn(7), YES);
    assert_eq!(judge(admitted(17.0, repeat.clone()), &[]), []);
    assert_eq!(judge(admitted(17.2, repeat), &[]), [AdmittedLate]);
    let lost = Call { node: Node::AnyServer, ..call(2.0, CheckIn(8), UNKNOWN) };
    assert_eq!(judge(admitted(32.0, lost.clone()), &[]), []);
    assert_eq!(judge(admitted(32.2, lost), &[]), [AdmittedLate]);
    assert_eq!(judge(vec![call(1.0, CheckIn(7), YES), call(16.2, CheckIn(8), YES)], &[]), [Returned]);
}

#[test]
fn a_ticket_has_one_winner_at_most() {
    let attempt = |number, outcome| call(1.0, Redeem(Protocol::Oidc, number), outcome);
    assert_eq!(judge(vec![attempt(1, YES), attempt(1, NO), attempt(2, YES), attempt(3, NO)], &[]), []);
    assert_eq!(judge(vec![attempt(1, YES), attempt(1, NO), attempt(1, YES)], &[]), [UsedTwice]);
}

#[test]
fn nothing_begun_after_an_ending_succeeds_and_no_filter_changes_its_mind() {
    for act in [Ask, Enter, Issue(Protocol::Cas), Redeem(Protocol::Oidc, 1)] {
        assert_eq!(judge(vec![call(1.0, LogOut, YES), call(1.05, act, YES)], &[]), []);
        assert_eq!(judge(vec![call(1.0, LogOut, YES), call(1.15, act, YES)], &[]), [Returned]);
    }
    let wavering =
        |node| vec![call(1.0, LogOut, YES), Call { node, ..call(1.2, Request, NO) }, call(1.4, Request, YES)];
    assert_eq!(judge(wavering(Node::Filter(1)), &[]), []);
    assert_eq!(judge(wavering(FILTER), &[]), [Returned]);
}

#[test]
fn a_read_finds_the_last_acknowledged_version_or_one_that_may_have_come_later() {
    let record = Record::Credential(0);
    let finding = |second, version| {
        let store =
            |second, version, outcome| Call { node: Node::AnyServer, ..call(second, Store(record, version), outcome) };
        let writes = [store(1.0, 1, YES), store(2.0, 2, UNKNOWN), store(3.0, 3, YES)];
        judge([&writes[..], &[call(second, Read(record, version), YES)]].concat(), &[])
    };
    for (second, version) in [(1.05, 0), (3.05, 1), (3.05, 3), (4.0, 2), (4.0, 3)] {
        assert_eq!(finding(second, version), [], "{version} at {second}");
    }
    for (second, version) in [(1.5, 0), (4.0, 1), (4.0, 4), (1.5, 3)] {
        assert_eq!(finding(second, version), [Lost], "{version} at {second}");
    }
}

#[test]
fn every_fit_node_serves_within_five_seconds_and_goes_on_serving() {
    let harmless = [fault(10, 30, &[], false)];
    assert_eq!(judge(service(14.8).into_iter().chain(service(31.0)).collect(), &harmless), []);
    assert_eq!(judge(service(15.0).into_iter().chain(service(31.0)).collect(), &harmless), [NotServing]);
    assert_eq!(judge(service(31.0), &[fault(10, 30, &[], true)]), []);
    assert_eq!(judge(service(36.0), &[fault(10, 30, &[], true)]), [NotServing]);
    assert_eq!(judge_serving(vec![call(14.9, Ask, UNKNOWN)], fault(10, 30, &[], false)), []);
    assert_eq!(judge_serving(vec![call(15.1, Ask, UNKNOWN)], fault(10, 30, &[], false)), [NotServing]);
    assert_eq!(judge_serving(vec![call(15.1, Ask, UNKNOWN)], fault(10, 30, &[SERVER], false)), []);
}

#[test]
fn only_a_long_outage_may_sign_out_a_client_and_nothing_a_browser() {
    for refusal in [call(26.0, Ask, NO), call(26.0, Request, NO), call(26.0, GiveUp, YES)] {
        let calls = |login| vec![call(1.0, login, YES), refusal.clone()];
        assert_eq!(judge_serving(calls(SignOn), fault(10, 19, &[], true)), []);
        assert_eq!(judge_serving(calls(SignOn), fault(10, 18, &[], true)), [SignedOut]);
        assert_eq!(judge_serving(calls(SignOn), fault(10, 30, &[SERVER], false)), [SignedOut]);
        assert_eq!(judge_serving(calls(LogIn), fault(10, 30, &[], true)), [SignedOut]);
        assert_eq!(judge(vec![call(2.0, FallSilent, YES), refusal], &[]), []);
    }
}

#[test]
fn a_run_that_did_nothing_falls_short_on_every_count() {
    let idle = History { calls: vec![call(1.0, LogIn, YES)], disturbances: Vec::new() };
    assert_eq!(breaches(&idle), []);
    assert!(coverage::counts(&idle).iter().all(|count| count.seen < count.needed));
}
