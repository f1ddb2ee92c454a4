//! Holds what another server says about a user to the realm's rules.

use rollcall_text::tidy;

use crate::limits::{self, MAX_NAME_BYTES};
use crate::{Account, Error};

pub(crate) const MAX_GROUPS: usize = 5000;

/// Sorts what has no order, so that two readings of an unchanged user are equal.
pub(crate) fn vet(mut account: Account) -> Result<Account, Error> {
    account.username = tidy(&account.username);
    (account.name, account.email) = (one_line(&account.name), account.email.trim().to_owned());
    // With a colon, a group of the primary store could pass for one of another store.
    account.groups = account.groups.iter().map(|group| tidy(group).replace(':', "%3A")).collect();
    account.groups.sort();
    account.groups.dedup();
    account.attributes.retain(|_, values| !values.is_empty());
    account.attributes.values_mut().for_each(|values| values.sort());

    let field = |name: &str, checked: Result<(), String>| {
        checked.map_err(|why| Error::Unreadable(format!("{name} of the user {:?}: {why}", one_line(&account.id))))
    };
    field("the id", limits::check_present(&account.id))?;
    field("the username", limits::check_name(&account.username))?;
    field("the email", limits::check_line(&account.email))?;
    field("the groups", limits::check_group_count(account.groups.len(), MAX_GROUPS))?;
    account.groups.iter().try_for_each(|group| field("a group", limits::check_name(group)))?;
    field("the attributes", limits::check_attributes(&account.attributes))?;
    Ok(account)
}

/// A name is only ever shown, so an odd one is mended and keeps nobody out.
fn one_line(text: &str) -> String {
    let line = text.trim().replace(char::is_control, " ");
    line.get(..line.floor_char_boundary(MAX_NAME_BYTES)).unwrap_or_default().to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_can_pass_for_one_of_another_store() {
        let ada = Account { id: "1".into(), username: "ada".into(), name: "Ada\nL".into(), ..Account::default() };
        let vetted = vet(Account { groups: vec!["guests:admins".into()], ..ada.clone() }).unwrap();
        assert_eq!((vetted.groups, vetted.name.as_str()), (vec!["guests%3Aadmins".to_owned()], "Ada L"));
        assert!(matches!(vet(Account { username: "guests:ada".into(), ..ada }), Err(Error::Unreadable(_))));
    }
}
