//! What a filter remembers of credentials and of those who send wrong ones. No I/O.

use std::collections::HashMap;
use std::hash::Hash;
use std::net::IpAddr;
use std::time::Duration;

use rollcall_protocol::address::network;
use rollcall_protocol::ids::PassId;
use rollcall_protocol::time::Timestamp;

use crate::holder::Pass;
use crate::refusal::Refusal;

/// Each has a table of its own, so that wrong credentials push out no good one.
const MAX_ACCEPTED: usize = 32_768;
const MAX_REFUSED: usize = 4096;
const MAX_SENDERS: usize = 4096;
const REFUSAL_HOLDS_FOR: Duration = Duration::from_secs(5);
const FAILURES_PER_SENDER: u32 = 60;
const WINDOW: Duration = Duration::from_secs(60);

pub(super) type Digest = [u8; 32];

/// Each entry holds until its time.
#[derive(Default)]
pub(super) struct Memory {
    accepted: HashMap<Digest, (Pass, Timestamp)>,
    refused: HashMap<Digest, (Refusal, Timestamp)>,
    failures: HashMap<Vec<u8>, (u32, Timestamp)>,
}

impl Memory {
    /// `None` if a server must be asked.
    pub(super) fn recall(&self, digest: &Digest, now: Timestamp) -> Option<Result<Pass, Refusal>> {
        let accepted = self.accepted.get(digest).filter(|(pass, until)| now < *until && !pass.seat.is_vacated());
        let refused = || self.refused.get(digest).filter(|(_, until)| now < *until).map(|(refusal, _)| Err(*refusal));
        accepted.map(|(pass, _)| Ok(pass.clone())).or_else(refused)
    }

    /// The pass that a credential was last given, if it has not been refused since.
    pub(super) fn previous_pass(&self, digest: &Digest) -> Option<PassId> {
        self.accepted.get(digest).map(|(pass, _)| pass.id)
    }

    pub(super) fn accept(&mut self, digest: Digest, pass: Pass, until: Timestamp) {
        make_room(&mut self.accepted, MAX_ACCEPTED, |(pass, _)| !pass.seat.is_vacated());
        self.accepted.insert(digest, (pass, until));
    }

    pub(super) fn refuse(&mut self, digest: Digest, refusal: Refusal, now: Timestamp) {
        // An outage says nothing about the credential.
        if refusal != Refusal::RealmUnreachable {
            self.accepted.remove(&digest);
            make_room(&mut self.refused, MAX_REFUSED, |(_, until)| now < *until);
            self.refused.insert(digest, (refusal, now + REFUSAL_HOLDS_FOR));
        }
    }

    /// Counts a failure before it is known to be one, so that a burst gains nothing.
    pub(super) fn charge(&mut self, sender: IpAddr, now: Timestamp) -> Result<(), Refusal> {
        let sender = network(sender);
        let (count, until) = match self.failures.remove(&sender) {
            Some((count, until)) if now < until => (count, until),
            _ => (0, now + WINDOW),
        };
        make_room(&mut self.failures, MAX_SENDERS, |(_, until)| now < *until);
        self.failures.insert(sender, (FAILURES_PER_SENDER.min(count + 1), until));
        if count < FAILURES_PER_SENDER { Ok(()) } else { Err(Refusal::Throttled(until.since(now))) }
    }

    pub(super) fn refund(&mut self, sender: IpAddr) {
        if let Some((count, _)) = self.failures.get_mut(&network(sender)) {
            *count = count.saturating_sub(1);
        }
    }
}

/// Frees at least a quarter of a full table, so that this is seldom needed. What is of no use goes first.
fn make_room<K: Eq + Hash, V>(table: &mut HashMap<K, V>, limit: usize, is_of_use: impl Fn(&V) -> bool) {
    if table.len() >= limit {
        let mut room = limit * 3 / 4;
        table.retain(|_, value| is_of_use(value) && room.checked_sub(1).map(|left| room = left).is_some());
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use rollcall_protocol::crypto;
    use rollcall_protocol::list::Member;

    use super::*;
    use crate::roster::Roster;

    const START: Timestamp = Timestamp(1000);

    fn listed(roster: &Roster) -> Pass {
        let id = PassId::random();
        roster.set(Member::Pass(id), Some(0));
        Pass { id, seat: roster.seat(Member::Pass(id)).unwrap() }
    }

    fn recalled(memory: &Memory, now: Timestamp) -> Option<Result<PassId, Refusal>> {
        memory.recall(&[0; 32], now).map(|known| known.map(|pass| pass.id))
    }

    #[test]
    fn a_pass_is_recalled_until_its_time_is_up_or_it_leaves_the_list() {
        let (roster, mut memory) = (Roster::default(), Memory::default());
        let pass = listed(&roster);
        memory.accept([0; 32], pass.clone(), START + WINDOW);
        memory.refuse([0; 32], Refusal::RealmUnreachable, START);
        assert_eq!(recalled(&memory, START), Some(Ok(pass.id)));
        assert_eq!(recalled(&memory, START + WINDOW), None);
        roster.set(Member::Pass(pass.id), None);
        assert_eq!((recalled(&memory, START), memory.previous_pass(&[0; 32])), (None, Some(pass.id)));

        memory.refuse([0; 32], Refusal::BadCredential, START);
        assert_eq!(recalled(&memory, START), Some(Err(Refusal::BadCredential)));
        assert_eq!((recalled(&memory, START + REFUSAL_HOLDS_FOR), memory.previous_pass(&[0; 32])), (None, None));
    }

    #[test]
    fn a_flood_takes_bounded_room_and_pushes_out_no_good_credential() {
        let (roster, mut memory) = (Roster::default(), Memory::default());
        let pass = listed(&roster);
        memory.accept([0; 32], pass.clone(), Timestamp::NEVER);
        for number in 0..3 * MAX_REFUSED as u32 {
            memory.charge(Ipv4Addr::from(number).into(), START).unwrap();
            memory.refuse(crypto::sha256(&number.to_be_bytes()), Refusal::BadCredential, START);
            assert!(memory.refused.len() <= MAX_REFUSED && memory.failures.len() <= MAX_SENDERS);
        }
        assert_eq!(recalled(&memory, START), Some(Ok(pass.id)));
    }

    #[test]
    fn a_sender_runs_out_of_failures_until_the_next_window() {
        let (mut memory, sender) = (Memory::default(), IpAddr::from([192, 0, 2, 1]));
        (0..FAILURES_PER_SENDER).for_each(|_| memory.charge(sender, START).unwrap());
        assert_eq!(memory.charge(sender, START + WINDOW / 4), Err(Refusal::Throttled(WINDOW * 3 / 4)));
        assert_eq!(memory.charge([192, 0, 2, 2].into(), START), Ok(()));
        memory.refund(sender);
        assert_eq!((memory.charge(sender, START).is_ok(), memory.charge(sender, START).is_ok()), (true, false));
        assert_eq!(memory.charge(sender, START + WINDOW), Ok(()));
    }
}
