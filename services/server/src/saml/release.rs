//! A user as SAML names and describes them. No I/O.

use rollcall_identity::User;
use rollcall_protocol::ids::PassId;
use rollcall_protocol::settings::{NameIdFormat, SamlAttribute, SamlSettings, UserField};
use rollcall_saml::assertion::Attribute;
use rollcall_saml::names::{NameId, Names};

/// `None` unless the user has exactly one value to make it from.
pub(super) fn name_id(
    app: &SamlSettings,
    format: NameIdFormat,
    user: &User,
    names: &Names,
    pass: PassId,
) -> Option<NameId> {
    let values = match (app.name_id_from.as_ref().filter(|_| format == app.name_id_format), format) {
        (Some(field), _) => values(user, field),
        (None, NameIdFormat::Persistent) => vec![names.persistent(&user.subject)],
        (None, NameIdFormat::Transient) => vec![names.transient(pass)],
        (None, NameIdFormat::Email) => values(user, &UserField::Email),
        (None, NameIdFormat::Unspecified) => values(user, &UserField::Username),
    };
    let [value] = values.as_slice() else { return None };
    NameId::new(format, value)
}

/// Whether the app could know the user by this name.
pub(super) fn is_called(app: &SamlSettings, user: &User, names: &Names, pass: PassId, name: &str) -> bool {
    let formats = [NameIdFormat::Persistent, NameIdFormat::Transient, NameIdFormat::Email, app.name_id_format];
    formats.into_iter().filter_map(|format| name_id(app, format, user, names, pass)).any(|known| known.value == name)
}

pub(super) fn attributes(app: &SamlSettings, user: &User) -> Vec<Attribute> {
    app.attributes.clone().map_or_else(|| all_attributes(user), |mapping| mapped(mapping, user))
}

pub(super) fn all_attributes(user: &User) -> Vec<Attribute> {
    mapped(unmapped(user), user)
}

fn mapped(mapping: Vec<SamlAttribute>, user: &User) -> Vec<Attribute> {
    let describe =
        |SamlAttribute { name, friendly_name, from }| Attribute { name, friendly_name, values: values(user, &from) };
    mapping.into_iter().map(describe).collect()
}

fn unmapped(user: &User) -> Vec<SamlAttribute> {
    let own = [
        ("username", UserField::Username),
        ("name", UserField::Name),
        ("email", UserField::Email),
        ("groups", UserField::Groups),
    ];
    // A store's attribute must not pass for the username.
    let stores = user.attributes.keys().filter(|name| *name != "username");
    let all = own.into_iter().chain(stores.map(|name| (name.as_str(), UserField::Attribute(name.clone()))));
    all.map(|(name, from)| SamlAttribute { name: name.to_owned(), friendly_name: None, from }).collect()
}

fn values(user: &User, field: &UserField) -> Vec<String> {
    let mut values = match field {
        UserField::Username => vec![user.username.clone()],
        UserField::Email => vec![user.email.clone()],
        UserField::Name => vec![user.name.clone()],
        UserField::Subject => vec![user.subject.clone()],
        UserField::Groups => user.groups.clone(),
        UserField::Attribute(name) => user.attributes.get(name).cloned().unwrap_or_default(),
    };
    values.retain(|value| !value.is_empty());
    values
}
