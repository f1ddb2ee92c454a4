//! One user's accounts in one app, and who may be given which password when.
//!
//! A password is released for a *trial*, to one party at a time, which then reports what the app said. That is what has
//! a wrong password tried once, however many requests, sign-ons and replicas want it.

use std::time::Duration;

use prost::Message;
use zeroize::Zeroizing;

pub use crate::control::settle_trial::Finding;
use crate::crypto::{self, SecretText};
use crate::keyring::KeyRing;
use crate::settings::{HeaderLogin, LoginMode};
use crate::stored::{AppAccount, AppAccounts, VaultEntry};
use crate::time::Timestamp;

/// Together these keep an entry within what a backup takes.
pub const MAX_ACCOUNTS: usize = 8;
pub const MAX_USERNAME_BYTES: usize = 256;
pub const MAX_PASSWORD_BYTES: usize = 1024;
/// Accounts in one request of an administrator.
pub const MAX_ORDERS: usize = 200;
/// After this, a trial that nobody has settled no longer holds up the next.
pub const TRIAL_LASTS: Duration = Duration::from_secs(30);

pub type TrialId = [u8; 16];

#[derive(Clone, Debug, PartialEq)]
pub struct Released {
    pub username: String,
    pub password: SecretText,
    pub revision: u64,
}

/// Why no password was released.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Withheld {
    #[error("no such account is stored for this app")]
    NoAccount,
    #[error("there are several accounts; choose one of {}", .0.join(", "))]
    MustChoose(Vec<String>),
    #[error("the app rejected the password of {0}; enter the new one")]
    Rejected(String),
    #[error("the password is being tried just now; try again in a moment")]
    OnTrial,
}

/// Why an account cannot be stored.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Unfit {
    #[error("the account's name is empty or too long; write one line of at most {MAX_USERNAME_BYTES} bytes")]
    Username,
    #[error("the password is empty or too long; write one line of at most {MAX_PASSWORD_BYTES} bytes, with no tab")]
    Password,
    #[error("HTTP Basic cannot carry a name that holds a colon; use another account")]
    Colon,
    #[error("a header cannot carry a password that begins or ends with a space; change the password in the app")]
    Padding,
    #[error("a user can have {MAX_ACCOUNTS} accounts in one app; remove one first")]
    TooMany,
}

impl AppAccounts {
    pub fn seal(&self, keys: &KeyRing, app: &str, subject: &str) -> VaultEntry {
        let sealed = keys.seal(&purpose(app, subject), &Zeroizing::new(self.encode_to_vec()));
        VaultEntry { app: app.to_owned(), subject: subject.to_owned(), sealed }
    }

    /// Fails for an entry that was moved to another user or app.
    pub fn open(keys: &KeyRing, app: &str, subject: &str, entry: &VaultEntry) -> Option<Self> {
        Self::decode(Zeroizing::new(keys.open(&purpose(app, subject), &entry.sealed)?).as_slice()).ok()
    }

    pub fn names(&self) -> Vec<String> {
        self.all.iter().map(|account| account.username.clone()).collect()
    }

    pub fn get(&self, username: &str) -> Option<&AppAccount> {
        self.all.iter().find(|account| account.username == username)
    }

    /// Adds an account, or gives one a new password.
    pub fn set(&mut self, account: AppAccount) -> Result<(), Unfit> {
        let is_full = self.all.len() >= MAX_ACCOUNTS;
        match self.get_mut(&account.username) {
            Some(old) => *old = account,
            None if is_full => return Err(Unfit::TooMany),
            None => self.all.push(account),
        }
        Ok(())
    }

    pub fn remove(&mut self, username: &str) {
        self.all.retain(|account| account.username != username);
    }

    /// Lets a rejected password be tried once more.
    pub fn retry(&mut self, username: &str) {
        if let Some(account) = self.get_mut(username).filter(|account| account.rejected) {
            (account.rejected, account.revision) = (false, new_revision());
        }
    }

    /// The usable account of that name, or with an empty name the only one.
    pub fn choose(&self, username: &str) -> Result<&AppAccount, Withheld> {
        let account = match self.all.as_slice() {
            [only] if username.is_empty() => only,
            [_, _, ..] if username.is_empty() => return Err(Withheld::MustChoose(self.names())),
            _ => self.get(username).ok_or(Withheld::NoAccount)?,
        };
        if account.rejected { Err(Withheld::Rejected(account.username.clone())) } else { Ok(account) }
    }

    /// Without `trial`, for a party that may never learn what the app said, it holds up nobody.
    pub fn take(&mut self, username: &str, trial: Option<TrialId>, now: Timestamp) -> Result<Released, Withheld> {
        let username = self.choose(username)?.username.clone();
        let account = self.get_mut(&username).ok_or(Withheld::NoAccount)?;
        if account.trial_ends_ms > now.0 && trial.is_none_or(|id| account.trial != id) {
            return Err(Withheld::OnTrial);
        }
        if let Some(id) = trial {
            (account.trial, account.trial_ends_ms) = (id.to_vec(), (now + TRIAL_LASTS).0);
        }
        Ok(Released { username, password: account.password.clone().into(), revision: account.revision })
    }

    /// Records what the app said of one revision of a password. Says whether that is news of a rejection.
    pub fn settle(&mut self, username: &str, revision: u64, trial: &[u8], finding: Finding, now: Timestamp) -> bool {
        let current = self.get_mut(username).filter(|account| account.revision == revision && !account.rejected);
        let Some(account) = current else { return false };
        match finding {
            Finding::Rejected => account.rejected = true,
            Finding::Accepted => account.accepted_ms = now.0,
            Finding::Unclear => {}
        }
        if account.rejected || account.trial == trial {
            (account.trial, account.trial_ends_ms) = Default::default();
        }
        account.rejected
    }

    fn get_mut(&mut self, username: &str) -> Option<&mut AppAccount> {
        self.all.iter_mut().find(|account| account.username == username)
    }
}

impl AppAccount {
    /// Refuses what `mode` could not carry to the app unchanged.
    pub fn new(mode: &LoginMode, username: &str, password: &str, now: Timestamp) -> Result<Self, Unfit> {
        let is_line = |text: &str, limit| (1..=limit).contains(&text.len()) && !text.contains(char::is_control);
        let username = username.trim();
        match mode {
            _ if !is_line(username, MAX_USERNAME_BYTES) => Err(Unfit::Username),
            _ if !is_line(password, MAX_PASSWORD_BYTES) => Err(Unfit::Password),
            LoginMode::Headers(HeaderLogin { names: None, .. }) if username.contains(':') => Err(Unfit::Colon),
            LoginMode::Headers(HeaderLogin { names: Some(_), .. }) if password.trim_matches(' ') != password => {
                Err(Unfit::Padding)
            }
            _ => Ok(Self {
                username: username.to_owned(),
                password: password.to_owned(),
                revision: new_revision(),
                set_ms: now.0,
                ..Self::default()
            }),
        }
    }

    pub fn state(&self) -> &'static str {
        match self {
            Self { rejected: true, .. } => "rejected",
            Self { accepted_ms: 0, .. } => "untried",
            _ => "accepted",
        }
    }
}

/// Never zero, which stands for none.
fn new_revision() -> u64 {
    u64::from_be_bytes(crypto::random()) | 1
}

fn purpose(app: &str, subject: &str) -> String {
    format!("app accounts v1 {app} {subject}")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const NOW: Timestamp = Timestamp(1000);

    fn with(names: &[&str]) -> AppAccounts {
        let account = |name: &&str| AppAccount::new(&LoginMode::Native, name, "secret", NOW).unwrap();
        AppAccounts { owner: "alice".into(), all: names.iter().map(account).collect() }
    }

    #[test]
    fn an_entry_opens_only_for_its_app_and_user() {
        let (keys, accounts) = (KeyRing::generate(), with(&["a"]));
        let entry = accounts.seal(&keys, "docs/wiki", "staff:alice");
        assert_eq!(AppAccounts::open(&keys, "docs/wiki", "staff:alice", &entry), Some(accounts));
        assert_eq!(AppAccounts::open(&keys, "docs/blog", "staff:alice", &entry), None);
        assert_eq!(AppAccounts::open(&keys, "docs/wiki", "staff:bob", &entry), None);
    }

    #[test]
    fn two_accounts_need_a_choice() {
        assert_eq!(with(&[]).take("", None, NOW), Err(Withheld::NoAccount));
        assert_eq!(with(&["a"]).take("", None, NOW).unwrap().username, "a");
        assert_eq!(with(&["a"]).take("b", None, NOW), Err(Withheld::NoAccount));
        assert_eq!(with(&["a", "b"]).take("", None, NOW), Err(Withheld::MustChoose(vec!["a".into(), "b".into()])));
        assert_eq!(with(&["a", "b"]).take("b", None, NOW).unwrap().username, "b");
    }

    #[test]
    fn a_trial_that_nobody_settles_runs_out() {
        let mut accounts = with(&["a"]);
        accounts.take("", Some([1; 16]), NOW).unwrap();
        assert_eq!(accounts.take("", Some([2; 16]), NOW), Err(Withheld::OnTrial));
        assert!(accounts.take("", Some([1; 16]), NOW).is_ok());
        assert!(accounts.take("", Some([2; 16]), NOW + TRIAL_LASTS).is_ok());
    }

    #[test]
    fn the_fullest_entry_fits_a_backup() {
        let mut accounts = AppAccounts { owner: "o".repeat(400), all: Vec::new() };
        let longest = |name: usize| {
            let username = format!("{name:MAX_USERNAME_BYTES$}").replace(' ', "n");
            AppAccount::new(&LoginMode::Native, &username, &"p".repeat(MAX_PASSWORD_BYTES), NOW).unwrap()
        };
        (0..MAX_ACCOUNTS).for_each(|name| accounts.set(longest(name)).unwrap());
        assert_eq!(accounts.set(longest(MAX_ACCOUNTS)), Err(Unfit::TooMany));
        assert!(accounts.seal(&KeyRing::generate(), &"a".repeat(127), &"s".repeat(2000)).encoded_len() < 16 << 10);
    }

    proptest! {
        /// Four parties take, report and change the password in any order. Only even passwords are right.
        #[test]
        fn a_wrong_password_is_released_once(steps in prop::collection::vec((0..3u8, 0..4u8), 0..60)) {
            let (mut accounts, mut password) = (with(&[]), 0u32);
            let (mut trying, mut wrong) = (std::collections::HashMap::new(), std::collections::HashSet::new());
            let is_right = |text: &str| text.parse::<u32>().unwrap() % 2 == 0;
            for (step, party) in steps {
                match step {
                    0 => {
                        password += 1;
                        accounts.set(AppAccount::new(&LoginMode::Native, "a", &password.to_string(), NOW).unwrap()).unwrap();
                    }
                    1 if !trying.contains_key(&party) => {
                        if let Ok(taken) = accounts.take("", Some([party; 16]), NOW) {
                            prop_assert!(is_right(taken.password.expose()) || wrong.insert(taken.revision));
                            trying.insert(party, taken);
                        }
                    }
                    _ => {
                        if let Some(taken) = trying.remove(&party) {
                            let finding = if is_right(taken.password.expose()) { Finding::Accepted } else { Finding::Rejected };
                            accounts.settle("a", taken.revision, &[party; 16], finding, NOW);
                        }
                    }
                }
                prop_assert!(accounts.all.iter().all(|account| !(account.rejected && is_right(&account.password))));
            }
        }
    }
}
