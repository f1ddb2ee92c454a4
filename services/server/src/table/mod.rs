//! A server's copy of the sign-on table, and the allow-lists that follow from it. No I/O.

mod accounts;
mod filters;
mod lists;
mod notices;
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
    rows: BTreeMap<SignOnId, Row>,
    by_age: BTreeMap<Age, Arc<SignOn>>,
    /// The rows that are on the allow-lists, by deadline.
    listed: BTreeSet<(Timestamp, SignOnId)>,
    holders: HashMap<PassId, SignOnId>,
    by_subject: BTreeSet<(String, SignOnId)>,
    /// Rows that may no longer agree with the settings or the clock.
    doubted: HashSet<SignOnId>,
}

#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub sign_on: Arc<SignOn>,
    pub revision: Revision,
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
                LiveKey::SignOn(id) => {
                    let row = entry
                        .and_then(|entry| Some(Row { sign_on: Arc::new(decode(entry)?), revision: entry.revision }));
                    self.set_row(id, row, now);
                }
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
            self.lists.remove(self.rows.get(&id).map(|row| &*row.sign_on));
            self.doubted.insert(id);
        }
    }

    pub(crate) fn row(&self, id: SignOnId) -> Option<Row> {
        self.rows.get(&id).cloned()
    }

    pub(crate) fn rows(&self) -> &BTreeMap<SignOnId, Row> {
        &self.rows
    }

    pub(crate) fn by_age(&self) -> &BTreeMap<Age, Arc<SignOn>> {
        &self.by_age
    }

    pub(crate) fn oldest_sign_on_ms(&self) -> Option<u64> {
        self.by_age.last_key_value().map(|(_, row)| row.created_ms)
    }

    pub(crate) fn rows_of<'a>(&'a self, subject: &str) -> impl Iterator<Item = (SignOnId, &'a Row)> {
        let bound = |byte| (subject.to_owned(), SignOnId([byte; 16]));
        self.by_subject.range(bound(0)..=bound(u8::MAX)).filter_map(|(_, id)| Some((*id, self.rows.get(id)?)))
    }

    /// The signed-on users whose subjects start like this.
    pub(crate) fn subjects_from(&self, prefix: &str) -> BTreeSet<String> {
        let subjects = self.by_subject.range((prefix.to_owned(), SignOnId([0; 16]))..).map(|(subject, _)| subject);
        subjects.take_while(|subject| subject.starts_with(prefix)).cloned().collect()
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
        let affected: Vec<_> = self.rows_of(subject).map(|(id, _)| id).collect();
        self.doubted.extend(affected);
    }

    pub(crate) fn doubt_all(&mut self) {
        self.doubted.extend(self.rows.keys());
    }

    pub(crate) fn take_doubted(&mut self) -> HashSet<SignOnId> {
        if std::mem::take(&mut self.accounts.has_new_owner) {
            self.doubt_all();
        }
        std::mem::take(&mut self.doubted)
    }

    fn set_row(&mut self, id: SignOnId, row: Option<Row>, now: Timestamp) {
        let passes = |row: &SignOn| row.passes.values().filter_map(|pass| PassId::from_bytes(pass)).collect::<Vec<_>>();
        let (old, new) = (self.rows.get(&id).map(|row| &row.sign_on), row.as_ref().map(|row| &row.sign_on));
        // A check-in says nothing new of its user. An early ending may be a remote store's word that they are gone.
        if old.map(|row| row.identity_version) != new.map(|row| row.identity_version) {
            self.accounts.changed_users.extend(new.or(old).map(|row| row.subject.clone()));
        }
        if let Some(Row { sign_on: old, .. }) = self.rows.remove(&id) {
            let was_listed = self.listed.remove(&(Timestamp(old.deadline_ms), id));
            self.lists.remove(Some(&*old).filter(|_| was_listed));
            self.by_subject.remove(&(old.subject.clone(), id));
            self.by_age.remove(&(Reverse(old.created_ms), id));
            for pass in passes(&old) {
                self.holders.remove(&pass);
                self.notices.set_held(pass, false);
            }
        }
        let Some(row) = row else { return };
        let new = &row.sign_on;
        for pass in passes(new) {
            self.holders.insert(pass, id);
            self.notices.set_held(pass, true);
        }
        self.by_subject.insert((new.subject.clone(), id));
        self.by_age.insert((Reverse(new.created_ms), id), new.clone());
        if new.deadline_ms > now.0 {
            self.listed.insert((Timestamp(new.deadline_ms), id));
            self.lists.add(new);
        }
        // A replica with older settings may have written it after this one reviewed the table.
        if new.deadline_ms <= now.0 || new.generation < self.position.generation || self.tokens.void(new) {
            self.doubted.insert(id);
        }
        self.rows.insert(id, row);
    }

    fn set_certificate(&mut self, serial: String, record: Option<IssuedCertificate>) {
        let Some(record) = record else { return drop(self.certificates.remove(&serial)) };
        if record.revoked {
            self.doubt_user(&record.subject);
        }
        self.certificates.insert(serial, record);
    }
}

/// A value that cannot be read admits nobody.
fn decode<M: prost::Message + Default>(entry: &Entry) -> Option<M> {
    stored::decode(&entry.value).ok()
}
