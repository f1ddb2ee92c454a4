//! `rollcall admin users import`.

use std::path::Path;

use rollcall_identity::users_file::{self, CodePage};
use rollcall_protocol::client::user_request::Action;
use rollcall_protocol::client::{AttributeValues, UserDetails, UserImport, UserReply};
use rollcall_protocol::settings::FileUser;

use super::{Store, gather, show};
use crate::client::batches::{batches, read_checked};
use crate::client::{Outcome, invalid, printable};
use crate::output;

/// Enough for the reader to see that a file is over its limit.
const MAX_READ_BYTES: usize = 4 << 20;

/// The whole file is checked before any of it is sent.
pub(super) async fn run(store: &Store, path: &Path, encoding: Option<CodePage>) -> Outcome {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let users = read_checked(path, MAX_READ_BYTES, |bytes| users_file::parse_encoded(&name, bytes, encoding))?;
    let batches = batches(users.into_iter().map(without_weak_hash).map(details))
        .map_err(|user| invalid(format!("{} has too many groups and attributes; remove some", user.username)))?;
    let mut all = UserReply::default();
    for users in batches {
        let page = store.ask(Action::Import(UserImport { users })).await.inspect_err(|_| {
            output::warn(format_args!(
                "Stopped after {}. An import can be repeated.",
                output::count(all.users.len(), "user")
            ));
        })?;
        gather(&mut all, page);
    }
    show::imported(store.output, &all);
    Ok(())
}

/// An htpasswd file's MD5 or SHA-1 is quick to crack, and would stay in every backup.
fn without_weak_hash(mut user: FileUser) -> FileUser {
    if users_file::weak_hashes(std::slice::from_ref(&user)) > 0 {
        output::warn(printable(&format!("{}'s password hash is too weak to keep; send them a link.", user.username)));
        user.password_hash = None;
    }
    user
}

fn details(user: FileUser) -> UserDetails {
    let FileUser { id, username, password_hash, name, email, groups, attributes, disabled } = user;
    let attributes = attributes.into_iter().map(|(name, values)| (name, AttributeValues { values })).collect();
    let password_hash = password_hash.unwrap_or_default().expose().to_owned();
    UserDetails { id, username, name, email, groups, attributes, disabled, password_hash }
}
