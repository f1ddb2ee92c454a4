//! A realm's stores, taken together.

use std::sync::Arc;

use rollcall_protocol::crypto;
use rollcall_protocol::settings::StoreSettings;

use crate::store::{Account, IdentityStore, Login};
use crate::{Context, Error, MAX_PASSWORD_BYTES, User, fold};

pub struct Directory {
    stores: Vec<NamedStore>,
}

struct NamedStore {
    name: String,
    primary: bool,
    store: Arc<dyn IdentityStore>,
}

impl Directory {
    pub fn new(stores: &[StoreSettings], context: &Context) -> Self {
        let open = |settings: &StoreSettings| NamedStore {
            name: settings.name.clone(),
            primary: settings.primary,
            store: context.open(settings),
        };
        Self { stores: stores.iter().map(open).collect() }
    }

    /// The same for every spelling of one account, known or not. It is a digest: people type passwords here too.
    pub fn account_key(&self, typed_username: &str) -> String {
        // The store is left out, or `staff:alice` sharing a count with `alice` would tell where alice is.
        let typed = fold(typed_username);
        crypto::hex(&crypto::digest(&[b"account", self.candidates(&typed).1.as_bytes()]))
    }

    /// `None` for an unknown user, a wrong password and a disabled user alike.
    ///
    /// A bare name belongs to the first store that has it, and `store:name` to that store.
    pub async fn authenticate(&self, username: &str, password: &str) -> Result<Option<User>, Error> {
        self.authenticate_among(username, password, &[]).await
    }

    /// As if the realm had only the stores named in `only`. An empty list stands for all.
    pub async fn authenticate_among(
        &self,
        username: &str,
        password: &str,
        only: &[String],
    ) -> Result<Option<User>, Error> {
        if password.is_empty() || password.len() > MAX_PASSWORD_BYTES {
            return Ok(None);
        }
        let typed = fold(username);
        let (candidates, username) = self.candidates(&typed);
        let mut owner = None;
        for named in candidates.iter().filter(|named| only.is_empty() || only.contains(&named.name)) {
            // Stores past the owner do the same work with no secret, so time does not tell which store has the name.
            if owner.is_some() {
                let _ = named.store.log_in(username, &"-".repeat(password.len())).await;
                continue;
            }
            owner = match named.store.log_in(username, password).await? {
                Login::Unknown => None,
                Login::Refused => Some(None),
                Login::Accepted(account) => Some(named.user(account)),
            };
        }
        Ok(owner.flatten())
    }

    /// `None` when the user was deleted or disabled.
    pub async fn find(&self, subject: &str) -> Result<Option<User>, Error> {
        let Some((store, id)) = subject.split_once(':') else { return Ok(None) };
        let Some(named) = self.store(store) else { return Ok(None) };
        Ok(named.store.by_id(id).await?.and_then(|account| named.user(account)))
    }

    /// `username` is the store's own, without `store:`.
    pub async fn find_by_name(&self, store: &str, username: &str) -> Result<Option<User>, Error> {
        let Some(named) = self.store(store) else { return Ok(None) };
        Ok(named.store.by_name(&fold(username)).await?.and_then(|account| named.user(account)))
    }

    fn store(&self, name: &str) -> Option<&NamedStore> {
        self.stores.iter().find(|named| named.name == name)
    }

    fn candidates<'a>(&self, typed: &'a str) -> (&[NamedStore], &'a str) {
        let qualified = typed.split_once(':').and_then(|(store, username)| Some((self.store(store)?, username)));
        qualified.map_or((&self.stores, typed), |(named, username)| (std::slice::from_ref(named), username))
    }
}

impl NamedStore {
    fn user(&self, account: Account) -> Option<User> {
        let qualify = |name: String| if self.primary { name } else { format!("{}:{name}", self.name) };
        (!account.disabled).then(|| User {
            subject: format!("{}:{}", self.name, account.id),
            username: qualify(account.username),
            name: account.name,
            email: account.email,
            groups: account.groups.into_iter().map(qualify).collect(),
            attributes: account.attributes,
            password_stamp: account.password_stamp,
        })
    }
}

#[cfg(test)]
mod tests {
    use rollcall_protocol::settings::StoreSource;
    use rollcall_store::EmbeddedStore;

    use super::*;
    use crate::users_file;

    fn directory() -> Directory {
        let [one, two] = ["one", "two"].map(|password| bcrypt::hash(password, 4).unwrap());
        let staff = format!(
            "users: [{{username: Alice, id: 7, passwordHash: '{one}', groups: [dev]}}, {{username: keyed}},
                     {{username: gone, passwordHash: '{one}', disabled: true}}]"
        );
        let guests =
            ["alice", "bob", "gone"].map(|name| format!("{{username: {name}, passwordHash: '{two}', groups: [dev]}}"));
        let store = |name: &str, file: String| StoreSettings {
            name: name.into(),
            primary: name == "staff",
            source: StoreSource::File { users: users_file::parse("users.yaml", file.as_bytes()).unwrap() },
        };
        Directory::new(
            &[store("staff", staff), store("guests", format!("users: [{}]", guests.join(",")))],
            &Context::new(Arc::new(EmbeddedStore::in_memory().unwrap())),
        )
    }

    async fn subject(username: &str, password: &str) -> Option<String> {
        directory().authenticate(username, password).await.unwrap().map(|user| user.subject)
    }

    #[tokio::test]
    async fn a_bare_name_belongs_to_the_first_store_that_has_it() {
        assert_eq!(subject(" ALICE ", "one").await.unwrap(), "staff:7");
        assert_eq!(subject("alice", "two").await, None);
        assert_eq!(subject("guests:alice", "two").await.unwrap(), "guests:alice");
        assert_eq!(subject("bob", "two").await.unwrap(), "guests:bob");
        assert_eq!(subject("gone", "two").await, None);
    }

    #[tokio::test]
    async fn a_method_that_is_tied_to_stores_sees_no_other() {
        let (directory, only) = (directory(), ["guests".to_owned()]);
        let among = async |username, password| directory.authenticate_among(username, password, &only).await.unwrap();
        assert_eq!(among("alice", "two").await.unwrap().subject, "guests:alice");
        assert_eq!((among("alice", "one").await, among("staff:alice", "one").await), (None, None));
    }

    #[tokio::test]
    async fn the_password_of_a_decoy_opens_nothing() {
        for username in ["nobody", "keyed", "gone", "staff:bob", "other:alice", ""] {
            assert_eq!(subject(username, "one").await, None, "{username}");
        }
    }

    #[tokio::test]
    async fn only_the_primary_store_keeps_bare_names() {
        let directory = directory();
        let staff = directory.find("staff:7").await.unwrap().unwrap();
        let guest = directory.find_by_name("guests", "Alice").await.unwrap().unwrap();
        assert_eq!((staff.username.as_str(), staff.groups), ("Alice", vec!["dev".to_owned()]));
        assert_eq!((guest.username.as_str(), guest.groups), ("guests:alice", vec!["guests:dev".to_owned()]));
        for subject in ["staff:alice", "staff:gone", "7", "other:7"] {
            assert_eq!(directory.find(subject).await.unwrap(), None);
        }
    }

    #[test]
    fn every_spelling_of_an_account_is_throttled_as_one() {
        let directory = directory();
        for name in ["alice", "nobody"] {
            assert_eq!(directory.account_key(name), directory.account_key(&format!(" Staff:{} ", name.to_uppercase())));
        }
        assert_ne!(directory.account_key("alice"), directory.account_key("bob"));
    }
}
