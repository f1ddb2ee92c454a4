//! Setting a password, by a one-time link or in place of the present one.

use std::time::Duration;

use rollcall_protocol::crypto::{self, SecretText};
use rollcall_protocol::stored::StoredUser;
use rollcall_protocol::time::Timestamp;

use super::BuiltIn;
use crate::records::Rejection;
use crate::{Error, MAX_PASSWORD_BYTES, fold, password_stamp};

pub const MIN_PASSWORD_CHARACTERS: usize = 12;
pub const MAX_LINK_LIFETIME: Duration = Duration::from_secs(14 * 24 * 3600);
const MIN_DIFFERENT_CHARACTERS: usize = 5;

impl BuiltIn {
    /// The token for a link. It takes the place of any earlier one.
    pub async fn issue_link(
        &self,
        id: &str,
        expires: Timestamp,
        revoke_password: bool,
    ) -> Result<(SecretText, StoredUser), Rejection> {
        let token = SecretText::from(crypto::base64(&crypto::random::<32>()));
        let issue = |user: &mut StoredUser| {
            if user.disabled {
                return Err(Rejection::Invalid(format!("{} is disabled; enable them first", user.username)));
            }
            (user.link_digest, user.link_expires_ms) = (crypto::sha256(token.expose().as_bytes()).into(), expires.0);
            if revoke_password {
                user.password_hash.clear();
            }
            Ok(())
        };
        let user = self.records.edit(id, issue).await?;
        Ok((token, user))
    }

    /// The user, if this token is good for them.
    pub async fn follow_link(&self, id: &str, token: &str, now: Timestamp) -> Result<Option<StoredUser>, Error> {
        let digest = crypto::sha256(token.as_bytes());
        let is_good = |user: &StoredUser| user.link_expires_ms > now.0 && crypto::same(&user.link_digest, &digest);
        Ok(self.records.get(id).await?.filter(|user| is_good(user) && !user.disabled))
    }

    /// `proved` is the record as it was when its link or its password was checked. If either has changed since, or the
    /// user was disabled, that proof is void. So a link works once, and no change undoes a reset.
    pub async fn set_password(&self, id: &str, proved: &StoredUser, password: &str) -> Result<(), Rejection> {
        check(password, proved).map_err(Rejection::Invalid)?;
        let hash = self.hasher.hash(password).await?;
        let set = |user: &mut StoredUser| {
            if user.disabled || user.link_digest != proved.link_digest || user.password_hash != proved.password_hash {
                return Err(Rejection::Invalid("the account has just been changed; start again".into()));
            }
            hash.expose().clone_into(&mut user.password_hash);
            (user.link_digest, user.link_expires_ms) = (Vec::new(), 0);
            Ok(())
        };
        self.records.edit(id, set).await.map(drop)
    }

    /// The user, if their password is still the one with this stamp.
    pub async fn with_password(&self, id: &str, stamp: u64) -> Result<Option<StoredUser>, Error> {
        Ok(self.records.get(id).await?.filter(|user| password_stamp(&user.password_hash) == stamp))
    }
}

fn check(password: &str, user: &StoredUser) -> Result<(), String> {
    let different = password.chars().collect::<std::collections::BTreeSet<_>>().len();
    if password.chars().count() < MIN_PASSWORD_CHARACTERS {
        Err(format!("that password is too short; use at least {MIN_PASSWORD_CHARACTERS} characters"))
    } else if password.len() > MAX_PASSWORD_BYTES {
        Err(format!("that password is too long; keep it within {MAX_PASSWORD_BYTES} bytes"))
    } else if different < MIN_DIFFERENT_CHARACTERS
        || [&user.username, &user.name, &user.email].iter().any(|own| fold(own) == fold(password))
    {
        Err("that password is too easy to guess; try a few unrelated words".into())
    } else {
        Ok(())
    }
}
