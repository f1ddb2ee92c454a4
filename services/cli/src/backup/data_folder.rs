//! A realm that `rollcall up` keeps in a folder.

use std::io;
use std::path::{Path, PathBuf};

use rollcall_backup::{Backup, Recipient};
use rollcall_pki::RealmKeys;
use rollcall_protocol::ids::RealmId;
use rollcall_runtime::clock;
use rollcall_store::EmbeddedStore;

use super::{KeyChoice, Restored, replaces_keys, unusable};
use crate::failure::Failure;
use crate::up::state::{self, KEYS, STORE};

pub(super) struct DataFolder<'a> {
    realm: &'a RealmId,
    folder: PathBuf,
}

impl<'a> DataFolder<'a> {
    pub(super) fn new(data_dir: &Path, realm: &'a RealmId) -> Self {
        Self { realm, folder: state::folder_of(data_dir, realm) }
    }

    pub(super) async fn back_up(&self, recipients: &[Recipient]) -> Result<Vec<u8>, Failure> {
        // Opening a store that is missing would make an empty one, and a backup without revocations.
        let Some(keys) = self.keys()?.filter(|_| self.folder.join(STORE).exists()) else {
            let (folder, realm) = (self.folder.display(), self.realm);
            return Err(Failure::invalid(format!("{folder} holds no realm {realm}; check its name and --data-dir")));
        };
        let keys = RealmKeys::from_json(&keys).map_err(|error| unusable(&self.folder.join(KEYS), &error))?;
        let store = EmbeddedStore::open(&self.folder.join(STORE))?;
        Ok(Backup::take(self.realm.clone(), keys, &store, clock::now()).await?.encrypt(recipients)?)
    }

    pub(super) async fn restore(&self, backup: &Backup, choice: Option<KeyChoice>) -> Result<Restored, Failure> {
        state::create_private_folder(&self.folder).map_err(|error| unusable(&self.folder, &error))?;
        // Its lock covers the keys too.
        let store = EmbeddedStore::open(&self.folder.join(STORE))?;
        let replaced_keys = replaces_keys(self.keys()?.as_deref(), backup, choice)?;
        // Revocations go first, so that a restore which is cut short admits nobody by mistake.
        let written = backup.entries.restore(&store, clock::now()).await?;
        if replaced_keys {
            let path = self.folder.join(KEYS);
            state::write_private(&path, &backup.keys.to_json()).map_err(|error| unusable(&path, &error))?;
        }
        Ok(Restored { written, replaced_keys })
    }

    fn keys(&self) -> Result<Option<Vec<u8>>, Failure> {
        let path = self.folder.join(KEYS);
        match std::fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            read => read.map(Some).map_err(|error| unusable(&path, &error)),
        }
    }
}
