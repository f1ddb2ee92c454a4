//! Allow-lists, and the protocol that keeps a filter's copy equal to the servers'.
//!
//! A server pushes changes. The filter also pulls on a timer with its list's hash; the answer is the whole list if that
//! differs, and then a heartbeat. A heartbeat names the pull that it answers, so the filter dates it by its own clock,
//! and a delayed or replayed one vouches for nothing newer.

mod publisher;
mod replica;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

pub use publisher::Publisher;
pub use replica::{Effect, Refusal, Replica};

use crate::control::{self, Position, member};
use crate::crypto;
use crate::ids::PassId;

/// The most members that a filter accepts on one list.
pub const MAX_MEMBERS: usize = 1_000_000;
const SIGNATURE_PURPOSE: &str = "rollcall allow-list v1";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Member {
    Pass(PassId),
    Address(IpAddr),
}

/// One app's settings and members, with a hash that is kept up as they change.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct AllowList {
    settings: Arc<[u8]>,
    members: HashMap<Member, u64>,
    members_hash: [u8; 32],
}

impl AllowList {
    pub fn settings(&self) -> &Arc<[u8]> {
        &self.settings
    }

    pub fn set_settings(&mut self, settings: Arc<[u8]>) {
        self.settings = settings;
    }

    /// The version of the member's identity, if it is listed.
    pub fn version(&self, member: &Member) -> Option<u64> {
        self.members.get(member).copied()
    }

    pub fn members(&self) -> impl ExactSizeIterator<Item = (Member, u64)> {
        self.members.iter().map(|(member, version)| (*member, *version))
    }

    pub fn hash(&self) -> [u8; 32] {
        crypto::digest(&[&self.settings, &self.members_hash])
    }

    /// Lists the member with a version, or unlists it. Returns what it had before.
    pub fn set(&mut self, member: Member, version: Option<u64>) -> Option<u64> {
        let before = match version {
            Some(version) => self.members.insert(member, version),
            None => self.members.remove(&member),
        };
        for version in before.into_iter().chain(version) {
            let digest = crypto::digest(&[&prost::Message::encode_to_vec(&member.to_wire(version))]);
            self.members_hash.iter_mut().zip(digest).for_each(|(sum, byte)| *sum ^= byte);
        }
        before
    }
}

impl Member {
    pub fn to_wire(self, version: u64) -> control::Member {
        let key = match self {
            Self::Pass(pass) => member::Key::Pass(pass.to_vec()),
            Self::Address(IpAddr::V4(address)) => member::Key::Address(address.octets().to_vec()),
            Self::Address(IpAddr::V6(address)) => member::Key::Address(address.octets().to_vec()),
        };
        control::Member { key: Some(key), version }
    }

    fn from_wire(wire: &control::Member) -> Option<Self> {
        match wire.key.as_ref()? {
            member::Key::Pass(bytes) => PassId::from_bytes(bytes).map(Self::Pass),
            member::Key::Address(bytes) => {
                let v4 = <[u8; 4]>::try_from(bytes.as_slice()).map(IpAddr::from);
                v4.or_else(|_| <[u8; 16]>::try_from(bytes.as_slice()).map(IpAddr::from)).ok().map(Self::Address)
            }
        }
    }
}

impl Position {
    /// Whether this lies before `other`. The revisions of different epochs cannot be compared.
    pub fn is_behind(&self, other: &Self) -> bool {
        (self.epoch == other.epoch && self.revision < other.revision) || self.generation < other.generation
    }
}
