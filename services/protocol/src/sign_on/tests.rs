use std::collections::BTreeMap;
use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::client::{Authenticator, Challenge, Hello, Pace, Reply, Request, Welcome};
use crate::crypto::Key;
use crate::signing::SigningKey;
use crate::time::Timestamp;

const PACE: Pace = Pace { interval_ms: 30_000, timeout_ms: 90_000 };
const TIMEOUT: Duration = Duration::from_millis(PACE.timeout_ms);
const FIRST: u64 = 7;

enum Packet {
    CheckIn(u64),
    Acknowledgement(u64),
}

/// A client and a row, with a network between them that delivers each packet once for each of its delays.
struct World {
    now: Timestamp,
    client: Option<CheckIns>,
    counter: u64,
    deadline: Timestamp,
    in_flight: BTreeMap<(Timestamp, usize), Packet>,
    fates: std::iter::Cycle<std::vec::IntoIter<Vec<u64>>>,
    packets: usize,
    sent: Vec<(Timestamp, u64)>,
}

impl World {
    fn new(fates: Vec<Vec<u64>>) -> Self {
        let now = Timestamp(0);
        let (client, fates) = (Some(CheckIns::new(PACE, FIRST, now)), fates.into_iter().cycle());
        let (in_flight, sent) = Default::default();
        Self { now, client, counter: FIRST, deadline: now + TIMEOUT, in_flight, fates, packets: 0, sent }
    }

    fn transmit(&mut self, packet: impl Fn() -> Packet) {
        for delay in self.fates.next().unwrap() {
            self.packets += 1;
            self.in_flight.insert((self.now + Duration::from_millis(delay), self.packets), packet());
        }
    }

    fn run_for(&mut self, span: Duration) {
        let end = self.now + span;
        while self.now < end {
            let mut wake = end;
            match self.client.as_mut().map(|client| client.poll(self.now)) {
                Some(Step::Send(counter)) => {
                    self.sent.push((self.now, counter));
                    self.transmit(|| Packet::CheckIn(counter));
                    continue;
                }
                Some(Step::WaitUntil(at)) => wake = wake.min(at),
                Some(Step::GiveUp) | None => self.client = None,
            }
            match self.in_flight.first_entry().filter(|entry| entry.key().0 <= wake).map(|entry| entry.remove_entry()) {
                Some(((at, _), packet)) => {
                    self.now = at;
                    self.deliver(packet);
                }
                None => self.now = wake,
            }
        }
    }

    fn deliver(&mut self, packet: Packet) {
        match packet {
            Packet::CheckIn(_) if !self.is_live() => {}
            Packet::CheckIn(counter) => {
                match judge(self.counter, counter) {
                    Verdict::Next => (self.counter, self.deadline) = (counter, self.now + TIMEOUT),
                    Verdict::Repeat => {}
                    Verdict::Refuse => return,
                }
                self.transmit(|| Packet::Acknowledgement(counter));
            }
            Packet::Acknowledgement(counter) => {
                self.client.as_mut().map(|client| client.acknowledged(counter, PACE));
            }
        }
    }

    fn is_live(&self) -> bool {
        self.now < self.deadline
    }
}

/// Lost, delivered or duplicated, each copy with a delay of its own, which also reorders them.
fn any_fates() -> impl Strategy<Value = Vec<Vec<u64>>> {
    vec(vec(prop_oneof![4 => 0..3000u64, 1 => 0..200_000u64], 0..3), 1..40)
}

proptest! {
    #[test]
    fn a_bad_network_that_still_works_loses_nobody_their_sign_on(
        trouble in vec((vec(vec(0..200_000u64, 0..2), 0..3), 0..1000u64, 0..1000u64), 1..20),
    ) {
        // After at most two troubled packets, three in a row arrive promptly.
        let runs = trouble.into_iter().flat_map(|(bad, one, two)| bad.into_iter().chain([vec![one], vec![two], vec![one]]));
        let mut world = World::new(runs.collect());
        world.run_for(Duration::from_secs(1800));
        prop_assert!(world.is_live() && world.client.is_some());
    }

    #[test]
    fn recordings_never_keep_a_dead_client_signed_on(fates in any_fates(), life in 0..600u64, replays in vec((any::<usize>(), 0..30u64), 0..60)) {
        let mut world = World::new(fates);
        world.run_for(Duration::from_secs(life));
        world.client = None;
        // A check-in still on its way is no replay, and counts once.
        if let Some(&(_, last)) = world.sent.last() {
            world.deliver(Packet::CheckIn(last));
        }
        let deadline = world.deadline;
        prop_assert!(deadline <= world.now + TIMEOUT);
        for (pick, pause) in replays {
            let recorded = pick.checked_rem(world.sent.len()).map_or(FIRST, |index| world.sent[index].1);
            world.deliver(Packet::CheckIn(recorded));
            world.run_for(Duration::from_secs(pause));
        }
        prop_assert_eq!(world.deadline, deadline);
    }

    #[test]
    fn the_two_ends_stay_in_step_and_the_client_notices_the_end(fates in any_fates()) {
        let mut world = World::new(fates);
        for _ in 0..100 {
            world.run_for(Duration::from_secs(10));
            if let Some(client) = &world.client {
                prop_assert!(is_recent(world.counter, client.counter()));
                prop_assert!(world.now < world.deadline + TIMEOUT * 2);
            }
        }
    }

    #[test]
    fn a_device_code_survives_typing_and_nothing_else_parses(id: [u8; 16], other in ".{0,30}") {
        let code = device_code::derive(&id);
        prop_assert_eq!(device_code::parse(&code.to_lowercase().replace('-', " ")), Some(code.clone()));
        prop_assert_eq!(device_code::parse(&code[..code.len() - 1]), None);
        prop_assert_eq!(device_code::parse(&other), None);
    }
}

#[test]
fn by_default_the_same_value_is_resent_twelve_times_five_seconds_apart() {
    let mut world = World::new(vec![vec![]]);
    world.run_for(Duration::from_secs(96));
    let expected: Vec<_> = (0..=12).map(|resend| (Timestamp(30_000 + 5000 * resend), FIRST + 1)).collect();
    assert_eq!(world.sent, expected);
    assert!(world.client.is_none());
}

fn begin(server: &SigningKey) -> (Handshake, Hello) {
    let challenge = Challenge { challenge: "sealed".into(), server_keys: vec![server.public()] };
    let url = "https://sso.example.com".parse().unwrap();
    let handshake = Handshake::begin(&url, challenge, Proof::Certificates(Vec::new())).unwrap();
    let hello = handshake.hello(0, Vec::new());
    (handshake, hello)
}

#[test]
fn a_welcome_works_only_unchanged_for_the_offer_that_it_answers() {
    let server = SigningKey::from_seed(&Key::random()).unwrap();
    let session = Session::generate();
    let answer =
        |hello: &Hello| welcome(hello, &session, "staff:alice", &Authenticator::default(), "p".into(), &server);

    let (handshake, hello) = begin(&server);
    let recorded = answer(&hello).unwrap();
    assert_eq!(handshake.finish(recorded.clone()).unwrap().session.expose_key(), session.expose_key());
    assert_eq!(begin(&server).0.finish(recorded).err(), Some(HandshakeError::Forged));

    let changes: [fn(&mut Welcome); 4] = [
        |sent| sent.pending.clear(),
        |sent| sent.ticket[0] ^= 1,
        |sent| sent.agreement_key[0] ^= 1,
        |sent| sent.authenticator[0] ^= 1,
    ];
    for change in changes {
        let (handshake, hello) = begin(&server);
        let mut changed = answer(&hello).unwrap();
        change(&mut changed);
        assert_eq!(handshake.finish(changed).err(), Some(HandshakeError::Forged));
    }
}

#[test]
fn a_reply_answers_one_request_and_cannot_be_reflected() {
    let session = Session::generate();
    let request = |nonce: u8| Request { nonce: vec![nonce], ..Request::default() };
    let reply = session.seal_reply(&Reply { nonce: vec![1], outcome: None });
    assert!(session.open_reply(&request(1), &reply).is_some());
    assert!(session.open_reply(&request(2), &reply).is_none());
    assert!(session.open_request(&reply).is_none());
}
