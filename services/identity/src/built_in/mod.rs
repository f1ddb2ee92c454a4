//! The built-in store: users and their passwords, kept by the realm itself.

mod first_admin;
mod passwords;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use async_trait::async_trait;
pub use passwords::{MAX_LINK_LIFETIME, MIN_PASSWORD_CHARACTERS};
use rollcall_protocol::accounts::USERS;
use rollcall_protocol::crypto::{self, SecretText};
use rollcall_protocol::stored::StoredUser;
use rollcall_protocol::time::Timestamp;

use crate::records::{Records, Rejection, account};
use crate::{Account, Context, Error, Hasher, IdentityStore, Login};

/// Deleted users count too.
const MAX_USERS: usize = 20_000;
/// With the other fields, a record stays within what a backup takes for one entry.
const MAX_RECORD_BYTES: usize = 12 << 10;
/// A login this soon after the last is not written down.
const LAST_LOGIN_PRECISION_MS: u64 = 60_000;

pub struct BuiltIn {
    pub records: Records,
    hasher: Hasher,
}

impl BuiltIn {
    pub fn new(name: &str, context: &Context) -> Self {
        let records = Records {
            store: context.store.clone(),
            prefix: USERS,
            name: name.to_owned(),
            keep_for: None,
            issuer: None,
            max_record_bytes: MAX_RECORD_BYTES,
        };
        Self { records, hasher: context.hasher.clone() }
    }

    /// Never that of an earlier user, even of the same name.
    pub fn new_id() -> String {
        crypto::hex(&crypto::random::<16>())
    }

    pub async fn check_room_for(&self, users: usize) -> Result<(), Rejection> {
        if self.records.count("").await? + users > MAX_USERS {
            let limit = format!("a built-in store holds {MAX_USERS} users, deleted ones included; add another store");
            return Err(Rejection::Invalid(limit));
        }
        Ok(())
    }

    pub async fn add(&self, id: &str, user: &StoredUser) -> Result<StoredUser, Rejection> {
        let refuse = |why: &str| Err(Rejection::Invalid(why.to_owned()));
        let decide = |before: Option<StoredUser>| match before {
            None => Ok(user.clone()),
            Some(before) if before.deleted => refuse("the user with this id was deleted; give a new user another id"),
            Some(_) => refuse("the store already has a user with this id; edit that one"),
        };
        self.records.write(id, decide).await
    }

    pub async fn note_login(&self, id: &str, now: Timestamp) -> Result<(), Rejection> {
        let note = |user: &mut StoredUser| {
            if user.last_login_ms.saturating_add(LAST_LOGIN_PRECISION_MS) <= now.0 {
                user.last_login_ms = now.0;
            }
            Ok(())
        };
        self.records.edit(id, note).await.map(drop)
    }
}

#[async_trait]
impl IdentityStore for BuiltIn {
    async fn by_id(&self, id: &str) -> Result<Option<Account>, Error> {
        Ok(self.records.get(id).await?.map(|user| account(id, user)))
    }

    async fn by_name(&self, username: &str) -> Result<Option<Account>, Error> {
        Ok(self.records.named(username).await?.map(|(id, user)| account(&id, user)))
    }

    async fn listed(&self) -> Result<Vec<Account>, Error> {
        Ok(self.records.all().await?.into_iter().map(|(id, user)| account(&id, user)).collect())
    }

    async fn log_in(&self, username: &str, password: &str) -> Result<Login, Error> {
        /// Costs what the hash of a password that was set here does, and matches none.
        static DECOY: LazyLock<SecretText> = LazyLock::new(|| crate::hash_password(&BuiltIn::new_id()));
        let found = self.records.named(username).await?;
        let own = found.as_ref().map(|(_, user)| user.password_hash.clone()).filter(|hash| !hash.is_empty());
        let matches = self.hasher.verify(password, &own.map_or_else(|| DECOY.clone(), Into::into)).await?;
        Ok(Login::of(found.map(|(id, user)| account(&id, user)), matches))
    }

    async fn probe(&self) -> Result<(), Error> {
        self.records.get("").await.map(drop)
    }
}
