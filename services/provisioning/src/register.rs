//! The accounts of one app, as the store holds them.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Bound;
use std::sync::Arc;

use rollcall_protocol::crypto;
use rollcall_protocol::stored::{AccountRecord, Provision};
use rollcall_protocol::time::Timestamp;

/// For one app.
pub const MAX_ACCOUNTS: usize = 50_000;

/// Stands for a name in any letter case, since most apps take `Ada` for `ada`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(pub String);

#[derive(Clone, Debug)]
pub struct Entry {
    pub account: Arc<AccountRecord>,
    pub revision: u64,
}

/// A write to a slot that must still be at `revision`. `None` stands for an empty slot, in both fields.
#[derive(Clone, Debug, PartialEq)]
pub struct Edit {
    pub slot: Slot,
    pub revision: Option<u64>,
    pub account: Option<AccountRecord>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum State {
    Unmatched,
    /// It has an owner, and has never been provisioned.
    Linked,
    Pending,
    Failing,
    Active,
    Deactivated,
    Withheld,
}

#[derive(Default)]
pub struct Register {
    entries: BTreeMap<Slot, Entry>,
    by_subject: BTreeSet<(String, Slot)>,
    /// From a name that is being given up to the account that had it.
    former: HashMap<Slot, Slot>,
    /// By the time of the next attempt.
    pending: BTreeSet<(Timestamp, Slot)>,
    counts: HashMap<State, u32>,
}

impl Slot {
    pub fn of(name: &str) -> Self {
        Self(crypto::hex(&crypto::prefix::<16>(&crypto::sha256(rollcall_identity::fold(name).as_bytes()))))
    }
}

impl Register {
    pub fn set(&mut self, slot: Slot, entry: Option<Entry>) {
        if let Some(Entry { account, .. }) = self.entries.remove(&slot) {
            self.by_subject.remove(&(account.subject.clone(), slot.clone()));
            former_slot(&account).map(|former| self.former.remove(&former));
            next_attempt(&account).map(|at| self.pending.remove(&(at, slot.clone())));
            self.counts.entry(State::of(&account)).and_modify(|count| *count = count.saturating_sub(1));
        }
        let Some(entry) = entry else { return };
        let account = &entry.account;
        self.by_subject.extend((!account.subject.is_empty()).then(|| (account.subject.clone(), slot.clone())));
        self.former.extend(former_slot(account).map(|former| (former, slot.clone())));
        self.pending.extend(next_attempt(account).map(|at| (at, slot.clone())));
        *self.counts.entry(State::of(account)).or_default() += 1;
        self.entries.insert(slot, entry);
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn count(&self, state: State) -> u32 {
        self.counts.get(&state).copied().unwrap_or_default()
    }

    pub fn get(&self, slot: &Slot) -> Option<&AccountRecord> {
        self.entries.get(slot).map(|entry| &*entry.account)
    }

    pub fn named(&self, name: &str) -> Option<&AccountRecord> {
        self.get(&Slot::of(name))
    }

    /// The account that has this name, or that the app may still know by it.
    pub fn holder_of(&self, name: &str) -> Option<&AccountRecord> {
        let slot = Slot::of(name);
        self.get(&slot).or_else(|| self.get(self.former.get(&slot)?))
    }

    pub fn owned_by<'a>(&'a self, subject: &'a str) -> impl Iterator<Item = &'a AccountRecord> + Clone {
        let own = self.by_subject.range((subject.to_owned(), Slot(String::new()))..);
        own.take_while(move |(owner, _)| owner == subject).filter_map(|(_, slot)| self.get(slot))
    }

    pub fn owners(&self) -> impl Iterator<Item = &String> {
        self.by_subject.iter().map(|(subject, _)| subject)
    }

    /// An empty slot comes before all.
    pub fn after<'a>(&'a self, slot: &Slot) -> impl Iterator<Item = (&'a Slot, &'a Entry)> + use<'a> {
        self.entries.range((Bound::Excluded(slot), Bound::Unbounded))
    }

    /// Those with a change that the app has not acknowledged, by the time of their next attempt.
    pub fn pending(&self) -> impl Iterator<Item = (Timestamp, &Entry)> {
        self.pending.iter().filter_map(|(at, slot)| Some((*at, self.entries.get(slot)?)))
    }

    /// `None` if that is what it holds already.
    pub fn put(&self, account: AccountRecord) -> Option<Edit> {
        let slot = Slot::of(&account.name);
        (self.get(&slot) != Some(&account)).then(|| self.edit(slot, Some(account)))
    }

    pub fn remove(&self, name: &str) -> Edit {
        self.edit(Slot::of(name), None)
    }

    fn edit(&self, slot: Slot, account: Option<AccountRecord>) -> Edit {
        Edit { revision: self.entries.get(&slot).map(|entry| entry.revision), slot, account }
    }
}

fn former_slot(account: &AccountRecord) -> Option<Slot> {
    account.provision.as_ref().filter(|it| !it.former_name.is_empty()).map(|it| Slot::of(&it.former_name))
}

fn next_attempt(account: &AccountRecord) -> Option<Timestamp> {
    account.provision.as_ref().filter(|it| it.pending).map(|it| Timestamp(it.not_before_ms))
}

/// Whether the app is meant to let the account be used.
pub(crate) fn is_granted(account: &AccountRecord) -> bool {
    account.provision.as_ref().and_then(|it| it.wanted.as_ref()).is_some_and(|wanted| wanted.active)
}

impl State {
    pub const ALL: [Self; 7] =
        [Self::Unmatched, Self::Linked, Self::Pending, Self::Failing, Self::Active, Self::Deactivated, Self::Withheld];

    pub fn of(account: &AccountRecord) -> Self {
        match &account.provision {
            None if account.subject.is_empty() => Self::Unmatched,
            None => Self::Linked,
            Some(Provision { pending: true, error, .. }) if error.is_empty() => Self::Pending,
            Some(Provision { pending: true, .. }) => Self::Failing,
            Some(Provision { withheld: true, .. }) => Self::Withheld,
            Some(_) if is_granted(account) => Self::Active,
            Some(_) => Self::Deactivated,
        }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Unmatched => "unmatched",
            Self::Linked => "linked",
            Self::Pending => "pending",
            Self::Failing => "failing",
            Self::Active => "active",
            Self::Deactivated => "deactivated",
            Self::Withheld => "withheld",
        }
    }
}
