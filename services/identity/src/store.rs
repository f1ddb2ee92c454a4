//! What the directory needs from any kind of identity store.

use std::collections::BTreeMap;

use async_trait::async_trait;

use crate::Error;

/// A user under the store's own, unqualified names.
pub(crate) struct Account {
    pub(crate) id: String,
    pub(crate) username: String,
    pub(crate) name: String,
    pub(crate) email: String,
    pub(crate) groups: Vec<String>,
    pub(crate) attributes: BTreeMap<String, Vec<String>>,
    pub(crate) disabled: bool,
}

/// A store that cannot answer returns an error, never `None` or `false`.
#[async_trait]
pub(crate) trait IdentityStore: Send + Sync {
    async fn by_id(&self, id: &str) -> Result<Option<Account>, Error>;

    /// `username` is already folded.
    async fn by_name(&self, username: &str) -> Result<Option<Account>, Error>;

    /// Takes as long for a name that the store lacks as for one that it has.
    async fn password_matches(&self, username: &str, password: &str) -> Result<bool, Error>;
}
