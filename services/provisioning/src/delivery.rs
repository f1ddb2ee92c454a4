//! A change on its way to an app, and what its outcome makes of the account.

use rollcall_protocol::stored::{AccountProfile, AccountRecord, Provision};
use rollcall_protocol::time::Timestamp;

use crate::{Edit, Register};

const MAX_ERROR_CHARACTERS: usize = 200;

/// The whole of an account's state, so that sending it twice does no harm.
#[derive(Clone, Debug, PartialEq)]
pub struct Change {
    /// As the register has it. `wanted` lags behind a rename while provisioning is paused.
    account: String,
    pub id: String,
    pub wanted: AccountProfile,
    pub sequence: u64,
    /// Those that were not acknowledged.
    pub attempts: u32,
    pub has_failed: bool,
    pub remote_id: String,
    pub former_name: String,
    /// The owner's name in the realm.
    pub username: String,
    acknowledged: Option<AccountProfile>,
}

/// An app's acknowledgement.
#[derive(Default)]
pub struct Receipt {
    pub remote_id: String,
}

impl Change {
    /// `None` if it has never been provisioned.
    pub fn of(account: &AccountRecord) -> Option<Self> {
        let Provision { id, wanted, acknowledged, sequence, attempts, remote_id, former_name, error, .. } =
            account.provision.clone()?;
        let (username, account) = (account.username.clone(), account.name.clone());
        Some(Self {
            account,
            id,
            wanted: wanted?,
            sequence,
            attempts,
            has_failed: !error.is_empty(),
            remote_id,
            former_name,
            username,
            acknowledged,
        })
    }

    /// As audit events name it.
    pub fn action(&self) -> &'static str {
        match &self.acknowledged {
            Some(before) if *before == self.wanted => "provision.repeat",
            _ if !self.wanted.active => "provision.deactivate",
            Some(before) if before.active => "provision.update",
            _ => "provision.grant",
        }
    }
}

/// The account stays pending if it has changed again meanwhile.
pub fn acknowledge(register: &Register, change: &Change, receipt: &Receipt) -> Option<Edit> {
    // The name may have passed to another account since.
    register.named(&change.account)?.provision.as_ref().filter(|provision| provision.id == change.id)?;
    amend(register, &change.account, |provision| {
        (provision.acknowledged, provision.remote_id) = (Some(change.wanted.clone()), receipt.remote_id.clone());
        if change.wanted.name == change.account {
            provision.former_name.clear();
        }
        if provision.sequence == change.sequence {
            (provision.pending, provision.attempts, provision.error) = (false, 0, String::new());
        }
    })
}

/// With no error, the app has only not finished yet.
pub fn fail(register: &Register, change: &Change, error: &str, retry_at: Timestamp) -> Option<Edit> {
    amend(register, &change.account, |provision| {
        if provision.sequence == change.sequence && provision.pending {
            (provision.attempts, provision.not_before_ms) = (change.attempts.saturating_add(1), retry_at.0);
            provision.error = error.replace(char::is_control, " ").chars().take(MAX_ERROR_CHARACTERS).collect();
        }
    })
}

pub fn send_again(register: &Register, name: &str, now: Timestamp) -> Option<Edit> {
    amend(register, name, |provision| queue(provision, now))
}

/// The clock keeps the sequence growing across a restore. A deactivation goes ahead of all that waits.
pub(crate) fn queue(provision: &mut Provision, now: Timestamp) {
    let is_active = provision.wanted.as_ref().is_some_and(|wanted| wanted.active);
    provision.sequence = provision.sequence.saturating_add(1).max(now.0);
    provision.not_before_ms = if is_active { now.0 } else { 0 };
    (provision.pending, provision.attempts, provision.error) = (true, 0, String::new());
}

fn amend(register: &Register, name: &str, change: impl FnOnce(&mut Provision)) -> Option<Edit> {
    let mut account = register.named(name)?.clone();
    change(account.provision.as_mut()?);
    register.put(account)
}
