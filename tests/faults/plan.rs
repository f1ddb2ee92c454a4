//! The faults that a seed stands for. No I/O.

use std::time::Duration;

use fastrand::Rng;

use crate::check::{CHECK_IN_TIMEOUT, FAIL_CLOSED_AFTER};

pub const ROUNDS_IN_A_PASS: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Harm {
    Kill,
    Pause,
    /// Servers still reach it.
    CutFromPeers,
    CutFromAll,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Leader(Harm),
    Follower(Harm),
    /// To all members at once.
    Quorum(Harm),
    FullQuota,
    KillServer,
    PauseServer,
    /// A server is cut off from etcd, whose history is then dropped from under its watch.
    Compaction,
    CutServerFromFilters,
    CutFilterFromServers,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Round {
    pub faults: Vec<Fault>,
    /// The filter that is struck, or whose server is. It also chooses between the two followers.
    pub aim: usize,
    pub lasts: Duration,
}

/// Endless. Each pass has every kind of fault once. The first aims at etcd's leader, strikes etcd and the realm together,
/// and is as short as the guarantees allow. Later ones vary all that.
pub fn rounds(seed: u64) -> impl Iterator<Item = Round> {
    let mut rng = Rng::with_seed(seed);
    (0..).flat_map(move |number| pass(&mut rng, number > 0))
}

fn pass(rng: &mut Rng, varies: bool) -> Vec<Round> {
    let harms = [Harm::Kill, Harm::Pause, Harm::CutFromPeers, Harm::CutFromAll];
    let mut to_realm = [Fault::KillServer, Fault::PauseServer, Fault::Compaction, Fault::CutFilterFromServers];
    rng.shuffle(&mut to_realm);
    let mut rounds = Vec::new();
    let mut add = |rng: &mut Rng, faults, least: Duration, spread_ms: u64| {
        let lasts = least + Duration::from_millis(rng.u64(..=if varies { spread_ms } else { 200 }));
        rounds.push(Round { faults, aim: rng.usize(..2), lasts });
    };
    for (harm, other) in harms.into_iter().zip(to_realm) {
        let faults = match if varies { rng.u8(..4) } else { 0 } {
            0 | 1 => vec![Fault::Leader(harm), other],
            2 => vec![Fault::Follower(harm), other],
            _ => vec![other],
        };
        // After 10 s a server gives its watch up, and compaction would find none.
        let spread_ms = if other == Fault::Compaction { 500 } else { 12_000 };
        add(rng, faults, FAIL_CLOSED_AFTER + Duration::from_millis(800), spread_ms);
    }
    let outage = Duration::from_secs(2);
    let harm = if varies { harms[rng.usize(..3)] } else { Harm::Kill };
    let outlasts_sign_ons = varies && rng.u8(..3) == 0;
    add(rng, vec![Fault::Quorum(harm)], if outlasts_sign_ons { CHECK_IN_TIMEOUT } else { outage }, 4000);
    add(rng, vec![Fault::FullQuota, Fault::CutServerFromFilters], outage, 4000);
    rng.shuffle(&mut rounds);
    rounds
}

#[test]
fn a_seed_decides_the_plan_and_each_pass_has_every_fault_of_the_realm() {
    let plan = |seed| rounds(seed).take(5 * ROUNDS_IN_A_PASS).collect::<Vec<_>>();
    assert_eq!(plan(1), plan(1));
    assert_ne!(plan(1), plan(2));
    for pass in plan(3).chunks(ROUNDS_IN_A_PASS) {
        for fault in [Fault::KillServer, Fault::PauseServer, Fault::Compaction, Fault::FullQuota] {
            assert!(pass.iter().any(|round| round.faults.contains(&fault)), "{fault:?} in {pass:?}");
        }
    }
}
