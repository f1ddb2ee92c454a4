//! Doing what a round of the plan says, and undoing it.

use std::time::Duration;

use rollcall_tests::Signal;
use tokio::time::sleep;

use crate::check::RESUMES_WITHIN;
use crate::check::service::all_have_served;
use crate::cluster::Cluster;
use crate::etcd;
use crate::history::{Disturbance, FILTERS, MEMBERS, Node, Recorder, SERVERS};
use crate::network::{self, pairs};
use crate::plan::{Fault, Harm, Round};

/// A round's faults, once it is known who leads and who follows whom.
#[derive(Default)]
struct Damage {
    killed: Vec<Node>,
    paused: Vec<Node>,
    cut: Vec<(Node, Node)>,
    told: Disturbance,
}

pub async fn strike(cluster: &mut Cluster, recorder: &Recorder, round: &Round) {
    let Damage { killed, paused, cut, told } =
        Damage::of(round, etcd::leader().await, cluster.server_followed_by(FILTERS[round.aim]));
    let has = |fault| round.faults.contains(&fault);
    println!("{:7.1} s  {}", recorder.now().as_secs_f64(), told.what);
    recorder.disturb(told);
    killed.iter().for_each(|node| cluster.kill(*node));
    paused.iter().for_each(|node| cluster.signal(*node, Signal::STOP));
    network::cut(&cut).await;
    if has(Fault::FullQuota) {
        etcd::fill().await;
    }
    sleep(round.lasts).await;
    if has(Fault::Compaction) {
        etcd::compact().await;
    }

    recorder.amend(|told, now| told.mending_began = now);
    network::mend(&cut).await;
    paused.iter().for_each(|node| cluster.signal(*node, Signal::CONT));
    killed.iter().for_each(|node| cluster.spawn(*node));
    if has(Fault::FullQuota) {
        etcd::make_room().await;
    }
    etcd::wait_for_all().await;
    recorder.amend(|told, now| told.ended = now);
    let_resume(recorder).await;
}

/// Until every node has served again, or is too late, so that the next round hides nothing.
async fn let_resume(recorder: &Recorder) {
    let since = recorder.history().disturbances.last().unwrap().ended;
    while !all_have_served(&recorder.history(), since) && recorder.now() < since + 2 * RESUMES_WITHIN {
        sleep(Duration::from_millis(100)).await;
    }
}

impl Damage {
    fn of(round: &Round, leader: Node, server: Node) -> Self {
        let follower = MEMBERS.into_iter().filter(|member| *member != leader).nth(round.aim).unwrap();
        let (filter, mut damage, mut words) = (FILTERS[round.aim], Self::default(), Vec::new());
        for fault in &round.faults {
            let struck = match fault {
                Fault::Leader(_) => vec![leader],
                Fault::Follower(_) => vec![follower],
                Fault::Quorum(_) | Fault::FullQuota => MEMBERS.into(),
                Fault::CutFilterFromServers => vec![filter],
                _ => vec![server],
            };
            damage.add(*fault, &struck);
            words.push(format!("{fault:?} {struck:?}"));
        }
        damage.told.what = words.join(", ");
        damage
    }

    fn add(&mut self, fault: Fault, struck: &[Node]) {
        match fault {
            Fault::Leader(harm) | Fault::Follower(harm) | Fault::Quorum(harm) => match harm {
                Harm::Kill => self.killed.extend(struck),
                Harm::Pause => self.paused.extend(struck),
                Harm::CutFromPeers => self.cut.extend(pairs(struck, &MEMBERS)),
                Harm::CutFromAll => self.cut.extend(pairs(struck, &[MEMBERS, SERVERS].concat())),
            },
            Fault::FullQuota => {}
            Fault::KillServer => self.killed.extend(struck),
            Fault::PauseServer => self.paused.extend(struck),
            Fault::Compaction => self.cut.extend(pairs(struck, &MEMBERS)),
            Fault::CutServerFromFilters => self.cut.extend(pairs(struck, &FILTERS)),
            Fault::CutFilterFromServers => self.cut.extend(pairs(struck, &SERVERS)),
        }
        self.told.is_outage |= matches!(fault, Fault::Quorum(_) | Fault::FullQuota);
        if matches!(fault, Fault::KillServer | Fault::PauseServer | Fault::Compaction | Fault::CutFilterFromServers) {
            self.told.unfit.extend(struck);
        }
    }
}
