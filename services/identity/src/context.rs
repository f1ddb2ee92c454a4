//! What outlasts a change of settings.

use std::sync::Arc;

use rollcall_protocol::settings::{StoreSettings, StoreSource};
use rollcall_store::Store;

use crate::file_store::FileStore;
use crate::{Hasher, IdentityStore};

/// One for each server, shared by its successive directories.
pub struct Context {
    pub hasher: Hasher,
    /// The realm's own data.
    pub store: Arc<dyn Store>,
}

impl Context {
    pub fn new(store: Arc<dyn Store>) -> Self {
        Self { hasher: Hasher::default(), store }
    }

    /// The store itself, with no cache before it. Nothing is dialled until it is asked something.
    pub fn open(&self, settings: &StoreSettings) -> Arc<dyn IdentityStore> {
        match &settings.source {
            StoreSource::File { users } => Arc::new(FileStore::new(users, self.hasher.clone())),
            StoreSource::BuiltIn(_) => Arc::new(crate::BuiltIn::new(&settings.name, self)),
            StoreSource::Oidc(provider) => Arc::new(crate::Upstream::new(&settings.name, provider, self)),
        }
    }
}
