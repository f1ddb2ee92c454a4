//! One user of any kind of store, with their factors and the apps that they may enter.

use rollcall_identity::User;
use rollcall_protocol::client::{Refusal, UserLookup, UserProfile};
use rollcall_protocol::settings::{FileUser, StoreSettings};
use rollcall_protocol::stored::stored_user::Values;
use rollcall_protocol::stored::{Enrolment, StoredUser};
use rollcall_text::tidy;

use super::messages::summary;
use crate::api::admin::Admin;
use crate::api::{factors, invalid};
use crate::layout;
use crate::server::Failure;

/// A store, an id there, and what the store holds under it.
type Found<'a> = (&'a StoreSettings, String, StoredUser);

impl Admin<'_> {
    pub(in crate::api) async fn show_user(&self, lookup: &UserLookup) -> Result<UserProfile, Refusal> {
        let realm = &self.live.realm;
        let (store, id, record) = self.look_up(lookup).await?.ok_or_else(|| {
            invalid("no such user was found; check the name. Another realm's users are not shown, nor disabled ones of LDAP or SQL")
        })?;
        let subject = format!("{}:{id}", store.name);
        let user = realm.directory.find(&subject).await.map_err(Failure::from)?;
        let open_to = |user| self.server.describe(realm, user).apps;
        let apps = user.iter().flat_map(open_to).filter_map(|app| realm.settings().apps.get_key_value(app.id.as_str()));
        let apps = apps.map(|(id, app)| self.summarise_app(id, app)).collect();
        let enrolment = self.server.read::<Enrolment>(&layout::factors(rollcall_factors::handle(&subject))).await?;
        let held =
            enrolment.map(|(it, _)| rollcall_factors::Factors::open(&realm.bundle.keys.durable(), &subject, &it));
        Ok(UserProfile {
            username: if store.primary {
                record.username.clone()
            } else {
                format!("{}:{}", store.name, record.username)
            },
            store: store.name.clone(),
            store_kind: store.source.kind().to_owned(),
            editable: realm.accounts.built_in(&store.name).is_some(),
            is_admin: user.is_some_and(|user| realm.settings().admins.admits(&user.username, &user.groups)),
            summary: Some(summary(id, record)),
            factors_unreadable: matches!(held, Some(None)),
            factors: held.flatten().as_ref().map(factors::summarise).unwrap_or_default(),
            apps,
            subject,
        })
    }

    /// With their ids, by name. `None` for a store that is no file.
    pub(super) fn file_users(&self, store: &str) -> Option<Vec<(String, StoredUser)>> {
        let users = self.store(store)?.source.listed_users()?;
        let mut users: Vec<_> = users.iter().map(|user| (user.id.clone(), from_file(user))).collect();
        users.sort_unstable_by(|left, right| left.1.folded_name.cmp(&right.1.folded_name));
        Some(users)
    }

    /// Finds disabled users too, wherever the realm itself holds their record.
    async fn look_up(&self, lookup: &UserLookup) -> Result<Option<Found<'_>>, Failure> {
        let qualified = |text: &str| {
            let (store, rest) = text.split_once(':')?;
            Some((self.store(store)?, rest.to_owned()))
        };
        if !lookup.subject.is_empty() {
            let Some((store, id)) = qualified(&lookup.subject) else { return Ok(None) };
            return self.by_id(store, id).await;
        }
        let name = tidy(&lookup.name).to_lowercase();
        let everywhere = || self.live.realm.settings().stores.iter().map(|store| (store, name.clone())).collect();
        for (store, name) in qualified(&name).map_or_else(everywhere, |place| vec![place]) {
            if let Some(found) = self.by_name(store, &name).await? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    async fn by_id<'a>(&self, store: &'a StoreSettings, id: String) -> Result<Option<Found<'a>>, Failure> {
        let realm = &self.live.realm;
        let record = match (realm.accounts.records(&store.name), store.source.listed_users()) {
            (Some(records), _) => records.get(&id).await?,
            (_, Some(users)) => users.iter().find(|user| user.id == id).map(from_file),
            _ => realm.directory.find(&format!("{}:{id}", store.name)).await?.map(|user| from_remote(store, user).1),
        };
        Ok(record.map(|record| (store, id, record)))
    }

    async fn by_name<'a>(&self, store: &'a StoreSettings, name: &str) -> Result<Option<Found<'a>>, Failure> {
        let realm = &self.live.realm;
        let found = match (realm.accounts.records(&store.name), self.file_users(&store.name)) {
            (Some(records), _) => records.named(name).await?,
            (_, Some(users)) => users.into_iter().find(|(_, user)| user.folded_name == name),
            _ => realm.directory.find_by_name(&store.name, name).await?.map(|user| from_remote(store, user)),
        };
        Ok(found.map(|(id, record)| (store, id, record)))
    }

    fn store(&self, name: &str) -> Option<&StoreSettings> {
        self.live.realm.settings().stores.iter().find(|store| store.name == name)
    }
}

fn from_file(user: &FileUser) -> StoredUser {
    let FileUser { username, password_hash, name, email, groups, attributes, disabled, .. } = user.clone();
    StoredUser {
        folded_name: username.to_lowercase(),
        password_hash: password_hash.map(|hash| hash.expose().to_owned()).unwrap_or_default(),
        attributes: attributes.into_iter().map(|(name, values)| (name, Values { values })).collect(),
        username,
        name,
        email,
        groups,
        disabled,
        ..StoredUser::default()
    }
}

/// With their id, and under the store's own names.
fn from_remote(store: &StoreSettings, user: User) -> (String, StoredUser) {
    let User { subject, username, name, email, groups, attributes, .. } = user;
    let unqualified = |name: String| name.split_once(':').map(|(_, own)| own.to_owned()).unwrap_or(name);
    let own = |name| if store.primary { name } else { unqualified(name) };
    let (username, groups) = (own(username), groups.into_iter().map(own).collect());
    (unqualified(subject), from_file(&FileUser { username, name, email, groups, attributes, ..FileUser::default() }))
}
