//! What a successful validation tells an app.

use std::collections::{BTreeMap, BTreeSet};

use rollcall_protocol::settings::{CasSettings, ROLES};
use rollcall_protocol::time::Timestamp;

#[derive(Default)]
pub struct Authentication {
    pub person: Person,
    pub authenticated: Timestamp,
    pub methods: Vec<String>,
    pub multi_factor: bool,
    pub is_new_login: bool,
    /// The names that the app has for attributes.
    pub names: BTreeMap<String, String>,
    pub granting_iou: Option<String>,
    /// Their callbacks, the most recent first.
    pub proxies: Vec<String>,
}

/// As much of the user as the app may know.
#[derive(Default)]
pub struct Person {
    pub username: String,
    pub subject: String,
    pub name: String,
    pub email: String,
    pub groups: Vec<String>,
    pub attributes: BTreeMap<String, Vec<String>>,
    /// The attribute `roles` holds the app's own, and so is always a list.
    pub has_roles: bool,
}

pub(crate) struct Attribute {
    pub name: String,
    pub values: Vec<String>,
    /// It is an array in JSON even when it has one value.
    pub is_list: bool,
}

impl Authentication {
    /// In the order of the specification's schema. Of two with one name the first stays, so that nothing in a user's
    /// record can pass for a fact about the login.
    pub(crate) fn attributes(&self) -> Vec<Attribute> {
        let Person { subject, name, email, groups, attributes, has_roles, .. } = &self.person;
        let list = |name: &str, values: &[String], is_list| Attribute {
            name: element_name(self.names.get(name).map_or(name, String::as_str)),
            values: values.iter().filter(|value| !value.is_empty()).cloned().collect(),
            is_list,
        };
        let one = |name, value: &dyn ToString| list(name, &[value.to_string()], false);
        let own = [
            one("authenticationDate", &crate::date_time(self.authenticated)),
            one("longTermAuthenticationRequestTokenUsed", &false),
            one("isFromNewLogin", &self.is_new_login),
            list("authenticationMethod", &self.methods, true),
            one("multiFactor", &self.multi_factor),
            one("subject", subject),
            one("name", name),
            one("email", email),
            list("groups", groups, true),
        ];
        let further = attributes
            .iter()
            .map(|(name, values)| list(name, values, values.len() > 1 || (*has_roles && name == ROLES)));
        let mut taken: BTreeSet<_> = CasSettings::RESERVED_NAMES.iter().map(|name| name.to_lowercase()).collect();
        let is_told = |found: &Attribute| taken.insert(found.name.to_lowercase()) && !found.values.is_empty();
        own.into_iter().chain(further).filter(is_told).collect()
    }
}

/// The name with `_` for whatever XML does not allow in one.
fn element_name(name: &str) -> String {
    let fit = |letter: char| if letter.is_ascii_alphanumeric() || "-.".contains(letter) { letter } else { '_' };
    let lead = if name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_') { "" } else { "_" };
    lead.chars().chain(name.chars().map(fit)).collect()
}
