use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::control::{Change, Pull, SignedUpdate};
use crate::crypto::Key;
use crate::ids::AppId;
use crate::signing::SigningKey;
use crate::time::Timestamp;

const LIMIT: Duration = Duration::from_secs(10);

/// A server and a filter, with a network between them that keeps every message and delivers any of them at any time.
struct World {
    key: SigningKey,
    now: Timestamp,
    truth: AllowList,
    position: Position,
    publisher: Publisher,
    replica: Replica,
    streams: u8,
    pulls: Vec<Pull>,
    updates: Vec<SignedUpdate>,
    listed: Vec<Member>,
    ended: Vec<(Member, Timestamp)>,
    seen_to_end: Vec<Member>,
}

#[derive(Clone, Debug)]
enum Step {
    SignOn,
    End(usize),
    Pull,
    DeliverPull(usize),
    DeliverUpdate(usize),
    DeliverAll,
    Wait(u64),
    Reconnect,
}

fn app() -> AppId {
    "docs/wiki".parse().unwrap()
}

fn recent<T: Clone>(items: &[T], back: usize) -> Option<T> {
    items.iter().rev().nth(back % items.len().max(1)).cloned()
}

impl World {
    fn new() -> Self {
        let mut world = Self {
            key: SigningKey::from_seed(&Key::random()).unwrap(),
            now: Timestamp(1),
            truth: AllowList::default(),
            position: Position::default(),
            publisher: Publisher::new(app(), Vec::new()),
            replica: Replica::default(),
            streams: 0,
            pulls: Vec::new(),
            updates: Vec::new(),
            listed: Vec::new(),
            ended: Vec::new(),
            seen_to_end: Vec::new(),
        };
        world.truth.set_settings(b"settings".as_slice().into());
        world.step(Step::Reconnect);
        world
    }

    fn step(&mut self, step: Step) {
        match step {
            Step::SignOn => {
                let member = Member::Pass(PassId(u128::from(self.position.revision).to_be_bytes()));
                self.listed.push(member);
                self.truth.set(member, Some(1));
                self.push(Change { added: vec![member.to_wire(1)], ..Change::default() });
            }
            Step::End(index) if !self.listed.is_empty() => {
                let member = self.listed.swap_remove(index % self.listed.len());
                self.ended.push((member, self.now));
                self.truth.set(member, None);
                self.push(Change { removed: vec![member.to_wire(0)], ..Change::default() });
            }
            Step::End(_) => {}
            Step::Pull => self.pulls.push(self.replica.pull(self.now)),
            Step::DeliverPull(back) => {
                // Each stream has a publisher of its own, which never sees another's pulls.
                if let Some(pull) = recent(&self.pulls, back).filter(|pull| pull.nonce == [self.streams; 16]) {
                    let updates = self.publisher.answer(&pull, &self.truth, self.position, Duration::ZERO);
                    self.updates.extend(updates.into_iter().map(|update| Publisher::sign(&self.key, update, self.now)));
                }
            }
            Step::DeliverUpdate(back) => {
                let _ = recent(&self.updates, back).map(|update| self.deliver(&update));
            }
            Step::DeliverAll => {
                for update in self.updates.split_off(self.updates.len().saturating_sub(20)) {
                    let _ = self.deliver(&update);
                    self.updates.push(update);
                }
            }
            Step::Wait(millis) => self.now = self.now + Duration::from_millis(millis),
            Step::Reconnect => {
                self.streams += 1;
                self.publisher = Publisher::new(app(), vec![self.streams; 16]);
                self.replica.begin_stream(app(), [self.streams; 16]);
            }
        }
        self.replica.expire(self.now, LIMIT);
    }

    fn push(&mut self, change: Change) {
        self.position.revision += 1;
        let update = self.publisher.change(change, self.truth.hash(), self.position);
        self.updates.push(Publisher::sign(&self.key, update, self.now));
    }

    fn deliver(&mut self, update: &SignedUpdate) -> Result<Effect, Refusal> {
        let effect = self.replica.receive(update, &[self.key.public()]);
        if let Ok(Effect::Changed(members)) = &effect {
            self.seen_to_end.extend(members.iter().filter(|member| self.replica.list().version(member).is_none()));
        }
        effect
    }

    fn sync(&mut self) {
        [Step::Pull, Step::DeliverPull(0), Step::DeliverAll].into_iter().for_each(|step| self.step(step));
    }

    fn admits(&self, member: &Member) -> bool {
        self.replica.confirmed_at().is_some() && self.replica.list().version(member).is_some()
    }
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let step = prop_oneof![
        3 => Just(Step::SignOn),
        2 => (0..9usize).prop_map(Step::End),
        3 => Just(Step::Pull),
        3 => (0..3usize).prop_map(Step::DeliverPull),
        4 => (0..12usize).prop_map(Step::DeliverUpdate),
        2 => Just(Step::DeliverAll),
        3 => (0..6000u64).prop_map(Step::Wait),
        1 => Just(Step::Reconnect),
    ];
    prop::collection::vec(step, 0..80)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn under_loss_duplication_reordering_and_delay_endings_hold_and_the_list_recovers(steps in steps()) {
        let mut world = World::new();
        for step in steps {
            world.step(step);
            for (member, at) in &world.ended {
                prop_assert!(world.now.since(*at) < LIMIT || !world.admits(member), "admitted past the bound");
            }
            prop_assert!(!world.seen_to_end.iter().any(|member| world.admits(member)), "an ended sign-on returned");
        }
        // The first round may answer a hash that a change still in flight was about to outdate.
        world.sync();
        world.sync();
        prop_assert_eq!(world.replica.list(), &world.truth);
        prop_assert_eq!(world.replica.confirmed_at(), Some(world.now));
    }
}

#[test]
fn recorded_foreign_and_forged_updates_are_refused() {
    let mut world = World::new();
    world.step(Step::SignOn);
    world.sync();
    let recorded = world.updates[1].clone();
    assert_eq!(world.deliver(&recorded), Err(Refusal::Old));
    world.step(Step::Reconnect);
    assert_eq!(world.deliver(&recorded), Err(Refusal::Foreign));

    let snapshot = |app: &str, key: &SigningKey, at| {
        let mut publisher = Publisher::new(app.parse().unwrap(), vec![world.streams; 16]);
        Publisher::sign(key, publisher.snapshot(&AllowList::default(), at).remove(0), world.now)
    };
    let foreign = snapshot("docs/blog", &world.key, world.position);
    let forged = snapshot("docs/wiki", &SigningKey::from_seed(&Key::random()).unwrap(), world.position);
    let from_a_lagging_server = snapshot("docs/wiki", &world.key, Position::default());
    assert_eq!(world.deliver(&foreign), Err(Refusal::Foreign));
    assert_eq!(world.deliver(&forged), Err(Refusal::Unsigned));
    assert_eq!(world.deliver(&from_a_lagging_server), Err(Refusal::Old));
    assert_eq!(world.replica.list(), &world.truth);
}

#[test]
fn an_equal_list_is_answered_by_a_heartbeat_alone() {
    let mut world = World::new();
    world.step(Step::SignOn);
    world.sync();
    let before = world.updates.len();
    world.sync();
    assert_eq!(world.updates.len(), before + 1);
}
