//! A server's copy of the sign-on table, and the allow-lists that follow from it. No I/O.

mod accounts;
mod filters;
mod lists;
mod notices;
mod row;
#[cfg(test)]
mod tests;
mod tokens;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

pub(crate) use filters::Filters;
pub(crate) use lists::{Lists, News};
use notices::Notices;
use rollcall_protocol::control::Position;
use rollcall_protocol::ids::{AppId, PassId, SignOnId};
use rollcall_protocol::stored::{self, Ending, IssuedCertificate, RotationRequest, SignOn};
use rollcall_protocol::time::Timestamp;
use rollcall_store::{Change, Entry, Revision};
pub(crate) use row::{Packed, Row};

use crate::layout::{self, LiveKey};

/// Sorts sign-ons by when they began, the newest first.
pub(crate) type Age = (Reverse<u64>, SignOnId);

#[derive(Default)]
pub(crate) struct Table {
    pub position: Position,
    pub lists: Lists,
    pub accounts: accounts::Accounts,
    pub filters: Filters,
    pub notices: Notices,
    /// By serial number.
    pub certificates: BTreeMap<String, IssuedCertificate>,
    pub tokens: tokens::Tokens,
    /// The trust digest of the keys that an administrator wants replaced.
    pub rotation_request: String,
    rows: BTreeMap<SignOnId, Packed>,
    by_age: BTreeMap<Age, Packed>,
    /// The rows that are on the allow-lists, by deadline.
    listed: BTreeSet<(Timestamp, SignOnId)>,
    holders: HashMap<PassId, SignOnId>,
    by_subject: BTreeMap<(String, SignOnId), ()>,
    /// Rows that may no longer agree with the settings or the clock.
    doubted: HashSet<SignOnId>,
    doubts_all: bool,
}

pub(crate) enum Doubted {
    These(HashSet<SignOnId>),
    All,
}

impl Table {
    pub(crate) fn configure(&mut self, generation: u64, settings: BTreeMap<AppId, Arc<[u8]>>) {
        self.position.generation = generation;
        self.lists.configure(settings);
        self.doubt_all();
    }

    /// Starts again from a snapshot of the store.
    pub(crate) fn replace(&mut self, epoch: u64, revision: Revision, entries: Vec<Entry>, now: Timestamp) {
        let mut lists = std::mem::take(&mut self.lists);
        lists.clear();
        *self = Self { position: Position { epoch, ..self.position }, lists, ..Self::default() };
        self.apply(revision, entries.into_iter().map(Change::Put).collect(), now);
        self.doubt_all();
    }

    pub(crate) fn apply(&mut self, revision: Revision, changes: Vec<Change>, now: Timestamp) {
        self.position.revision = revision;
        for change in changes {
            let Some(key) = layout::parse(change.key()) else { continue };
            let entry = if let Change::Put(entry) = &change { Some(entry) } else { None };
            match key {
                LiveKey::SignOn(id) => self.set_row(id, entry.and_then(Packed::read), now),
                LiveKey::Filter(app, instance) => self.filters.set(app, instance, entry.and_then(decode)),
                LiveKey::Notices(id, pass) => {
                    self.notices.set(id, pass, entry.and_then(decode), self.holders.contains_key(&pass));
                }
                LiveKey::RotationRequest => {
                    self.rotation_request = entry.and_then(decode::<RotationRequest>).unwrap_or_default().trust;
                }
                LiveKey::ChangedUser(subject) => {
                    self.doubt_user(&subject);
                    self.accounts.changed_users.extend(entry.map(|_| subject));
                }
                LiveKey::Account(app, slot) => self.set_account(app, slot, entry.map(|it| (decode(it), it.revision))),
                LiveKey::Reconciliation(app) => self.accounts.set_reconciliation(app, entry.and_then(decode)),
                LiveKey::Ending => {
                    entry
                        .and_then(decode)
                        .inspect(|ending: &Ending| self.lists.note_ending(Timestamp(ending.ended_ms)));
                }
                LiveKey::Token(id) => self.set_token(id, entry.and_then(decode)),
                LiveKey::Certificate(serial) => self.set_certificate(serial, entry.and_then(decode)),
            }
        }
    }

    /// Takes overdue rows off the lists, without waiting for their deletion.
    pub(crate) fn expire(&mut self, now: Timestamp) {
        while let Some(&(deadline, id)) = self.listed.first().filter(|(deadline, _)| *deadline <= now) {
            self.listed.pop_first();
            self.lists.note_ending(deadline);
            self.rows.get(&id).inspect(|row| self.lists.remove(&row.sign_on()));
            self.doubted.insert(id);
        }
    }

    pub(crate) fn row(&self, id: SignOnId) -> Option<Row> {
        self.rows.get(&id).map(Packed::unpack)
    }

    pub(crate) fn rows(&self) -> &BTreeMap<SignOnId, Packed> {
        &self.rows
    }

    pub(crate) fn by_age(&self) -> &BTreeMap<Age, Packed> {
        &self.by_age
    }

    pub(crate) fn by_subject(&self) -> &BTreeMap<(String, SignOnId), ()> {
        &self.by_subject
    }

    pub(crate) fn oldest_sign_on_ms(&self) -> Option<u64> {
        self.by_age.last_key_value().map(|((Reverse(created_ms), _), _)| *created_ms)
    }

    pub(crate) fn ids_of(&self, subject: &str) -> impl Iterator<Item = SignOnId> {
        let bound = |byte| (subject.to_owned(), SignOnId([byte; 16]));
        self.by_subject.range(bound(0)..=bound(u8::MAX)).map(|((_, id), ())| *id)
    }

    pub(crate) fn rows_of(&self, subject: &str) -> impl Iterator<Item = (SignOnId, Packed)> {
        self.ids_of(subject).filter_map(|id| Some((id, self.rows.get(&id)?.clone())))
    }

    /// The row that holds this pass for this very app.
    pub(crate) fn holder(&self, app: &AppId, pass: PassId) -> Option<(SignOnId, Row)> {
        let id = *self.holders.get(&pass)?;
        let row = self.row(id)?;
        (row.sign_on.passes.get(app.as_str())? == &pass.0).then_some((id, row))
    }

    pub(crate) fn doubt(&mut self, id: SignOnId) {
        self.doubted.insert(id);
    }

    fn doubt_user(&mut self, subject: &str) {
        let affected: Vec<_> = self.ids_of(subject).collect();
        self.doubted.extend(affected);
    }

    pub(crate) fn doubt_all(&mut self) {
        self.doubts_all = true;
    }

    pub(crate) fn take_doubted(&mut self) -> Doubted {
        let these = std::mem::take(&mut self.doubted);
        let causes = [&mut self.doubts_all, &mut self.accounts.has_new_owner].map(std::mem::take);
        if causes.contains(&true) { Doubted::All } else { Doubted::These(these) }
    }

    fn set_row(&mut self, id: SignOnId, row: Option<(Packed, SignOn)>, now: Timestamp) {
        let old = match &row {
            Some((packed, _)) => self.rows.insert(id, packed.clone()),
            None => self.rows.remove(&id),
        };
        let (old, new) = (old.as_ref().map(Packed::sign_on), row.as_ref().map(|(_, new)| new));
        // A check-in says nothing new of its user. An early ending may be a remote store's word that they are gone.
        if old.as_ref().map(|row| row.identity_version) != new.map(|row| row.identity_version) {
            self.accounts.changed_users.extend(new.or(old.as_ref()).map(|row| row.subject.clone()));
        }
        let was_listed = old.as_ref().is_some_and(|old| self.listed.remove(&(Timestamp(old.deadline_ms), id)));
        let Some((packed, new)) = row else {
            return old.iter().for_each(|old| self.unindex(id, old, was_listed));
        };
        let is_listed = new.deadline_ms > now.0;
        // Nearly every change is a check-in, which moves only these.
        let SignOn { checked_in_ms, deadline_ms, address_seen_ms, counter, generation, .. } = new;
        let old = old.map(|old| SignOn { checked_in_ms, deadline_ms, address_seen_ms, counter, generation, ..old });
        if old.as_ref() != Some(&new) || was_listed != is_listed {
            old.iter().for_each(|old| self.unindex(id, old, was_listed));
            self.index(id, &new, is_listed);
        }
        self.by_age.insert((Reverse(new.created_ms), id), packed);
        self.listed.extend(is_listed.then_some((Timestamp(deadline_ms), id)));
        // A replica with older settings may have written it after this one reviewed the table.
        if !is_listed || generation < self.position.generation || self.tokens.void(&new) {
            self.doubted.insert(id);
        }
    }

    fn index(&mut self, id: SignOnId, row: &SignOn, is_listed: bool) {
        for pass in passes(row) {
            self.holders.insert(pass, id);
            self.notices.set_held(pass, true);
        }
        self.by_subject.insert((row.subject.clone(), id), ());
        if is_listed {
            self.lists.add(row);
        }
    }

    fn unindex(&mut self, id: SignOnId, row: &SignOn, was_listed: bool) {
        for pass in passes(row) {
            self.holders.remove(&pass);
            self.notices.set_held(pass, false);
        }
        self.by_subject.remove(&(row.subject.clone(), id));
        self.by_age.remove(&(Reverse(row.created_ms), id));
        if was_listed {
            self.lists.remove(row);
        }
    }

    fn set_certificate(&mut self, serial: String, record: Option<IssuedCertificate>) {
        let Some(record) = record else { return drop(self.certificates.remove(&serial)) };
        if record.revoked {
            self.doubt_user(&record.subject);
        }
        self.certificates.insert(serial, record);
    }
}

fn passes(row: &SignOn) -> impl Iterator<Item = PassId> {
    row.passes.values().filter_map(|pass| PassId::from_bytes(pass))
}

/// A value that cannot be read admits nobody.
fn decode<M: prost::Message + Default>(entry: &Entry) -> Option<M> {
    stored::decode(&entry.value).ok()
}
