//! One user as any format writes them, and the rules that hold in all formats.

use std::collections::BTreeMap;

use rollcall_protocol::settings::FileUser;
use rollcall_text::{Mistake, closest, tidy};

use crate::fold;
use crate::limits::{check_attributes, check_group_count, check_line, check_name, check_present};
use crate::password::{BadHash, PasswordHash};

pub(super) const MAX_GROUPS: usize = 1000;

#[derive(Default)]
pub(super) struct Row {
    pub username: String,
    pub id: Option<String>,
    pub password_hash: Option<String>,
    pub name: String,
    pub email: String,
    pub groups: Vec<String>,
    pub attributes: BTreeMap<String, Vec<String>>,
    pub disabled: bool,
    /// Only htpasswd files may hold MD5 and SHA-1.
    pub allows_weak_hash: bool,
}

/// A column of a table, or an element of XML.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Field {
    Username,
    Id,
    PasswordHash,
    Name,
    Email,
    Groups,
    Disabled,
    Attribute(String),
}

const FIELDS: [(&str, Field); 7] = [
    ("username", Field::Username),
    ("id", Field::Id),
    ("passwordHash", Field::PasswordHash),
    ("name", Field::Name),
    ("email", Field::Email),
    ("groups", Field::Groups),
    ("disabled", Field::Disabled),
];

impl Field {
    /// In any letter case, and with any spaces, hyphens or underscores.
    pub(super) fn called(written: &str) -> Option<Self> {
        let bare: String = written.chars().filter(|letter| letter.is_alphanumeric()).collect();
        FIELDS.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(&bare)).map(|(_, field)| field)
    }

    pub(super) fn advice(written: &str, attribute_form: &str) -> String {
        let names = FIELDS.map(|(name, _)| name);
        closest(written, names).map_or_else(
            || format!("use one of {}, or {attribute_form}", names.join(", ")),
            |name| format!("did you mean {name}?"),
        )
    }
}

impl Row {
    /// An empty text leaves the field out. Groups and attributes add up.
    pub(super) fn set(&mut self, field: &Field, text: &str) -> Result<(), Mistake> {
        let text = text.trim();
        let items = |separators: &[char]| {
            text.split(separators).map(str::trim).filter(|item| !item.is_empty()).map(str::to_owned).collect::<Vec<_>>()
        };
        match field {
            _ if text.is_empty() => {}
            Field::Username => self.username = text.into(),
            Field::Id => self.id = Some(text.into()),
            Field::PasswordHash => self.password_hash = Some(text.into()),
            Field::Name => self.name = text.into(),
            Field::Email => self.email = text.into(),
            Field::Groups => self.groups.extend(items(&[',', ';', '|', '\n'])),
            Field::Disabled => self.disabled = truth(text)?,
            Field::Attribute(name) => self.attributes.entry(name.clone()).or_default().extend(items(&['\n'])),
        }
        Ok(())
    }

    /// A mistake names its field, and has no line yet.
    pub(super) fn user(self) -> Result<FileUser, Mistake> {
        let user = FileUser {
            id: self.id.map_or_else(|| fold(&self.username), |id| id.trim().to_owned()),
            username: tidy(&self.username),
            password_hash: self.password_hash.map(|hash| hash.trim().to_owned().into()),
            name: self.name.trim().to_owned(),
            email: self.email.trim().to_owned(),
            groups: self.groups.iter().map(|group| tidy(group)).collect(),
            attributes: self.attributes,
            disabled: self.disabled,
        };
        check_user(&user, self.allows_weak_hash).map_err(|(field, why)| Mistake::new(why).under(&field))?;
        Ok(user)
    }
}

/// An error is the field, and what is wrong with it.
pub fn check(user: &FileUser) -> Result<(), (String, String)> {
    check_user(user, false)
}

fn check_user(user: &FileUser, allows_weak_hash: bool) -> Result<(), (String, String)> {
    let field = |name: &str, checked: Result<(), String>| checked.map_err(|why| (name.to_owned(), why));
    field("username", check_name(&user.username))?;
    field("id", check_present(&user.id))?;
    field("name", check_line(&user.name))?;
    field("email", check_line(&user.email))?;
    if let Some(hash) = &user.password_hash {
        field("passwordHash", check_hash(hash.expose(), allows_weak_hash))?;
    }
    field("groups", check_group_count(user.groups.len(), MAX_GROUPS))?;
    for (index, group) in user.groups.iter().enumerate() {
        field(&format!("groups[{index}]"), check_name(group))?;
    }
    field("attributes", check_attributes(&user.attributes))
}

fn check_hash(text: &str, allows_weak: bool) -> Result<(), String> {
    match PasswordHash::parse(text) {
        Ok(PasswordHash::Weak(_)) if !allows_weak => Err(BadHash::UnknownScheme.to_string()),
        Err(BadHash::UnknownScheme) if allows_weak => {
            Err("this is a plain password, DES crypt or an unknown hash; set it again with `htpasswd -B`".into())
        }
        parsed => parsed.map(drop).map_err(|bad| bad.to_string()),
    }
}

/// Spreadsheets write these in their own language.
fn truth(text: &str) -> Result<bool, Mistake> {
    const YES: [&str; 12] =
        ["true", "yes", "y", "1", "x", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "истина"];
    const NO: [&str; 9] = ["false", "no", "n", "0", "falsch", "faux", "falso", "onwaar", "ложь"];
    match text.to_lowercase().as_str() {
        word if YES.contains(&word) => Ok(true),
        word if NO.contains(&word) => Ok(false),
        _ => Err(Mistake::new("this is neither true nor false; write one of the two").under("disabled")),
    }
}
