//! Restoring a built-in store. A record comes with the entry for its name, and must not undo a deletion or a disabling.

use std::collections::BTreeMap;

use rollcall_protocol::accounts::{CHANGE_KEPT_FOR, CHANGED_USERS, FIRST_ADMINS, USERS, name_key};
use rollcall_protocol::stored::{self, StoredUser};
use rollcall_store::{Commit, Entry};

use crate::Error;

/// What to write so that the users of a backup are in the store. No I/O.
pub(crate) fn commits(backup: &BTreeMap<&str, &[u8]>, present: &BTreeMap<String, Entry>) -> Result<Vec<Commit>, Error> {
    let theirs = users(present.iter().map(|(key, entry)| (key.as_str(), entry.value.as_slice())));
    let mut after: BTreeMap<_, _> = users(backup.iter().map(|(key, value)| (*key, *value)))
        .into_iter()
        .filter_map(|(key, ours)| merged(ours, theirs.get(&key)).map(|user| (key, user)))
        .collect();
    // A realm that lost its store has made its first admin a second time. The backup knows what became of the first.
    for mark in backup.keys().filter(|key| key.starts_with(FIRST_ADMINS)).filter_map(|key| present.get(*key)) {
        let again = stored::decode::<String>(&mark.value).ok().filter(|key| !backup.contains_key(key.as_str()));
        after.extend(again.filter(|key| theirs.get(key).is_some_and(|user| !user.deleted)).map(|key| (key, deleted())));
    }

    let mut holders = BTreeMap::new();
    for (key, user) in theirs.iter().filter(|(key, _)| !after.contains_key(*key)).chain(&after) {
        if !user.deleted && holders.insert(name_of(key, user), key).is_some() {
            return Err(Error::NameTaken(user.username.clone()));
        }
    }
    let commit = |(key, user): (&String, &StoredUser)| {
        let (subject, revision) = (place(key), present.get(key).map(|entry| entry.revision));
        let commit = Commit::default().expect(key, revision).put(key, stored::encode(user), None);
        let changed = format!("{CHANGED_USERS}{}:{}", subject.0, subject.1);
        match revision {
            Some(_) => commit.put(&changed, stored::encode(&()), Some(CHANGE_KEPT_FOR)),
            None if user.deleted => commit,
            None => commit.put(&name_of(key, user), stored::encode(&subject.1.to_owned()), None),
        }
    };
    Ok(after.iter().map(commit).collect())
}

pub(crate) fn count_enabled(backup: &BTreeMap<&str, &[u8]>) -> usize {
    users(backup.iter().map(|(key, value)| (*key, *value))).values().filter(|it| !it.deleted && !it.disabled).count()
}

/// `None` if the store's record stays as it is.
fn merged(ours: StoredUser, theirs: Option<&StoredUser>) -> Option<StoredUser> {
    let without_link = |user| StoredUser { link_digest: Vec::new(), link_expires_ms: 0, ..user };
    match theirs {
        // Its link may have been used since.
        None => Some(without_link(ours)),
        Some(theirs) if theirs.deleted => None,
        Some(_) if ours.deleted => Some(deleted()),
        Some(theirs) => (ours.disabled && ours.switched_ms > theirs.switched_ms)
            .then(|| without_link(StoredUser { disabled: true, switched_ms: ours.switched_ms, ..theirs.clone() })),
    }
}

fn users<'a>(entries: impl Iterator<Item = (&'a str, &'a [u8])>) -> BTreeMap<String, StoredUser> {
    let own = entries.filter(|(key, _)| key.starts_with(USERS));
    own.filter_map(|(key, value)| Some((key.to_owned(), stored::decode(value).ok()?))).collect()
}

/// The store and the id.
fn place(key: &str) -> (&str, &str) {
    key.strip_prefix(USERS).and_then(|rest| rest.split_once('/')).unwrap_or_default()
}

fn name_of(key: &str, user: &StoredUser) -> String {
    name_key(USERS, place(key).0, &user.folded_name)
}

fn deleted() -> StoredUser {
    StoredUser { deleted: true, ..StoredUser::default() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_later_of_a_disabling_and_an_enabling_stands_and_a_deletion_always_does() {
        let user = |disabled, switched_ms| StoredUser { disabled, switched_ms, ..StoredUser::default() };
        for (ours, theirs, written) in [
            (user(true, 2), user(false, 1), Some(user(true, 2))),
            (user(true, 1), user(false, 2), None),
            (user(false, 2), user(true, 1), None),
            (deleted(), user(false, 2), Some(deleted())),
            (user(false, 2), deleted(), None),
        ] {
            assert_eq!(merged(ours, Some(&theirs)), written);
        }
        let invited = StoredUser { link_digest: vec![1], link_expires_ms: 9, ..user(false, 0) };
        assert_eq!(merged(invited, None), Some(user(false, 0)));
    }
}
