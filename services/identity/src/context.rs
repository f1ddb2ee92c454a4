//! What outlasts a change of settings.

use std::sync::{Arc, Mutex};

use rollcall_protocol::settings::{StoreSettings, StoreSource};
use rollcall_store::Store;

use crate::file_store::FileStore;
use crate::ldap::LdapStore;
use crate::remote::{Remote, locked};
use crate::sql::SqlStore;
use crate::{Hasher, IdentityStore};

/// One for each server, shared by its successive directories.
pub struct Context {
    pub hasher: Hasher,
    /// The realm's own data.
    pub store: Arc<dyn Store>,
    /// Those of the latest directory, with their connections and what they remember.
    remotes: Mutex<Vec<(StoreSettings, Arc<Remote>)>>,
}

impl Context {
    pub fn new(store: Arc<dyn Store>) -> Self {
        Self { hasher: Hasher::default(), store, remotes: Mutex::default() }
    }

    /// The store itself, with no cache before it. Nothing is dialled until it is asked something.
    pub fn open(&self, settings: &StoreSettings) -> Arc<dyn IdentityStore> {
        match &settings.source {
            StoreSource::File { users } => Arc::new(FileStore::new(users, self.hasher.clone())),
            StoreSource::BuiltIn(_) => Arc::new(crate::BuiltIn::new(&settings.name, self)),
            StoreSource::Oidc(provider) => Arc::new(crate::Upstream::new(&settings.name, provider, self)),
            StoreSource::Ldap(ldap) => Arc::new(LdapStore::new(ldap)),
            StoreSource::Sql(sql) => Arc::new(SqlStore::new(sql, self.hasher.clone())),
        }
    }

    /// One for each of `stores` that is on another server. It is the one from before if its source is unchanged.
    pub(crate) fn remotes(&self, stores: &[StoreSettings]) -> Vec<Option<Arc<Remote>>> {
        let mut kept = locked(&self.remotes);
        let before = std::mem::take(&mut *kept);
        let remote = |settings: &StoreSettings| {
            let timing = settings.source.timing()?;
            let remote = match before.iter().find(|(known, _)| known.name == settings.name) {
                Some((known, remote)) if known.source == settings.source => remote.clone(),
                other => Remote::start(&settings.name, self.open(settings), timing, other.map(|(_, old)| &**old)),
            };
            kept.push((settings.clone(), remote.clone()));
            Some(remote)
        };
        stores.iter().map(remote).collect()
    }
}
