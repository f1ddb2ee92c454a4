//! `rollcall admin users import`.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use prost::Message;
use rollcall_client::Error;
use rollcall_identity::users_file::{self, CodePage};
use rollcall_protocol::client::user_request::Action;
use rollcall_protocol::client::{AttributeValues, UserDetails, UserImport, UserReply};
use rollcall_protocol::settings::FileUser;
use rollcall_protocol::sign_on::MAX_REQUEST_BYTES;

use super::{Store, gather, show};
use crate::client::{Outcome, invalid, printable};
use crate::output;

/// Enough for the reader to see that a file is over its limit.
const MAX_READ_BYTES: u64 = 4 << 20;
/// Leaves room for the envelope.
const MAX_BATCH_BYTES: usize = MAX_REQUEST_BYTES - 2048;
const MAX_BATCH_USERS: usize = 200;

/// The whole file is checked before any of it is sent.
pub(super) async fn run(store: &Store, path: &Path, encoding: Option<CodePage>) -> Outcome {
    let (mut batches, mut all) = (Vec::<UserImport>::new(), UserReply::default());
    for user in read(path, encoding)?.into_iter().map(without_weak_hash).map(details) {
        let has_room = |batch: &&mut UserImport| {
            batch.users.len() < MAX_BATCH_USERS && batch.encoded_len() + user.encoded_len() < MAX_BATCH_BYTES
        };
        match batches.last_mut().filter(has_room) {
            Some(batch) => batch.users.push(user),
            None if user.encoded_len() < MAX_BATCH_BYTES => batches.push(UserImport { users: vec![user] }),
            None => return Err(invalid(format!("{} has too many groups and attributes; remove some", user.username))),
        }
    }
    for batch in batches {
        let page = store.ask(Action::Import(batch)).await.inspect_err(|_| {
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

fn read(path: &Path, encoding: Option<CodePage>) -> Result<Vec<FileUser>, Error> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_READ_BYTES).read_to_end(&mut bytes))
        .map_err(|error| invalid(format!("cannot read {}: {error}", path.display())))?;
    users_file::parse_encoded(&path.file_name().unwrap_or_default().to_string_lossy(), &bytes, encoding).map_err(
        |mistakes| {
            for mistake in &mistakes {
                output::warn(printable(&format!("{}: {mistake}", path.display())));
            }
            invalid(format!("nothing was imported; mend {}", output::count(mistakes.len(), "mistake")))
        },
    )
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
