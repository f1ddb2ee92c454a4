//! A realm's stores, taken together.

use std::sync::Arc;

use rollcall_protocol::crypto;
use rollcall_protocol::settings::StoreSettings;

use crate::remote::{Outage, Remote};
use crate::store::{Account, IdentityStore, Login};
use crate::{Context, Error, MAX_PASSWORD_BYTES, User, fold};

pub struct Directory {
    stores: Vec<NamedStore>,
}

/// What a store says of one subject.
#[derive(Clone, Debug, PartialEq)]
pub enum Reading {
    Present(User),
    Disabled,
    Absent,
}

struct NamedStore {
    name: String,
    primary: bool,
    source: Source,
}

enum Source {
    /// In memory, or in the realm's own data.
    Local(Arc<dyn IdentityStore>),
    Remote(Arc<Remote>),
}

impl Directory {
    pub fn new(stores: &[StoreSettings], context: &Context) -> Self {
        let open = |(settings, remote): (&StoreSettings, Option<_>)| NamedStore {
            name: settings.name.clone(),
            primary: settings.primary,
            source: remote.map_or_else(|| Source::Local(context.open(settings)), Source::Remote),
        };
        Self { stores: stores.iter().zip(context.remotes(stores)).map(open).collect() }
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
            let login = match (&named.source, &owner) {
                (Source::Local(store), None) => store.log_in(username, password).await?,
                (Source::Remote(remote), None) => remote.log_in(username, password).await?,
                // Stores past the owner do the same work with no secret, so time does not tell which has the name.
                (Source::Local(store), Some(_)) => {
                    let _ = store.log_in(username, &"-".repeat(password.len())).await;
                    continue;
                }
                // There it would count towards a namesake's lockout.
                (Source::Remote(_), Some(_)) => continue,
            };
            owner = match login {
                Login::Unknown => None,
                Login::Refused => Some(None),
                Login::Accepted(account) => Some(named.user(account)),
            };
        }
        Ok(owner.flatten())
    }

    /// `None` when the user was deleted or disabled. A remote store's last answer is used while it is recent, and
    /// through a short outage.
    pub async fn find(&self, subject: &str) -> Result<Option<User>, Error> {
        self.by_subject(subject, false).await
    }

    /// As [`Self::find`], but a remote store is asked even if its last answer is recent.
    pub async fn find_afresh(&self, subject: &str) -> Result<Option<User>, Error> {
        self.by_subject(subject, true).await
    }

    /// As [`Self::find`], but it tells a disabled user from one who is not there.
    pub async fn read(&self, subject: &str) -> Result<Reading, Error> {
        self.reading(subject, false).await
    }

    /// As [`Self::read`], but with no answer that a remote store gave earlier, even in an outage.
    pub async fn read_now(&self, subject: &str) -> Result<Reading, Error> {
        let Some((named, (remote, id))) = self.owner(subject).map(|(named, _)| named).zip(self.remote(subject)) else {
            return self.read(subject).await;
        };
        Ok(remote.by_id_now(id).await?.map_or(Reading::Absent, |account| named.reading(account)))
    }

    /// The users of one store, by subject. LDAP and SQL stores list none.
    pub async fn listed(&self, store: &str) -> Result<Vec<(String, Reading)>, Error> {
        let Some(named @ NamedStore { source: Source::Local(source), .. }) = self.store(store) else {
            return Ok(Vec::new());
        };
        let read = |account: Account| (format!("{store}:{}", account.id), named.reading(account));
        Ok(source.listed().await?.into_iter().map(read).collect())
    }

    /// `username` is the store's own, without `store:`.
    pub async fn find_by_name(&self, store: &str, username: &str) -> Result<Option<User>, Error> {
        let Some(named) = self.store(store) else { return Ok(None) };
        Ok(named.by_name(&fold(username)).await?.and_then(|account| named.user(account)))
    }

    /// The user whom a name stands for at the login form.
    pub async fn find_as_typed(&self, typed: &str) -> Result<Option<User>, Error> {
        let typed = fold(typed);
        let (candidates, username) = self.candidates(&typed);
        for named in candidates {
            if let Some(account) = named.by_name(username).await? {
                return Ok(named.user(account));
            }
        }
        Ok(None)
    }

    /// Whether [`Self::find`] would answer without asking another server.
    pub fn is_at_hand(&self, subject: &str) -> bool {
        self.remote(subject).is_none_or(|(remote, id)| remote.is_at_hand(id))
    }

    /// Whether it is time to [`Self::reread`] a signed-on user.
    pub fn is_due(&self, subject: &str) -> bool {
        self.remote(subject).is_some_and(|(remote, id)| remote.is_due(id))
    }

    pub async fn reread(&self, subject: &str) {
        if let Some((remote, id)) = self.remote(subject) {
            remote.reread(id).await;
        }
    }

    /// Each remote store's name, with its outage if it has one.
    pub fn outages(&self) -> impl Iterator<Item = (&str, Option<Outage>)> {
        self.stores.iter().filter_map(|named| Some((named.name.as_str(), named.remote()?.outage())))
    }

    async fn by_subject(&self, subject: &str, afresh: bool) -> Result<Option<User>, Error> {
        Ok(if let Reading::Present(user) = self.reading(subject, afresh).await? { Some(user) } else { None })
    }

    async fn reading(&self, subject: &str, afresh: bool) -> Result<Reading, Error> {
        let Some((named, id)) = self.owner(subject) else { return Ok(Reading::Absent) };
        let account = match &named.source {
            Source::Local(store) => store.by_id(id).await?,
            Source::Remote(remote) => remote.by_id(id, afresh).await?,
        };
        Ok(account.map_or(Reading::Absent, |account| named.reading(account)))
    }

    fn remote<'a>(&self, subject: &'a str) -> Option<(&Arc<Remote>, &'a str)> {
        self.owner(subject).and_then(|(named, id)| Some((named.remote()?, id)))
    }

    fn owner<'a>(&self, qualified: &'a str) -> Option<(&NamedStore, &'a str)> {
        qualified.split_once(':').and_then(|(store, rest)| Some((self.store(store)?, rest)))
    }

    fn store(&self, name: &str) -> Option<&NamedStore> {
        self.stores.iter().find(|named| named.name == name)
    }

    fn candidates<'a>(&self, typed: &'a str) -> (&[NamedStore], &'a str) {
        self.owner(typed).map_or((&self.stores, typed), |(named, username)| (std::slice::from_ref(named), username))
    }
}

impl NamedStore {
    fn remote(&self) -> Option<&Arc<Remote>> {
        if let Source::Remote(remote) = &self.source { Some(remote) } else { None }
    }

    async fn by_name(&self, username: &str) -> Result<Option<Account>, Error> {
        match &self.source {
            Source::Local(store) => store.by_name(username).await,
            Source::Remote(remote) => remote.by_name(username).await,
        }
    }

    fn reading(&self, account: Account) -> Reading {
        self.user(account).map_or(Reading::Disabled, Reading::Present)
    }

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
            is_foreign: false,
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
