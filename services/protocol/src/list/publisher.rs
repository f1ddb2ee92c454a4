//! The server's end of one filter's stream.

use std::time::Duration;

use prost::Message;

use super::{AllowList, SIGNATURE_PURPOSE};
use crate::control::update::Body;
use crate::control::{Change, Heartbeat, Position, Pull, SignedUpdate, SnapshotPart, Update};
use crate::ids::AppId;
use crate::signing::SigningKey;
use crate::time::{Timestamp, millis};

const MEMBERS_PER_PART: usize = if cfg!(test) { 3 } else { 8192 };

/// Numbers the updates of one stream. Signing is a step of its own, so that it can happen outside any lock.
pub struct Publisher {
    app: AppId,
    nonce: Vec<u8>,
    sequence: u64,
}

impl Publisher {
    pub fn new(app: AppId, nonce: Vec<u8>) -> Self {
        Self { app, nonce, sequence: 0 }
    }

    /// The whole list if the filter's differs, then a heartbeat. Call it only with a view known to be current.
    pub fn answer(&mut self, pull: &Pull, list: &AllowList, at: Position, view_age: Duration) -> Vec<Update> {
        let mut updates = if pull.hash == list.hash() { Vec::new() } else { self.snapshot(list, at) };
        let heartbeat = Heartbeat { answers_pull: pull.number, view_age_ms: millis(view_age) };
        updates.push(self.update(Body::Heartbeat(heartbeat), list.hash(), at));
        updates
    }

    pub fn snapshot(&mut self, list: &AllowList, at: Position) -> Vec<Update> {
        let mut members = list.members().map(|(member, version)| member.to_wire(version)).peekable();
        let mut parts = Vec::new();
        while parts.is_empty() || members.peek().is_some() {
            let first = parts.is_empty();
            let settings = if first { list.settings().to_vec() } else { Vec::new() };
            let batch = members.by_ref().take(MEMBERS_PER_PART).collect();
            let part = SnapshotPart { first, last: members.peek().is_none(), settings, members: batch };
            parts.push(self.update(Body::Snapshot(part), list.hash(), at));
        }
        parts
    }

    pub fn change(&mut self, change: Change, hash_after: [u8; 32], at: Position) -> Update {
        self.update(Body::Change(change), hash_after, at)
    }

    pub fn sign(key: &SigningKey, update: Update, now: Timestamp) -> SignedUpdate {
        let update = Update { time_ms: now.0, ..update }.encode_to_vec();
        SignedUpdate { signature: key.sign(SIGNATURE_PURPOSE, &update), update }
    }

    fn update(&mut self, body: Body, hash: [u8; 32], at: Position) -> Update {
        self.sequence += 1;
        Update {
            app: self.app.to_string(),
            nonce: self.nonce.clone(),
            sequence: self.sequence,
            position: Some(at),
            hash: hash.to_vec(),
            time_ms: 0,
            body: Some(body),
        }
    }
}
