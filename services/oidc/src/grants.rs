//! The grants that one sign-on holds in one app, and the rotation of their refresh tokens (RFC 9700 §4.14.2).

use std::time::Duration;

use rollcall_protocol::time::Timestamp;

/// Past this, the one that was refreshed longest ago ends.
pub const MAX_GRANTS: usize = 64;
/// For this long a replaced refresh token still works, since an app's replicas and tabs race, and answers get lost.
pub const RACE_WINDOW: Duration = Duration::from_secs(30);
/// How many replacements back that reaches.
pub const RACE_DEPTH: usize = 4;

/// Stored. A grant that is not listed is void.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Grants {
    /// The one that was refreshed longest ago comes first.
    #[prost(message, repeated, tag = "1")]
    held: Vec<Held>,
}

#[derive(Clone, PartialEq, prost::Message)]
struct Held {
    #[prost(bytes, tag = "1")]
    id: Vec<u8>,
    /// Of the newest refresh token.
    #[prost(uint64, tag = "2")]
    serial: u64,
    /// When the last few were replaced, the latest first.
    #[prost(uint64, repeated, tag = "3")]
    replaced_ms: Vec<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refresh {
    /// With the serial to hand out. The loser of a race gets the winner's, so the grant never forks.
    Granted(u64),
    /// Two parties have the token. The grant has now ended.
    Reused,
    Void,
}

impl Grants {
    pub fn add(&mut self, id: &[u8]) {
        if !self.holds(id) {
            self.held.push(Held { id: id.to_vec(), ..Held::default() });
            self.held.drain(..self.held.len().saturating_sub(MAX_GRANTS));
        }
    }

    pub fn holds(&self, id: &[u8]) -> bool {
        self.newest_serial(id).is_some()
    }

    pub fn newest_serial(&self, id: &[u8]) -> Option<u64> {
        self.held.iter().find(|held| held.id == id).map(|held| held.serial)
    }

    pub fn revoke(&mut self, id: &[u8]) {
        self.held.retain(|held| held.id != id);
    }

    pub fn refresh(&mut self, id: &[u8], serial: u64, now: Timestamp) -> Refresh {
        let Some(mut held) = self.held.iter().find(|held| held.id == id).cloned() else { return Refresh::Void };
        if serial != held.serial && held.was_just_replaced(serial, now) {
            return Refresh::Granted(held.serial);
        }
        self.revoke(id);
        if serial != held.serial {
            return Refresh::Reused;
        }
        held.serial = serial.saturating_add(1);
        held.replaced_ms.insert(0, now.0);
        held.replaced_ms.truncate(RACE_DEPTH);
        let granted = Refresh::Granted(held.serial);
        self.held.push(held);
        granted
    }
}

impl Held {
    fn was_just_replaced(&self, serial: u64, now: Timestamp) -> bool {
        let since = self.serial.checked_sub(serial).and_then(|behind| usize::try_from(behind.checked_sub(1)?).ok());
        since.and_then(|index| self.replaced_ms.get(index)).is_some_and(|&at| now.since(Timestamp(at)) <= RACE_WINDOW)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_grant_that_was_refreshed_longest_ago_makes_room() {
        let mut grants = Grants::default();
        (0..MAX_GRANTS).for_each(|number| grants.add(&number.to_be_bytes()));
        grants.refresh(&0usize.to_be_bytes(), 0, Timestamp(0));
        grants.add(b"one more");
        assert_eq!([0usize, 1, 2].map(|number| grants.holds(&number.to_be_bytes())), [true, false, true]);
    }

    proptest! {
        #[test]
        fn holders_of_one_token_converge_and_a_late_one_ends_the_grant_for_good(
            uses in prop::collection::vec((0..3usize, prop_oneof![8 => 0..4_000u64, 1 => 25_000..40_000u64]), 0..40),
        ) {
            let (mut grants, mut holders, mut now) = (Grants::default(), [0; 3], Timestamp(0));
            let (mut replaced_at, mut ended) = (Vec::new(), false);
            grants.add(b"grant");
            grants.add(b"other");
            for (holder, pause) in uses {
                now.0 += pause;
                let (serial, newest) = (holders[holder], replaced_at.len());
                let expected = match replaced_at.get(serial) {
                    _ if ended => Refresh::Void,
                    None => {
                        replaced_at.push(now);
                        Refresh::Granted(newest as u64 + 1)
                    }
                    Some(&at) if now.since(at) <= RACE_WINDOW && newest - serial <= RACE_DEPTH => Refresh::Granted(newest as u64),
                    Some(_) => Refresh::Reused,
                };
                prop_assert_eq!(grants.refresh(b"grant", serial as u64, now), expected);
                ended |= expected == Refresh::Reused;
                holders[holder] = replaced_at.len();
                prop_assert_eq!((grants.holds(b"grant"), grants.newest_serial(b"other")), (!ended, Some(0)));
            }
        }
    }
}
