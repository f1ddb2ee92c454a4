//! Which account is a user's in an app, and with which roles.

use std::collections::BTreeSet;

use rollcall_identity::User;
use rollcall_protocol::credentials::is_service_account;
use rollcall_protocol::settings::{AppSettings, UserField};
use rollcall_protocol::stored::HeldAccount;

use crate::{MAX_ACCOUNTS, Register};

/// Of an app's rules, and of an account's own.
pub const MAX_ROLES: usize = 32;
const MAX_ROLE_BYTES: usize = 64;
const MAX_NAME_BYTES: usize = 320;

/// Why a user who has access can be given no account.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Obstacle {
    #[error("the app names accounts by {0}, and the user does not have exactly one usable value for it")]
    Unnamed(String),
    #[error("the app's account {0:?} is not linked to this user")]
    Taken(String),
    #[error("the app is at its limit of {MAX_ACCOUNTS} accounts")]
    Full,
}

/// `None` if the app knows the user just as the realm does.
pub fn account_of(app: &AppSettings, register: &Register, user: &User) -> Result<Option<HeldAccount>, Obstacle> {
    let has_own = app.accounts.is_some() || app.provisioning.is_some();
    if is_service_account(&user.username) || (!has_own && register.is_empty()) {
        return Ok(None);
    }
    let linked = register.owned_by(&user.subject).find(|account| account.linked);
    let name = linked.map_or_else(|| derived_name(app, user), |account| Ok(account.name.clone()))?;
    let holder = register.holder_of(&name);
    if holder.is_some_and(|account| account.subject != user.subject) {
        return Err(Obstacle::Taken(name));
    }
    let rules = app.accounts.iter().flat_map(|accounts| &accounts.roles);
    let given = rules.filter(|role| role.holders.admits(&user.username, &user.groups)).map(|role| &role.name);
    let roles: BTreeSet<_> = given.chain(holder.iter().flat_map(|account| &account.roles)).collect();
    Ok((has_own || linked.is_some()).then(|| HeldAccount { name, roles: roles.into_iter().cloned().collect() }))
}

/// Whether a name must be written down as its user's before it is used. Only usernames cannot collide.
pub fn claims_names(app: &AppSettings) -> bool {
    app.provisioning.is_some() || app.accounts.as_ref().is_some_and(|it| it.username_from != UserField::Username)
}

fn derived_name(app: &AppSettings, user: &User) -> Result<String, Obstacle> {
    let (field, value) = match app.accounts.as_ref().map(|accounts| &accounts.username_from) {
        Some(UserField::Email) => ("email", Some(&user.email)),
        Some(UserField::Subject) => ("subject", Some(&user.subject)),
        Some(UserField::Attribute(name)) => {
            (name.as_str(), user.attributes.get(name).filter(|values| values.len() == 1).and_then(|it| it.first()))
        }
        None | Some(UserField::Username | UserField::Name | UserField::Groups) => ("username", Some(&user.username)),
    };
    value.and_then(|value| checked_name(value).ok()).ok_or_else(|| Obstacle::Unnamed(field.to_owned()))
}

pub fn checked_name(text: &str) -> Result<String, String> {
    line(text, MAX_NAME_BYTES).ok_or(format!("an account's name is one line of 1 to {MAX_NAME_BYTES} bytes; mend it"))
}

pub fn checked_role(text: &str) -> Result<String, String> {
    line(text, MAX_ROLE_BYTES).ok_or(format!("a role is one line of 1 to {MAX_ROLE_BYTES} bytes; mend it"))
}

/// Sorted, and each once.
pub fn checked_roles(texts: &[String]) -> Result<Vec<String>, String> {
    let roles = texts.iter().map(|text| checked_role(text)).collect::<Result<BTreeSet<_>, _>>()?;
    let too_many = || format!("an account can have {MAX_ROLES} roles of its own at most; remove some");
    (roles.len() <= MAX_ROLES).then(|| roles.into_iter().collect()).ok_or_else(too_many)
}

pub(crate) fn line(text: &str, limit: usize) -> Option<String> {
    let is_hidden = |letter: char| letter.is_control() || matches!(letter, '\u{200b}' | '\u{feff}');
    Some(rollcall_text::tidy(text)).filter(|text| (1..=limit).contains(&text.len()) && !text.contains(is_hidden))
}
