//! Compiling a built-in store.

use rollcall_identity::users_file;
use rollcall_protocol::accounts::{BuiltInSettings, FirstAdmin};
use rollcall_protocol::settings::{Audience, FileUser, StoreSettings, StoreSource};
use rollcall_text::{Mistake, tidy};

use super::problem::Problems;
use super::secrets::Secrets;
use super::upstream::one_line;
use crate::BuiltInStore;

pub(super) fn built_in(
    problems: &mut Problems,
    field: &str,
    spec: &BuiltInStore,
    secrets: &Secrets,
) -> Option<StoreSource> {
    let Some(admin) = &spec.first_admin else { return Some(StoreSource::BuiltIn(BuiltInSettings::default())) };
    let field = format!("{field}.firstAdmin");
    let (username, groups) = (tidy(&admin.username), admin.groups.iter().map(|group| tidy(group)).collect());
    problems.require(admin.groups.len() <= 16, &format!("{field}.groups"), "list at most 16 groups");
    let user = FileUser { id: "first".into(), username, groups, ..FileUser::default() };
    let is_usable = match users_file::check(&user) {
        Err((part, message)) => problems.take(&format!("{field}.{part}"), Err(message)),
        Ok(()) => Some(()),
    };
    let hash = |bytes: &[u8]| {
        let user = FileUser { password_hash: Some(one_line(bytes)?.into()), ..user.clone() };
        users_file::check(&user).map_err(|(_, message)| vec![Mistake::new(message)])?;
        Ok(user.password_hash.unwrap_or_default())
    };
    is_usable?;
    let reference = &admin.password_hash_secret_ref;
    let password_hash = problems.secret(&format!("{field}.passwordHashSecretRef"), secrets, reference, hash)?;
    let first_admin = Some(FirstAdmin { username: user.username, password_hash, groups: user.groups });
    Some(StoreSource::BuiltIn(BuiltInSettings { first_admin }))
}

/// One who is no admin could add nobody, and their hash would be used up.
pub(super) fn first_admins_are_admins(problems: &mut Problems, stores: &[StoreSettings], admins: &Audience) {
    for (index, store) in stores.iter().enumerate() {
        let StoreSource::BuiltIn(BuiltInSettings { first_admin: Some(admin) }) = &store.source else { continue };
        let qualify = |name: &String| if store.primary { name.clone() } else { format!("{}:{name}", store.name) };
        let username = qualify(&admin.username);
        problems.require(
            admins.admits(&username, &admin.groups.iter().map(qualify).collect::<Vec<_>>()),
            &format!("spec.identityStores[{index}].builtIn.firstAdmin"),
            &format!("this user would be no admin; add {username:?}, or one of their groups, to spec.admins"),
        );
    }
}
