//! Finding a user's groups.
//!
//! Groups are searched for by member, and no list of members is ever read, so a group may be of any size.

use std::collections::HashSet;

use ldap3::{Scope, ldap_escape};
use rollcall_protocol::settings::LdapGroupSettings;

use super::entry::Entry;
use super::request::Search;
use super::{LdapStore, active_directory};
use crate::Error;
use crate::remote::MAX_GROUPS;

const MAX_DEPTH: usize = 16;
const TERMS_PER_SEARCH: usize = 100;

impl LdapStore {
    pub(super) async fn groups(
        &self,
        groups: &LdapGroupSettings,
        user: &Entry,
        username: &str,
    ) -> Result<Vec<String>, Error> {
        let mut terms: Vec<_> = containing(groups, &user.dn, Some(username)).collect();
        terms.extend(active_directory::primary_group(user));
        let (mut seen, mut names) = (HashSet::new(), Vec::new());
        let over =
            |limit: String| Error::Unreadable(format!("the groups of {} are over the limit of {limit}", user.dn));
        for _ in 0..=MAX_DEPTH {
            for batch in std::mem::take(&mut terms).chunks(TERMS_PER_SEARCH) {
                let search = Search {
                    base: &groups.base_dn,
                    scope: Scope::Subtree,
                    filter: &format!("(&{}(|{}))", groups.filter, batch.concat()),
                    attributes: &[&groups.name_attribute],
                    limit: MAX_GROUPS,
                };
                for group in self.search(search).await?.iter().filter(|group| seen.insert(group.dn.to_lowercase())) {
                    let name = group.text(&groups.name_attribute).ok_or_else(|| group.lacks(&groups.name_attribute))?;
                    names.push(name.to_owned());
                    terms.extend(containing(groups, &group.dn, None).filter(|_| groups.nested));
                }
                if names.len() > MAX_GROUPS {
                    return Err(over(MAX_GROUPS.to_string()));
                }
            }
            if terms.is_empty() {
                return Ok(names);
            }
        }
        Err(over(format!("{MAX_DEPTH} levels")))
    }
}

/// Filters for the groups that list an entry.
fn containing(groups: &LdapGroupSettings, dn: &str, username: Option<&str>) -> impl Iterator<Item = String> {
    groups.member_attributes.iter().filter_map(move |attribute| {
        let member = if attribute.eq_ignore_ascii_case("memberUid") { username? } else { dn };
        Some(format!("({attribute}={})", ldap_escape(member)))
    })
}
