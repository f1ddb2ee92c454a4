//! Every app's accounts, and the users whose accounts may need another look.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use rollcall_protocol::stored::{AccountRecord, Reconciliation};
use rollcall_provisioning::{Entry, Register, Slot};
use rollcall_store::Revision;

use super::Table;

#[derive(Default)]
pub(crate) struct Accounts {
    pub reconciliations: BTreeMap<String, Reconciliation>,
    /// Subjects. Every server empties it, whether or not it is the one that provisions.
    pub changed_users: HashSet<String>,
    /// A name may now be closed to somebody who is using it, and no account says who.
    pub(super) has_new_owner: bool,
    registers: BTreeMap<String, Register>,
    empty: Register,
}

impl Accounts {
    pub(crate) fn of(&self, app: &str) -> &Register {
        self.registers.get(app).unwrap_or(&self.empty)
    }

    pub(super) fn set_reconciliation(&mut self, app: String, found: Option<Reconciliation>) {
        self.reconciliations.remove(&app);
        self.reconciliations.extend(found.map(|found| (app, found)));
    }
}

impl Table {
    /// One that cannot be read still keeps everyone from its name.
    pub(super) fn set_account(&mut self, app: String, slot: Slot, stored: Option<(Option<AccountRecord>, Revision)>) {
        let entry =
            stored.map(|(account, revision)| Entry { account: Arc::new(account.unwrap_or_default()), revision });
        let register = self.accounts.registers.entry(app).or_default();
        let link = |account: &AccountRecord| (account.subject.clone(), account.linked, account.roles.clone());
        let (before, after) = (register.get(&slot).map(link), entry.as_ref().map(|entry| link(&entry.account)));
        register.set(slot, entry);
        if before == after {
            return;
        }
        self.accounts.has_new_owner |= after.as_ref().is_some_and(|(subject, linked, _)| *linked || subject.is_empty());
        for (subject, ..) in before.into_iter().chain(after).filter(|(subject, ..)| !subject.is_empty()) {
            self.doubt_user(&subject);
            self.accounts.changed_users.insert(subject);
        }
    }
}
