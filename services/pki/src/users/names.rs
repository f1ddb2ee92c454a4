//! The username that a certificate holds.

use rollcall_protocol::settings::{TrustedAuthority, UsernameSource};
use x509_parser::asn1_rs::{Any, oid};
use x509_parser::prelude::{FromDer, GeneralName, X509Certificate};

pub(super) fn username(leaf: &X509Certificate<'_>, rule: &TrustedAuthority) -> Option<String> {
    let alternatives = leaf.subject_alternative_name().ok()?.map_or(&[][..], |names| &names.value.general_names);
    let mut names: Vec<Option<&str>> = match rule.username_from {
        UsernameSource::CommonName => leaf.subject().iter_common_name().map(|name| name.as_str().ok()).collect(),
        UsernameSource::Email => {
            let listed = alternatives
                .iter()
                .filter_map(|name| if let GeneralName::RFC822Name(email) = name { Some(*email) } else { None });
            listed.map(Some).chain(leaf.subject().iter_email().map(|email| email.as_str().ok())).collect()
        }
        UsernameSource::UserPrincipalName => alternatives.iter().filter_map(principal_name).map(Some).collect(),
    };
    names.dedup();
    let [Some(name)] = names.as_slice() else { return None };
    match &rule.strip_domain {
        Some(domain) => {
            name.rsplit_once('@').filter(|(_, found)| found.eq_ignore_ascii_case(domain)).map(|(user, _)| user.into())
        }
        None => Some((*name).to_owned()),
    }
}

/// Microsoft's `otherName`: a UTF8String inside an explicit tag.
fn principal_name<'a>(name: &GeneralName<'a>) -> Option<&'a str> {
    let GeneralName::OtherName(kind, value) = name else { return None };
    let (_, tagged) = Any::from_der(value).ok().filter(|_| *kind == oid!(1.3.6.1.4.1.311.20.2.3))?;
    std::str::from_utf8(Any::from_der(tagged.data).ok()?.1.data).ok()
}
