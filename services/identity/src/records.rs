//! Users that the realm keeps in its own store: a record for each id, and an entry that leads from each name to its id.

use std::sync::Arc;
use std::time::Duration;

use rollcall_protocol::accounts::{self, CHANGE_KEPT_FOR, CHANGED_USERS};
use rollcall_protocol::settings::FileUser;
use rollcall_protocol::stored::{self, StoredUser};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_store::{Commit, Revision, Store};

use crate::{Account, Error, fold, password_stamp, users_file};

const MAX_ATTEMPTS: usize = 16;

/// The users of one identity store.
pub struct Records {
    pub(crate) store: Arc<dyn Store>,
    pub(crate) prefix: &'static str,
    pub(crate) name: String,
    /// How long a record lasts after its provider last vouched for it.
    pub(crate) keep_for: Option<Duration>,
    /// Records from any other issuer are of no account.
    pub(crate) issuer: Option<String>,
    pub(crate) max_record_bytes: usize,
}

/// Why a change was not made.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Rejection {
    /// The cause, then the fix.
    #[error("{0}")]
    Invalid(String),
    #[error(transparent)]
    Store(#[from] Error),
}

impl Records {
    pub fn store_name(&self) -> &str {
        &self.name
    }

    pub fn subject(&self, id: &str) -> String {
        format!("{}:{id}", self.name)
    }

    pub async fn get(&self, id: &str) -> Result<Option<StoredUser>, Error> {
        Ok(self.read(&self.key(id)).await?.map(|(user, _)| user).filter(|user| self.stands(user)))
    }

    /// With their id.
    pub async fn named(&self, username: &str) -> Result<Option<(String, StoredUser)>, Error> {
        Ok(self.holder(&fold(username)).await?.0)
    }

    /// With their ids, by name.
    pub async fn all(&self) -> Result<Vec<(String, StoredUser)>, Error> {
        let (mut all, prefix) = (Vec::new(), self.key(""));
        for entry in self.store.list(&prefix).await.map_err(unavailable)? {
            let user = stored::decode(&entry.value).map_err(unavailable)?;
            let id = entry.key.strip_prefix(&prefix).filter(|_| self.stands(&user));
            all.extend(id.map(|id| (id.to_owned(), user)));
        }
        all.sort_unstable_by(|left, right| left.1.folded_name.cmp(&right.1.folded_name));
        Ok(all)
    }

    /// Leaves only a mark that the id was once in use.
    pub async fn delete(&self, id: &str) -> Result<(), Rejection> {
        self.write(id, |_| Ok(StoredUser { deleted: true, ..StoredUser::default() })).await.map(drop)
    }

    /// Changes a user who exists.
    pub async fn edit(
        &self,
        id: &str,
        change: impl Fn(&mut StoredUser) -> Result<(), Rejection>,
    ) -> Result<StoredUser, Rejection> {
        self.write(id, |before| {
            let user = before.filter(|user| self.stands(user));
            let mut user = user.ok_or_else(|| Rejection::Invalid("that user has just been deleted".into()))?;
            change(&mut user).map(|()| user)
        })
        .await
    }

    pub(crate) async fn write(
        &self,
        id: &str,
        decide: impl Fn(Option<StoredUser>) -> Result<StoredUser, Rejection>,
    ) -> Result<StoredUser, Rejection> {
        for _ in 0..MAX_ATTEMPTS {
            if let Some(user) = self.try_write(id, Commit::default(), &decide).await? {
                return Ok(user);
            }
        }
        Err(Error::Unavailable("too many writers for one user".into()).into())
    }

    /// Writes along with `commit`. `None` if somebody else wrote meanwhile. `decide` sees deleted records too.
    pub(crate) async fn try_write(
        &self,
        id: &str,
        commit: Commit,
        decide: &impl Fn(Option<StoredUser>) -> Result<StoredUser, Rejection>,
    ) -> Result<Option<StoredUser>, Rejection> {
        let key = self.key(id);
        let (before, revision): (Option<StoredUser>, _) = self.read(&key).await?.unzip();
        let mut user = decide(before.clone())?;
        user.folded_name = fold(&user.username);
        if before.as_ref() == Some(&user) && commit.writes.is_empty() {
            return Ok(Some(user));
        }
        let mut commit = commit.expect(&key, revision).put(&key, stored::encode(&user), self.keep_for);
        if !user.deleted {
            self.check(id, &user)?;
            let (holder, revision) = self.holder(&user.folded_name).await?;
            if holder.is_some_and(|(holder, _)| holder != id) {
                let taken = format!("another user is called {:?}; an admin can delete that one", user.username);
                return Err(Rejection::Invalid(taken));
            }
            let name_key = self.name_key(&user.folded_name);
            commit = commit.expect(&name_key, revision).put(&name_key, stored::encode(&id.to_owned()), self.keep_for);
        }
        let before = before.filter(|before| self.stands(before));
        if let Some(before) = before.as_ref().filter(|before| before.folded_name != user.folded_name) {
            commit = commit.delete(&self.name_key(&before.folded_name));
        }
        if before.map(|before| account(id, before)) != Some(account(id, user.clone())) {
            let changed = format!("{CHANGED_USERS}{}", self.subject(id));
            commit = commit.put(&changed, stored::encode(&()), Some(CHANGE_KEPT_FOR));
        }
        Ok(self.store.commit(commit).await.map_err(unavailable)?.map(|_| user))
    }

    /// Of the records whose ids start like this, deleted ones included.
    pub(crate) async fn count(&self, id_start: &str) -> Result<usize, Error> {
        Ok(self.store.list(&self.key(id_start)).await.map_err(unavailable)?.len())
    }

    pub(crate) fn stands(&self, user: &StoredUser) -> bool {
        let upstream = user.upstream.as_ref();
        let expires = upstream.zip(self.keep_for).map(|(it, keep_for)| Timestamp(it.confirmed_ms) + keep_for);
        let from_here = upstream.map(|it| &it.issuer) == self.issuer.as_ref();
        !user.deleted && from_here && expires.is_none_or(|expires| expires > clock::now())
    }

    /// An entry counts only while the record agrees with it.
    async fn holder(&self, folded: &str) -> Result<(Option<(String, StoredUser)>, Option<Revision>), Error> {
        let Some((id, revision)) = self.read::<String>(&self.name_key(folded)).await? else { return Ok((None, None)) };
        let user = self.get(&id).await?.filter(|user| user.folded_name == folded);
        Ok((user.map(|user| (id, user)), Some(revision)))
    }

    fn check(&self, id: &str, user: &StoredUser) -> Result<(), Rejection> {
        let Account { id, username, name, email, groups, attributes, disabled, .. } = account(id, user.clone());
        let password_hash = Some(user.password_hash.clone()).filter(|hash| !hash.is_empty()).map(Into::into);
        users_file::check(&FileUser { id, username, password_hash, name, email, groups, attributes, disabled })
            .map_err(|(field, message)| Rejection::Invalid(format!("{field}: {message}")))?;
        // A password, a link or a login must always find room later.
        let StoredUser { groups, attributes, upstream, .. } = user.clone();
        if stored::encode(&StoredUser { groups, attributes, upstream, ..StoredUser::default() }).len()
            > self.max_record_bytes
        {
            let limit = self.max_record_bytes >> 10;
            return Err(Rejection::Invalid(format!("groups and attributes can take {limit} KiB at most; remove some")));
        }
        Ok(())
    }

    async fn read<M: prost::Message + Default>(&self, key: &str) -> Result<Option<(M, Revision)>, Error> {
        let Some(entry) = self.store.get(key).await.map_err(unavailable)? else { return Ok(None) };
        Ok(Some((stored::decode(&entry.value).map_err(unavailable)?, entry.revision)))
    }

    pub(crate) fn key(&self, id: &str) -> String {
        format!("{}{}/{id}", self.prefix, self.name)
    }

    fn name_key(&self, folded: &str) -> String {
        accounts::name_key(self.prefix, &self.name, folded)
    }
}

pub(crate) fn account(id: &str, user: StoredUser) -> Account {
    let StoredUser { username, name, email, groups, attributes, disabled, password_hash, .. } = user;
    let attributes = attributes.into_iter().map(|(name, it)| (name, it.values)).collect();
    let password_stamp = password_stamp(&password_hash);
    Account { id: id.to_owned(), username, name, email, groups, attributes, disabled, password_stamp }
}

pub(crate) fn unavailable(error: impl std::error::Error) -> Error {
    Error::Unavailable(error.to_string())
}

#[cfg(test)]
pub(crate) fn stored_user(account: Account) -> StoredUser {
    let Account { username, name, email, groups, attributes, disabled, .. } = account;
    let attributes = attributes.into_iter().map(|(name, values)| (name, stored::stored_user::Values { values }));
    StoredUser { username, name, email, groups, attributes: attributes.collect(), disabled, ..StoredUser::default() }
}
