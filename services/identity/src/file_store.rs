//! The users of a users file.

use std::collections::HashMap;

use async_trait::async_trait;
use rollcall_protocol::crypto::{self, Key, SecretText};
use rollcall_protocol::settings::FileUser;

use crate::store::{Account, IdentityStore, Login, password_stamp};
use crate::{Error, Hasher, fold};

pub(crate) struct FileStore {
    by_name: HashMap<String, FileUser>,
    names_by_id: HashMap<String, String>,
    hashes: Vec<SecretText>,
    /// Derived from the hashes, so every replica picks the same decoy and no outsider can predict it.
    decoy_key: Option<Key>,
    hasher: Hasher,
}

impl FileStore {
    pub(crate) fn new(users: &[FileUser], hasher: Hasher) -> Self {
        let hashes: Vec<_> = users.iter().filter_map(|user| user.password_hash.clone()).collect();
        let seed = crypto::digest(&hashes.iter().map(|hash| hash.expose().as_bytes()).collect::<Vec<_>>());
        Self {
            by_name: users.iter().map(|user| (fold(&user.username), user.clone())).collect(),
            names_by_id: users.iter().map(|user| (user.id.clone(), fold(&user.username))).collect(),
            hashes,
            decoy_key: Key::from_bytes(&seed),
            hasher,
        }
    }

    /// A real user's hash, always the same for one name, so unknown names cost what known ones do in any mix of schemes.
    fn decoy(&self, username: &str) -> Option<&SecretText> {
        let draw = usize::from_be_bytes(crypto::prefix(&self.decoy_key.as_ref()?.mac(&[username.as_bytes()])));
        self.hashes.get(draw.checked_rem(self.hashes.len())?)
    }

    fn account(&self, username: &str) -> Option<Account> {
        let FileUser { id, username, name, email, groups, attributes, disabled, password_hash } =
            self.by_name.get(username)?.clone();
        let password_stamp = password_hash.map_or(0, |hash| password_stamp(hash.expose()));
        Some(Account { id, username, name, email, groups, attributes, disabled, password_stamp })
    }
}

#[async_trait]
impl IdentityStore for FileStore {
    async fn by_id(&self, id: &str) -> Result<Option<Account>, Error> {
        Ok(self.names_by_id.get(id).and_then(|username| self.account(username)))
    }

    async fn by_name(&self, username: &str) -> Result<Option<Account>, Error> {
        Ok(self.account(username))
    }

    async fn listed(&self) -> Result<Vec<Account>, Error> {
        Ok(self.by_name.keys().filter_map(|username| self.account(username)).collect())
    }

    async fn log_in(&self, username: &str, password: &str) -> Result<Login, Error> {
        let own = self.by_name.get(username).and_then(|user| user.password_hash.as_ref());
        let matches = match own.or(self.decoy(username)) {
            Some(hash) => self.hasher.verify(password, hash).await? && own.is_some(),
            None => false,
        };
        Ok(Login::of(self.account(username), matches))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn decoys_cover_the_real_hashes_and_agree_between_replicas() {
        let user = |hash: &str| FileUser { password_hash: Some(hash.to_owned().into()), ..FileUser::default() };
        let users = [user("cheap"), user("dear")];
        let decoys = || {
            let store = FileStore::new(&users, Hasher::default());
            (0..32).map(|n| store.decoy(&format!("nobody{n}")).unwrap().expose().to_owned()).collect::<Vec<_>>()
        };
        assert_eq!(decoys(), decoys());
        assert_eq!(BTreeSet::from_iter(decoys()).len(), 2);
    }
}
