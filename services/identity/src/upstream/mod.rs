//! An upstream OpenID Connect provider as an identity store. It can be asked only while a user logs in, or with their
//! refresh token, so the store is what it last said of each.

mod claims;
mod connection;
mod id_token;
mod provider;
mod refresh;
#[cfg(test)]
mod tests;

use std::time::Duration;

use async_trait::async_trait;
pub use provider::{Provider, Vouched};
pub use refresh::Refresh;
use rollcall_protocol::accounts::{UPSTREAM_USERS, UpstreamSettings};
use rollcall_protocol::crypto::{self, SecretText};
use rollcall_protocol::keyring::KeyRing;
use rollcall_protocol::stored::{StoredUser, UpstreamStanding};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;

use crate::records::{Records, Rejection, account};
use crate::{Account, Context, Error, IdentityStore, Login};

/// After this long with no word from the provider, a user is forgotten.
const REMEMBERED_FOR: Duration = Duration::from_secs(30 * 24 * 3600);
/// How long the last word stands while refreshes fail.
const OUTAGE_GRACE: Duration = Duration::from_secs(3600);
const MAX_RECORD_BYTES: usize = 64 << 10;
/// Ids are spread evenly over 4096 shards, so counting one bounds the whole store.
const SHARD_DIGITS: usize = 3;
const MAX_USERS_IN_A_SHARD: usize = 64;

/// Why a provider did not vouch for a user.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Trouble {
    /// It says nothing about the user. The cause is for the log.
    #[error("{0}")]
    Down(String),
    /// The user may read it.
    #[error("{0}")]
    Refused(String),
}

pub struct Upstream {
    pub records: Records,
    pub provider: Provider,
}

impl Upstream {
    pub fn new(name: &str, settings: &UpstreamSettings, context: &Context) -> Self {
        let records = Records {
            store: context.store.clone(),
            prefix: UPSTREAM_USERS,
            name: name.to_owned(),
            keep_for: Some(REMEMBERED_FOR),
            issuer: Some(settings.issuer.clone()),
            max_record_bytes: MAX_RECORD_BYTES,
        };
        Self { records, provider: Provider::new(settings) }
    }

    /// Writes down a login, and gives the user's id.
    pub async fn admit(&self, vouched: &Vouched, keys: &KeyRing, now: Timestamp) -> Result<String, Trouble> {
        let parts = [&self.provider.settings().issuer, &vouched.subject].map(String::as_bytes);
        let id = crypto::hex(&crypto::prefix::<16>(&crypto::digest(&parts)));
        let shard: String = id.chars().take(SHARD_DIGITS).collect();
        if self.records.get(&id).await?.is_none() && self.records.count(&shard).await? >= MAX_USERS_IN_A_SHARD {
            return Err(Trouble::Down("the realm is at its limit of users from it; narrow requiredClaims".into()));
        }
        let decide = |before: Option<StoredUser>| {
            let before = before.filter(|user| self.records.stands(user));
            let created_ms = before.as_ref().map_or(now.0, |user| user.created_ms);
            // Google gives a refresh token only along with its consent page.
            let older = before.and_then(|user| user.upstream).map(|it| it.refresh_token).unwrap_or_default();
            let token = vouched.refresh_token.as_ref().map(|token| self.seal(&id, token, keys));
            let mut standing = self.standing(vouched, now);
            (standing.token_is_older, standing.refresh_token) = (token.is_none(), token.unwrap_or(older));
            Ok(StoredUser { created_ms, last_login_ms: now.0, upstream: Some(standing), ..vouched.user.clone() })
        };
        self.records.write(&id, decide).await?;
        Ok(id)
    }

    fn standing(&self, vouched: &Vouched, now: Timestamp) -> UpstreamStanding {
        UpstreamStanding {
            issuer: self.provider.settings().issuer.clone(),
            subject: vouched.subject.clone(),
            confirmed_ms: now.0,
            id_claims: vouched.id_claims.clone(),
            ..UpstreamStanding::default()
        }
    }

    fn seal(&self, id: &str, token: &SecretText, keys: &KeyRing) -> Vec<u8> {
        keys.seal(&self.purpose(id), token.expose().as_bytes())
    }

    fn purpose(&self, id: &str) -> String {
        format!("upstream refresh token {}", self.records.subject(id))
    }

    fn believed(&self, id: &str, user: StoredUser) -> Result<Account, Error> {
        let failing_since = user.upstream.as_ref().map(|it| it.failing_since_ms).filter(|since| *since > 0);
        if failing_since.is_some_and(|since| Timestamp(since) + OUTAGE_GRACE <= clock::now()) {
            return Err(Error::Lost(format!("the provider of {}", self.records.store_name())));
        }
        Ok(account(id, user))
    }
}

#[async_trait]
impl IdentityStore for Upstream {
    async fn by_id(&self, id: &str) -> Result<Option<Account>, Error> {
        self.records.get(id).await?.map(|user| self.believed(id, user)).transpose()
    }

    async fn by_name(&self, username: &str) -> Result<Option<Account>, Error> {
        self.records.named(username).await?.map(|(id, user)| self.believed(&id, user)).transpose()
    }

    async fn listed(&self) -> Result<Vec<Account>, Error> {
        Ok(self.records.all().await?.into_iter().filter_map(|(id, user)| self.believed(&id, user).ok()).collect())
    }

    /// No password is ever passed on to the provider.
    async fn log_in(&self, username: &str, _password: &str) -> Result<Login, Error> {
        Ok(Login::of(self.records.named(username).await?.map(|(id, user)| account(&id, user)), false))
    }

    async fn probe(&self) -> Result<(), Error> {
        self.provider.published().await.map(drop).map_err(|trouble| Error::Unavailable(trouble.to_string()))
    }
}

impl From<Error> for Trouble {
    fn from(error: Error) -> Self {
        Self::Down(error.to_string())
    }
}

impl From<Rejection> for Trouble {
    fn from(rejection: Rejection) -> Self {
        match rejection {
            Rejection::Invalid(why) => Self::Refused(format!("this account cannot be used here: {why}")),
            Rejection::Store(error) => error.into(),
        }
    }
}
