//! The planner against a model of etcd, the StatefulSet and the kubelet, under random mishaps.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const QUOTA: u64 = 1000;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Run {
    #[default]
    Starting,
    Running,
    ExitedBlank,
    ExitedForgetful,
}

#[derive(Clone, Copy, Debug, Default)]
struct Node {
    run: Run,
    /// The identity on its volume.
    data: Option<u64>,
    /// Its volume was empty when it took up an identity that had run before.
    forgot: bool,
    template: u32,
    authority: u32,
    file_bytes: u64,
}

#[derive(Clone, Debug)]
enum Event {
    /// The operator makes a pass.
    Pass,
    /// The kubelet starts the container.
    Start(Ordinal),
    Crash(Ordinal),
    LoseVolume(Ordinal),
    EditTemplate,
    /// Every certificate expired.
    NewAuthority,
    Want(usize),
    Fill,
}

#[derive(Debug)]
struct World {
    wanted: usize,
    door: Door,
    nodes: BTreeMap<Ordinal, Node>,
    members: Members,
    template: u32,
    authority: u32,
    full: bool,
    last_id: u64,
}

impl World {
    fn founded(size: usize) -> Self {
        let founder = |ordinal| (ordinal, Member { id: ordinal as u64, learner: false, started: false });
        let mut world = Self {
            wanted: size,
            door: Door::Founding(size),
            nodes: (0..size).map(|ordinal| (ordinal, Node::default())).collect(),
            members: (0..size).map(founder).collect(),
            template: 0,
            authority: 0,
            full: false,
            last_id: 10,
        };
        // The others are left to start late.
        (0..=size / 2).for_each(|ordinal| world.start(ordinal));
        assert!(matches!(world.pass(), Some(Step::SetDoor(_))));
        world
    }

    fn voters(&self) -> impl Iterator<Item = Ordinal> {
        self.members.iter().filter(|(_, member)| !member.learner).map(|(ordinal, _)| *ordinal)
    }

    /// It runs, and those with current certificates can talk to it.
    fn is_up(&self, ordinal: Ordinal) -> bool {
        self.nodes.get(&ordinal).is_some_and(|node| node.run == Run::Running && node.authority == self.authority)
    }

    fn has_quorum(&self) -> bool {
        self.voters().filter(|voter| self.is_up(*voter)).count() > self.voters().count() / 2
    }

    fn serves(&self, ordinal: Ordinal) -> bool {
        self.has_quorum() && self.is_up(ordinal) && self.voters().any(|voter| voter == ordinal)
    }

    fn seen(&self) -> Seen {
        let leader = self.voters().find(|voter| self.serves(*voter));
        let pod = |(&ordinal, node): (&Ordinal, &Node)| {
            let (serves, cut_off) = (self.serves(ordinal), node.authority != self.authority);
            let answer = Answer {
                serves,
                leads: leader == Some(ordinal),
                full: self.full,
                file_bytes: node.file_bytes,
                rested: true,
                ..Answer::default()
            };
            let pod = Pod {
                // Connections outlive their certificates.
                ready: serves || (cut_off && node.run == Run::Running),
                outdated: cut_off || node.template != self.template,
                cut_off,
                blank: node.run == Run::ExitedBlank,
                forgetful: node.run == Run::ExitedForgetful,
                answer: self.is_up(ordinal).then_some(answer),
            };
            (ordinal, pod)
        };
        let (pods, members) = (self.nodes.iter().map(pod).collect(), self.has_quorum().then(|| self.members.clone()));
        Seen { wanted: self.wanted, quota: QUOTA, door: self.door.clone(), pods, members }
    }

    fn start(&mut self, ordinal: Ordinal) {
        let admitted = match &self.door {
            Door::Founding(_) => true,
            Door::Closed => false,
            Door::Open { newcomer, members } => *newcomer == ordinal && members.iter().eq(self.members.keys()),
        };
        let Some(node) = self.nodes.get_mut(&ordinal) else { return };
        if let Some(member) = self.members.get_mut(&ordinal).filter(|_| admitted && node.data.is_none()) {
            (node.forgot, member.started, node.data) = (member.started, true, Some(member.id));
        }
        node.run = match node.data {
            None => Run::ExitedBlank,
            Some(_) if node.forgot => Run::ExitedForgetful,
            Some(_) => Run::Running,
        };
    }

    fn new_pod(&mut self, ordinal: Ordinal) {
        let node = self.nodes.entry(ordinal).or_default();
        (node.run, node.template, node.authority) = (Run::Starting, self.template, self.authority);
    }

    /// Panics at a step that is not safe.
    fn pass(&mut self) -> Option<Step> {
        let highest = if self.has_quorum() { self.members.keys().max() } else { self.nodes.keys().max() };
        let size = size(&self.door, self.wanted, highest.copied());
        assert!(self.members.keys().all(|member| *member < size), "a member lost its pod");
        self.nodes.retain(|ordinal, _| *ordinal < size);
        (self.nodes.len()..size).for_each(|ordinal| self.new_pod(ordinal));

        let step = next(&self.seen())?;
        let had_quorum = self.has_quorum();
        match step.clone() {
            Step::SetDoor(door) => {
                assert!(!matches!(door, Door::Founding(_)), "a second cluster could be founded");
                if let Door::Open { newcomer, .. } = door {
                    assert!(!self.members[&newcomer].started, "member {newcomer} could return under its old identity");
                }
                self.door = door;
            }
            Step::Restart(ordinals) => {
                self.assert_can_spare(&ordinals);
                ordinals.into_iter().for_each(|ordinal| self.new_pod(ordinal));
            }
            Step::Defragment(ordinal) => {
                self.assert_can_spare(&[ordinal]);
                self.nodes.get_mut(&ordinal).unwrap().file_bytes = 0;
            }
            Step::Discard(ordinal) => {
                assert!(had_quorum && self.nodes[&ordinal].forgot, "a volume that may be needed was deleted");
                self.undergo(Event::LoseVolume(ordinal));
            }
            Step::Remove(ordinal) => {
                assert!(had_quorum && self.nodes[&ordinal].data.is_none(), "a member with data was removed");
                self.members.remove(&ordinal).unwrap();
            }
            Step::AddLearner(ordinal) => {
                assert!(self.members.keys().all(|member| self.serves(*member)), "one change at a time");
                self.last_id += 1;
                assert!(
                    self.members.insert(ordinal, Member { id: self.last_id, learner: true, started: false }).is_none()
                );
            }
            Step::Promote(ordinal) => self.members.get_mut(&ordinal).unwrap().learner = false,
            Step::ClearAlarm => {
                assert!((0..size).all(|ordinal| !self.is_up(ordinal) || self.nodes[&ordinal].file_bytes < QUOTA));
                self.full = false;
            }
        }
        assert!(!had_quorum || self.has_quorum() || self.members.len() == 1, "{step:?} cost the quorum");
        Some(step)
    }

    fn assert_can_spare(&self, ordinals: &[Ordinal]) {
        if ordinals.iter().any(|ordinal| self.serves(*ordinal)) {
            let down = self.members.keys().filter(|member| ordinals.contains(member) || !self.serves(**member));
            assert_eq!(down.count(), 1, "two members down");
        }
    }

    fn undergo(&mut self, event: Event) {
        match event {
            Event::Pass => drop(self.pass()),
            Event::Start(ordinal) => self.start(ordinal),
            Event::Crash(ordinal) => drop(self.nodes.entry(ordinal).and_modify(|node| node.run = Run::Starting)),
            Event::LoseVolume(ordinal) => {
                let emptied = |node: &mut Node| (node.run, node.data, node.forgot) = (Run::Starting, None, false);
                self.nodes.entry(ordinal).and_modify(emptied);
            }
            Event::EditTemplate => self.template += 1,
            Event::NewAuthority => self.authority += 1,
            Event::Want(size) => self.wanted = size,
            Event::Fill => {
                self.full = true;
                self.nodes.values_mut().for_each(|node| node.file_bytes = QUOTA);
            }
        }
    }

    /// The steps taken until there are no more.
    fn settle(&mut self) -> Vec<Step> {
        let round = |world: &mut Self| {
            (0..MAX_MEMBERS).for_each(|ordinal| world.start(ordinal));
            world.pass()
        };
        let steps = (0..80).filter_map(|_| round(self)).collect();
        assert_eq!(round(self), None, "it never comes to rest");
        steps
    }

    fn most_voters_have_data(&self) -> bool {
        let has_data = |voter: &Ordinal| self.nodes[voter].data.is_some() && !self.nodes[voter].forgot;
        self.voters().filter(has_data).count() > self.voters().count() / 2
    }
}

fn event() -> impl Strategy<Value = Event> {
    prop_oneof![
        20 => Just(Event::Pass),
        20 => (0..MAX_MEMBERS).prop_map(Event::Start),
        3 => (0..MAX_MEMBERS).prop_map(Event::Crash),
        2 => (0..MAX_MEMBERS).prop_map(Event::LoseVolume),
        2 => Just(Event::EditTemplate),
        1 => Just(Event::NewAuthority),
        1 => prop::sample::select(&SIZES).prop_map(Event::Want),
        1 => Just(Event::Fill),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_step_is_safe_and_a_cluster_heals_exactly_when_most_of_its_data_is_left(
        size in prop::sample::select(&SIZES),
        events in prop::collection::vec(event(), 0..120),
    ) {
        let mut world = World::founded(size);
        events.into_iter().for_each(|event| world.undergo(event));
        // A founder that is let in late counts as soon as it starts.
        (0..MAX_MEMBERS).for_each(|ordinal| world.start(ordinal));
        let (can_heal, ids) = (world.most_voters_have_data(), Vec::from_iter(world.members.values().map(|it| it.id)));
        world.settle();
        if can_heal {
            let seen = world.seen();
            prop_assert!(seen.pods.values().all(|pod| pod.serves() && !pod.outdated), "{world:?}");
            prop_assert!(SIZES.contains(&world.members.len()) && world.members.len() >= world.wanted && !world.full);
        } else {
            prop_assert!(!world.has_quorum() && world.members.values().map(|member| member.id).eq(ids));
        }
        prop_assert_eq!(world.door, Door::Closed);
    }
}

fn steps_after(size: usize, event: Event) -> Vec<Step> {
    let mut world = World::founded(size);
    world.settle();
    world.undergo(event);
    world.settle().into_iter().filter(|step| !matches!(step, Step::SetDoor(_))).collect()
}

#[test]
fn the_leader_restarts_and_is_defragmented_last() {
    assert_eq!(steps_after(3, Event::EditTemplate), [2, 1, 0].map(|ordinal| Step::Restart(vec![ordinal])));
    assert_eq!(
        steps_after(3, Event::Fill),
        [Step::Defragment(2), Step::Defragment(1), Step::Defragment(0), Step::ClearAlarm]
    );
}

#[test]
fn members_whose_certificates_all_expired_restart_together() {
    assert_eq!(steps_after(3, Event::NewAuthority), [Step::Restart(vec![0, 1, 2])]);
}

#[test]
fn a_member_that_lost_its_volume_joins_again_as_a_learner() {
    assert_eq!(steps_after(3, Event::LoseVolume(1)), [Step::Remove(1), Step::AddLearner(1), Step::Promote(1)]);
    assert_eq!(steps_after(1, Event::LoseVolume(0)), []);
}

#[test]
fn a_newcomer_that_loses_its_volume_before_the_door_closes_gets_a_new_one_and_a_new_identity() {
    let mut world = World::founded(3);
    // Its first start, the loss and its second start all come between two passes.
    [Event::Start(2), Event::LoseVolume(2), Event::Start(2)].into_iter().for_each(|event| world.undergo(event));
    let steps = Vec::from_iter(world.settle().into_iter().filter(|step| !matches!(step, Step::SetDoor(_))));
    assert_eq!(steps, [Step::Discard(2), Step::Remove(2), Step::AddLearner(2), Step::Promote(2)]);
}

#[test]
fn a_ready_member_that_the_operator_cannot_reach_is_left_alone() {
    let pod = Pod { ready: true, outdated: true, ..Pod::default() };
    let seen = Seen { wanted: 1, quota: QUOTA, door: Door::Closed, pods: [(0, pod)].into(), members: None };
    assert_eq!(next(&seen), None);
    assert_eq!(next(&Seen { door: Door::Founding(1), ..seen }), Some(Step::SetDoor(Door::Closed)));
}
