//! A filter's copy of its allow-list.

use std::collections::VecDeque;
use std::time::Duration;

use prost::Message;

use super::{AllowList, MAX_MEMBERS, Member, SIGNATURE_PURPOSE};
use crate::control::update::Body;
use crate::control::{Change, Heartbeat, Position, Pull, SignedUpdate, SnapshotPart, Update};
use crate::ids::AppId;
use crate::signing;
use crate::time::Timestamp;

const REMEMBERED_PULLS: usize = 64;

/// Call `begin_stream`, then `pull` on a timer and `receive` for each update, and `expire` as time passes.
#[derive(Default)]
pub struct Replica {
    list: AllowList,
    position: Position,
    confirmed_at: Option<Timestamp>,
    stream: Option<Stream>,
}

struct Stream {
    app: AppId,
    nonce: [u8; 16],
    sequence: u64,
    pulls_sent: u64,
    pulls: VecDeque<(u64, Timestamp)>,
    arriving: Option<AllowList>,
}

/// What an accepted update did.
#[derive(Debug, PartialEq)]
pub enum Effect {
    /// Nothing that the filter must act on.
    Unchanged,
    Changed(Vec<Member>),
    Replaced,
    /// An update was missed. These members were removed all the same, and the filter should pull.
    Diverged(Vec<Member>),
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("an update is not signed by a key in the trust file")]
    Unsigned,
    #[error("an update was made for another app or stream")]
    Foreign,
    #[error("an update is older than one already applied")]
    Old,
    #[error("the list has over {MAX_MEMBERS} members")]
    TooLarge,
}

impl Replica {
    pub fn list(&self) -> &AllowList {
        &self.list
    }

    pub fn position(&self) -> Position {
        self.position
    }

    /// When, by the filter's clock, the list was last known to be current. `None` while the filter is closed.
    pub fn confirmed_at(&self) -> Option<Timestamp> {
        self.confirmed_at
    }

    pub fn begin_stream(&mut self, app: AppId, nonce: [u8; 16]) {
        self.stream = Some(Stream { app, nonce, sequence: 0, pulls_sent: 0, pulls: VecDeque::new(), arriving: None });
    }

    pub fn pull(&mut self, now: Timestamp) -> Pull {
        let mut pull = Pull { hash: self.list.hash().to_vec(), at_least: Some(self.position), ..Pull::default() };
        if let Some(stream) = &mut self.stream {
            stream.pulls_sent += 1;
            if stream.pulls.len() == REMEMBERED_PULLS {
                stream.pulls.pop_front();
            }
            stream.pulls.push_back((stream.pulls_sent, now));
            pull.nonce = stream.nonce.to_vec();
            pull.number = stream.pulls_sent;
        }
        pull
    }

    /// Empties a list that has gone unconfirmed for `limit`. Says whether it did.
    pub fn expire(&mut self, now: Timestamp, limit: Duration) -> bool {
        let expired = self.confirmed_at.take_if(|at| now.since(*at) >= limit).is_some();
        if expired {
            self.list = AllowList::default();
        }
        expired
    }

    pub fn receive(&mut self, signed: &SignedUpdate, keys: &[Vec<u8>]) -> Result<Effect, Refusal> {
        if !keys.iter().any(|key| signing::verify(key, SIGNATURE_PURPOSE, &signed.update, &signed.signature)) {
            return Err(Refusal::Unsigned);
        }
        let update = Update::decode(signed.update.as_slice()).map_err(|_| Refusal::Foreign)?;
        let position = update.position.unwrap_or_default();
        let stream = self.stream.as_mut().ok_or(Refusal::Foreign)?;
        if update.app != stream.app.as_str() || update.nonce != stream.nonce {
            return Err(Refusal::Foreign);
        }
        if update.sequence <= stream.sequence || position.is_behind(&self.position) {
            return Err(Refusal::Old);
        }
        stream.sequence = update.sequence;
        let effect = match update.body {
            Some(Body::Snapshot(part)) => self.take_part(part, &update.hash)?,
            Some(Body::Change(change)) => self.apply(&change, &update.hash)?,
            Some(Body::Heartbeat(heartbeat)) => self.confirm(heartbeat, &update.hash),
            // A kind of update from a newer server.
            None => Effect::Unchanged,
        };
        if update.hash == self.list.hash() {
            self.position = position;
        }
        Ok(effect)
    }

    fn take_part(&mut self, part: SnapshotPart, hash: &[u8]) -> Result<Effect, Refusal> {
        let stream = self.stream.as_mut().ok_or(Refusal::Foreign)?;
        let mut list = stream.arriving.take().filter(|_| !part.first).unwrap_or_default();
        if part.first {
            list.set_settings(part.settings.into());
        }
        if list.members().len() + part.members.len() > MAX_MEMBERS {
            return Err(Refusal::TooLarge);
        }
        for wire in &part.members {
            Member::from_wire(wire).map(|member| list.set(member, Some(wire.version)));
        }
        if !part.last {
            stream.arriving = Some(list);
            return Ok(Effect::Unchanged);
        }
        if hash != list.hash() {
            return Ok(Effect::Diverged(Vec::new()));
        }
        self.list = list;
        Ok(Effect::Replaced)
    }

    fn apply(&mut self, change: &Change, hash: &[u8]) -> Result<Effect, Refusal> {
        if self.list.members().len() + change.added.len() > MAX_MEMBERS + change.removed.len() {
            return Err(Refusal::TooLarge);
        }
        let mut touched: Vec<_> = change.removed.iter().filter_map(Member::from_wire).collect();
        for member in &touched {
            self.list.set(*member, None);
        }
        let added = change.added.iter().filter_map(|wire| Some((Member::from_wire(wire)?, wire.version)));
        let undo: Vec<_> = added.map(|(member, version)| (member, self.list.set(member, Some(version)))).collect();
        if hash == self.list.hash() {
            touched.extend(undo.into_iter().map(|(member, _)| member));
            return Ok(Effect::Changed(touched));
        }
        // Removals are safe on any list. Additions may belong with settings that were missed.
        for (member, before) in undo.into_iter().rev() {
            self.list.set(member, before);
        }
        Ok(Effect::Diverged(touched))
    }

    fn confirm(&mut self, heartbeat: Heartbeat, hash: &[u8]) -> Effect {
        if hash != self.list.hash() {
            return Effect::Diverged(Vec::new());
        }
        let pulls = self.stream.iter().flat_map(|stream| &stream.pulls);
        let asked_at = pulls.filter(|(number, _)| *number == heartbeat.answers_pull).map(|(_, at)| *at).next();
        self.confirmed_at =
            self.confirmed_at.max(asked_at.map(|at| at.minus(Duration::from_millis(heartbeat.view_age_ms))));
        Effect::Unchanged
    }
}
