//! Tying an app's existing accounts to the realm's users. An error is the cause and the fix.

use rollcall_identity::User;
use rollcall_protocol::client::ImportedAccount;
use rollcall_protocol::stored::AccountRecord;

use crate::naming::line;
use crate::{Edit, MAX_ACCOUNTS, Obstacle, Register, State, checked_name, checked_roles};

const MAX_EMAIL_BYTES: usize = 256;

/// The account as it will be, and why if it has no owner or not the one that was asked for.
pub struct Imported {
    pub account: AccountRecord,
    pub note: String,
}

/// `owner` is whom the account matched, or why it matched nobody. An import never takes an account from its owner.
pub fn import(
    register: &Register,
    found: &ImportedAccount,
    owner: Result<&User, &str>,
    is_from_app: bool,
) -> Result<Imported, String> {
    let mut account = existing_or_new(register, &found.name)?;
    // The app's list shows the roles that rules have given it. As the account's own they would outlast those rules.
    if is_from_app && account.provision.is_some() {
        return Ok(Imported { account, note: "already provisioned".into() });
    }
    let linked = |user: &User| register.owned_by(&user.subject).find(|it| it.linked).map(|it| it.name.clone());
    let is_owned = !account.subject.is_empty();
    let note = match owner {
        Ok(user) if is_owned && account.subject != user.subject => {
            let note = format!("kept for its owner; use link to give it to {}", user.username);
            return Ok(Imported { account, note });
        }
        // The roles were meant for the user who is named, and that may not be its owner.
        Err(why) if is_owned && !found.user.is_empty() => {
            return Ok(Imported { account, note: format!("kept as it is: {why}") });
        }
        Err(_) if is_owned => String::new(),
        Err(why) => why.to_owned(),
        // Provisioning would switch it on again.
        Ok(_) if found.inactive && !is_owned => "inactive in the app".into(),
        Ok(user) => match linked(user).filter(|other| *other != account.name) {
            Some(other) => format!("{} already has the account {other:?}", user.username),
            None => {
                give(&mut account, user);
                String::new()
            }
        },
    };
    account.email = line(&found.email, MAX_EMAIL_BYTES).unwrap_or(account.email);
    if let Some(roles) = &found.roles {
        account.roles = checked_roles(&roles.names)?;
    }
    Ok(Imported { account, note })
}

/// Makes it the user's account, whoever had it. An account that they had before stays theirs, and unused.
pub fn link(register: &Register, name: &str, user: &User, roles: Option<&[String]>) -> Result<Vec<Edit>, String> {
    let mut account = existing_or_new(register, name)?;
    give(&mut account, user);
    if let Some(roles) = roles {
        account.roles = checked_roles(roles)?;
    }
    let earlier = register.owned_by(&user.subject).filter(|other| other.linked && other.name != account.name);
    let earlier: Vec<_> = earlier.map(|other| AccountRecord { linked: false, ..other.clone() }).collect();
    Ok(earlier.into_iter().chain([account]).filter_map(|account| register.put(account)).collect())
}

/// Leaves it with no owner, and as it is in the app.
pub fn unlink(register: &Register, name: &str) -> Result<Vec<Edit>, String> {
    let AccountRecord { name, roles, email, .. } = existing(register, name)?.clone();
    Ok(register.put(AccountRecord { name, roles, email, ..AccountRecord::default() }).into_iter().collect())
}

/// Frees its name for whoever comes next.
pub fn forget(register: &Register, name: &str) -> Result<Vec<Edit>, String> {
    match State::of(existing(register, name)?) {
        State::Unmatched | State::Linked | State::Deactivated => Ok(vec![register.remove(name)]),
        _ => Err(format!("{name:?} may be active in the app, and would stay so; deactivate or unlink it first")),
    }
}

pub fn existing<'a>(register: &'a Register, name: &str) -> Result<&'a AccountRecord, String> {
    register.named(name).ok_or_else(|| format!("the app has no account {name:?}; see rollcall admin accounts list"))
}

fn existing_or_new(register: &Register, name: &str) -> Result<AccountRecord, String> {
    let name = checked_name(name)?;
    match (register.named(&name), register.holder_of(&name)) {
        (Some(account), _) => Ok(account.clone()),
        (None, Some(other)) => Err(format!("it is being renamed to {:?}; try again once that is done", other.name)),
        (None, None) if register.len() >= MAX_ACCOUNTS => Err(Obstacle::Full.to_string()),
        (None, None) => Ok(AccountRecord { name, ..AccountRecord::default() }),
    }
}

fn give(account: &mut AccountRecord, user: &User) {
    (account.subject, account.username, account.linked) = (user.subject.clone(), user.username.clone(), true);
}
