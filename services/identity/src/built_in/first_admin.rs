//! The user whom the realm's settings put into the store.

use rollcall_protocol::accounts::{FIRST_ADMINS, FirstAdmin};
use rollcall_protocol::crypto;
use rollcall_protocol::stored::{self, StoredUser};
use rollcall_protocol::time::Timestamp;
use rollcall_store::Commit;

use super::BuiltIn;
use crate::fold;
use crate::records::{Rejection, unavailable};

impl BuiltIn {
    /// Makes or resets the user, once for each pair of name and hash: settings that are left in place must not undo a
    /// later change of password, or a deletion. Gives their id if this call did it.
    pub async fn apply_first_admin(&self, admin: &FirstAdmin, now: Timestamp) -> Result<Option<String>, Rejection> {
        let parts = [self.records.store_name(), &fold(&admin.username), admin.password_hash.expose()];
        let mark = crypto::hex(&crypto::prefix::<16>(&crypto::digest(&parts.map(str::as_bytes))));
        let key = format!("{FIRST_ADMINS}{mark}");
        let decide = |before: Option<StoredUser>| {
            let new = || StoredUser { username: admin.username.clone(), created_ms: now.0, ..StoredUser::default() };
            let mut user = before.filter(|user| !user.deleted).unwrap_or_else(new);
            admin.password_hash.expose().clone_into(&mut user.password_hash);
            user.groups.extend(admin.groups.iter().cloned());
            user.groups.sort_unstable();
            user.groups.dedup();
            Ok(StoredUser { disabled: false, switched_ms: now.0, link_digest: Vec::new(), link_expires_ms: 0, ..user })
        };
        while self.records.store.get(&key).await.map_err(unavailable)?.is_none() {
            let known = self.records.named(&admin.username).await?.map(|(id, _)| id);
            let id = known.clone().unwrap_or_else(Self::new_id);
            let made = if known.is_none() { self.records.key(&id) } else { String::new() };
            let once = Commit::default().expect(&key, None).put(&key, stored::encode(&made), None);
            if self.records.try_write(&id, once, &decide).await?.is_some() {
                return Ok(Some(id));
            }
        }
        Ok(None)
    }
}
