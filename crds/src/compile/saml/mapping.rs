//! Which of a user's values go into the NameID and the attributes.

use rollcall_protocol::settings::{NameIdFormat, Release, SamlAttribute, SamlSettings, UserField};
use rollcall_saml::metadata::Provider;
use rollcall_saml::quoted;

use super::Problems;
use crate::{Saml, SamlNameIdFormat};

const NAME_ID_FROM: &str = "spec.saml.nameId.from";
const MAX_NAME_BYTES: usize = 256;

pub(super) fn name_id(problems: &mut Problems, spec: &Saml, provider: &Provider) -> (NameIdFormat, Option<UserField>) {
    let spec = spec.name_id.clone().unwrap_or_default();
    let format = spec.format.map(|format| match format {
        SamlNameIdFormat::Persistent => NameIdFormat::Persistent,
        SamlNameIdFormat::Transient => NameIdFormat::Transient,
        SamlNameIdFormat::Email => NameIdFormat::Email,
        SamlNameIdFormat::Unspecified => NameIdFormat::Unspecified,
    });
    let (format, from) = (format.or(provider.name_id_format).unwrap_or_default(), spec.from.as_deref().map(field));
    problems.require(from != Some(UserField::Groups), NAME_ID_FROM, "a group is not one user's name; choose another");
    let is_idle = from.is_some() && format == NameIdFormat::Transient;
    problems.require(!is_idle, NAME_ID_FROM, "a Transient name is random; set another format, or remove this");
    (format, from)
}

pub(super) fn attributes(problems: &mut Problems, list: &[crate::SamlAttribute]) -> Vec<SamlAttribute> {
    let mut attributes = Vec::<SamlAttribute>::new();
    for (at, crate::SamlAttribute { name, friendly_name, from }) in problems.indexed("spec.saml.attributes", list, 64) {
        let is_usable = |name: &String| (1..=MAX_NAME_BYTES).contains(&name.len()) && !name.contains(char::is_control);
        let advice = format!("this is not a usable name; write 1 to {MAX_NAME_BYTES} bytes on one line");
        problems.require(is_usable(name), &format!("{at}.name"), &advice);
        problems.require(friendly_name.iter().all(is_usable), &format!("{at}.friendlyName"), &advice);
        let is_new = attributes.iter().all(|earlier| earlier.name != *name);
        problems.require(is_new, &format!("{at}.name"), "this attribute is listed twice; remove one");
        attributes.push(SamlAttribute { name: name.clone(), friendly_name: friendly_name.clone(), from: field(from) });
    }
    attributes
}

/// A mapping of what is not released would quietly send nothing.
pub(in crate::compile) fn check_release(problems: &mut Problems, saml: &SamlSettings, release: &Release) {
    let implied = (saml.name_id_format == NameIdFormat::Email).then_some(&UserField::Email);
    let name_id = saml.name_id_from.as_ref().or(implied).map(|from| ("spec.saml.nameId".to_owned(), from));
    let attributes = saml.attributes.iter().flatten().enumerate();
    let attributes = attributes.map(|(index, it)| (format!("spec.saml.attributes[{index}].from"), &it.from));
    for (at, from) in name_id.into_iter().chain(attributes) {
        let name = match from {
            UserField::Username | UserField::Subject => continue,
            UserField::Email => "email",
            UserField::Name => "name",
            UserField::Groups => "groups",
            UserField::Attribute(name) => name,
        };
        let advice = format!("{} is not released; add it to spec.release.attributes, or correct it", quoted(name));
        problems.require(release.includes(name), &at, &advice);
    }
}

fn field(name: &str) -> UserField {
    match name {
        "username" => UserField::Username,
        "subject" => UserField::Subject,
        "email" => UserField::Email,
        "name" => UserField::Name,
        "groups" => UserField::Groups,
        other => UserField::Attribute(other.to_owned()),
    }
}
