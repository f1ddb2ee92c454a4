//! Reading a directory's entries. No I/O.

use std::collections::HashMap;

use ldap3::SearchEntry;
use rollcall_protocol::settings::LdapUserSettings;

use crate::{Account, Error, fold, password_stamp};

/// OpenLDAP's and Active Directory's.
const PASSWORD_TIMES: [&str; 2] = ["pwdChangedTime", "pwdLastSet"];

pub(super) struct Entry {
    pub dn: String,
    /// The place in `referralUrls` of the server that it came from.
    pub referral: Option<usize>,
    /// By name in lower case.
    values: HashMap<String, Vec<Vec<u8>>>,
}

impl Entry {
    pub(super) fn new(SearchEntry { dn, attrs, bin_attrs }: SearchEntry, referral: Option<usize>) -> Self {
        // ldap3 takes a binary value for text whenever it happens to be UTF-8.
        let texts = attrs.into_iter().map(|(name, values)| (name, values.into_iter().map(Vec::from).collect()));
        let values = texts.chain(bin_attrs).map(|(name, values)| (name.to_lowercase(), values)).collect();
        Self { dn, referral, values }
    }

    pub(super) fn bytes(&self, attribute: &str) -> Option<&[u8]> {
        self.all(attribute).next()
    }

    pub(super) fn text(&self, attribute: &str) -> Option<&str> {
        self.texts(attribute).next()
    }

    /// A server's own matching is looser, and each other spelling would get its own share of password guesses.
    pub(super) fn answers_to(&self, username: &str, users: &LdapUserSettings) -> bool {
        users.login_attributes.iter().flat_map(|attribute| self.texts(attribute)).any(|name| fold(name) == username)
    }

    pub(super) fn lacks(&self, attribute: &str) -> Error {
        Error::Unreadable(format!("{} has no usable {attribute}, or bindDn may not read it", self.dn))
    }

    /// Enabled, and with no groups yet.
    pub(super) fn account(&self, id: String, users: &LdapUserSettings) -> Result<Account, Error> {
        // Active Directory sends a long list in parts, and any such list is far over the limit on attributes.
        if let Some(name) = self.values.keys().find(|name| name.contains(";range=")) {
            return Err(Error::Unreadable(format!("{} has too many values in {name}; do not ask for it", self.dn)));
        }
        let username = self.text(&users.username_attribute).ok_or_else(|| self.lacks(&users.username_attribute))?;
        let values = |attribute: &String| self.texts(attribute).map(str::to_owned).collect();
        Ok(Account {
            id,
            username: username.to_owned(),
            name: users.name_attributes.iter().find_map(|name| self.text(name)).unwrap_or_default().to_owned(),
            email: self.text(&users.email_attribute).unwrap_or_default().to_owned(),
            attributes: users.attributes.iter().map(|(ours, theirs)| (ours.clone(), values(theirs))).collect(),
            password_stamp: PASSWORD_TIMES.iter().find_map(|name| self.text(name)).map_or(0, password_stamp),
            ..Account::default()
        })
    }

    fn texts(&self, attribute: &str) -> impl Iterator<Item = &str> + use<'_> {
        self.all(attribute).filter_map(|value| str::from_utf8(value).ok())
    }

    fn all(&self, attribute: &str) -> impl Iterator<Item = &[u8]> + use<'_> {
        self.values.get(&attribute.to_lowercase()).into_iter().flatten().map(Vec::as_slice)
    }
}

/// All that [`Entry::account`] reads.
pub(super) fn wanted(users: &LdapUserSettings) -> Vec<&str> {
    let lists = users.login_attributes.iter().chain(&users.name_attributes).chain(users.attributes.values());
    lists.chain([&users.id_attribute, &users.email_attribute]).map(String::as_str).chain(PASSWORD_TIMES).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// slapd cannot be made to answer in ranges.
    #[test]
    fn a_part_of_an_attribute_is_never_taken_for_the_whole() {
        let users = LdapUserSettings {
            base_dn: String::new(),
            filter: String::new(),
            disabled_filter: None,
            login_attributes: Vec::new(),
            id_attribute: "objectGUID".into(),
            username_attribute: "uid".into(),
            name_attributes: Vec::new(),
            email_attribute: "mail".into(),
            attributes: [("roles".into(), "memberOf".into())].into(),
        };
        let account = |name: &str| {
            let attrs = [("uid", "ada"), (name, "first")].map(|(name, value)| (name.into(), vec![value.into()])).into();
            Entry::new(SearchEntry { dn: "cn=1".into(), attrs, bin_attrs: HashMap::new() }, None)
                .account("1".into(), &users)
        };
        assert_eq!(account("memberOf").unwrap().attributes["roles"], ["first"]);
        assert!(account("memberOf;Range=0-1499").unwrap_err().to_string().contains("too many values"));
    }
}
