//! What the directory needs from any kind of identity store.

use std::collections::BTreeMap;

use async_trait::async_trait;
use rollcall_protocol::crypto;

use crate::Error;

/// A user under the store's own, unqualified names.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Account {
    /// It outlasts a change of username.
    pub id: String,
    pub username: String,
    pub name: String,
    pub email: String,
    pub groups: Vec<String>,
    pub attributes: BTreeMap<String, Vec<String>>,
    pub disabled: bool,
    /// From [`password_stamp`]. Zero where the store cannot tell.
    pub password_stamp: u64,
}

/// Changes when `witness` does, which is a password's hash or the time of its last change.
pub fn password_stamp(witness: &str) -> u64 {
    u64::from_be_bytes(crypto::prefix(&crypto::digest(&[b"password stamp", witness.as_bytes()])))
}

/// What a store makes of a name and a password.
#[derive(Clone, Debug, PartialEq)]
pub enum Login {
    /// The name may be another store's.
    Unknown,
    /// The name is this store's, but the password is wrong, or the user is disabled or has no password.
    Refused,
    Accepted(Account),
}

/// A store that cannot answer returns an error, never `None`, `Unknown` or fewer groups.
///
/// Usernames arrive tidied and in lower case. Every store passes [`crate::conformance::run`].
#[async_trait]
pub trait IdentityStore: Send + Sync {
    /// Finds disabled users too.
    async fn by_id(&self, id: &str) -> Result<Option<Account>, Error>;

    /// Finds disabled users too.
    async fn by_name(&self, username: &str) -> Result<Option<Account>, Error>;

    /// Does like work for a name that the store lacks and for one that it has.
    async fn log_in(&self, username: &str, password: &str) -> Result<Login, Error>;

    /// Disabled users too. Empty for a store that can only be asked about one user at a time.
    async fn listed(&self) -> Result<Vec<Account>, Error> {
        Ok(Vec::new())
    }

    /// Whether the store could answer now.
    async fn probe(&self) -> Result<(), Error> {
        Ok(())
    }
}

impl Login {
    pub fn of(account: Option<Account>, password_matches: bool) -> Self {
        match account {
            None => Self::Unknown,
            Some(account) if password_matches && !account.disabled => Self::Accepted(account),
            Some(_) => Self::Refused,
        }
    }
}
