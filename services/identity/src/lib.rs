//! Who a realm's users are: identity stores, the users file, and password checking.

mod argon2id;
mod built_in;
pub mod conformance;
mod context;
mod directory;
mod file_store;
mod hasher;
mod ldap;
mod limits;
mod password;
mod records;
mod remote;
mod sql;
mod store;
mod upstream;
pub mod users_file;
mod weak_hash;

use std::collections::BTreeMap;

pub use built_in::{BuiltIn, MAX_LINK_LIFETIME, MIN_PASSWORD_CHARACTERS};
pub use context::Context;
pub use directory::{Directory, Reading};
pub use hasher::Hasher;
pub use ldap::is_ldap_filter;
pub use password::{MAX_PASSWORD_BYTES, hash_password};
pub use records::{Records, Rejection};
pub use remote::{CALLS_AT_ONCE, Outage};
pub use sql::{HAS_ODBC, sql_parameters};
pub use store::{Account, IdentityStore, Login, password_stamp};
pub use upstream::{Provider, Refresh, Trouble, Upstream, Vouched};

/// A user, as the rest of the realm names them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct User {
    /// `store:id`. It outlasts a change of username.
    pub subject: String,
    /// Bare for the primary store, otherwise `store:name`.
    pub username: String,
    pub name: String,
    pub email: String,
    /// Qualified as the username is.
    pub groups: Vec<String>,
    pub attributes: BTreeMap<String, Vec<String>>,
    /// Changes with the password, where the store can tell. It never leaves the servers.
    pub password_stamp: u64,
    /// Another realm's, and in none of this one's stores.
    pub is_foreign: bool,
}

/// No answer could be given. This never means "no such user".
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("too many passwords are being checked at once; try again shortly")]
    Busy,
    #[error("an identity store is unavailable: {0}")]
    Unavailable(String),
    /// The store works, but what it holds about this user cannot be used.
    #[error("a user's record cannot be used: {0}")]
    Unreadable(String),
    /// The last answer about this user is too old to go on with.
    #[error("an identity store has not answered for longer than its outageGrace: {0}")]
    Lost(String),
}

impl Error {
    fn cause(self) -> String {
        match self {
            Self::Unavailable(cause) | Self::Unreadable(cause) | Self::Lost(cause) => cause,
            Self::Busy => self.to_string(),
        }
    }
}

/// The one spelling of a username under which it is looked up.
pub fn fold(username: &str) -> String {
    rollcall_text::tidy(username).to_lowercase()
}
