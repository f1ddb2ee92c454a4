//! Compiling an LDAP store.

use rollcall_protocol::settings::{LdapGroupSettings, LdapSettings, LdapUserSettings, StoreSource};
use url::Url;

use super::problem::Problems;
use super::secrets::Secrets;
use super::values;
use crate::{LdapGroups, LdapStore, LdapUsers};

const MAX_LISTED: usize = 8;
const MAX_ATTRIBUTES: usize = 64;

/// What a kind of directory calls things.
struct Schema {
    users: &'static str,
    disabled: Option<&'static str>,
    id: &'static str,
    username: &'static str,
    logins: &'static [&'static str],
    groups: &'static str,
    members: &'static [&'static str],
    group_name: &'static str,
    nested: bool,
}

const STANDARD: Schema = Schema {
    users: "(objectClass=person)",
    // Not a lockout after wrong passwords, with which anybody could end another's sign-ons.
    disabled: Some("(|(pwdAccountLockedTime=000001010000Z)(nsAccountLock=TRUE))"),
    id: "entryUUID",
    username: "uid",
    logins: &[],
    groups: "(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=posixGroup))",
    members: &["member", "uniqueMember", "memberUid"],
    group_name: "cn",
    nested: false,
};

const ACTIVE_DIRECTORY: Schema = Schema {
    users: "(&(objectCategory=person)(objectClass=user))",
    disabled: None,
    id: "objectGUID",
    username: "sAMAccountName",
    logins: &["userPrincipalName"],
    groups: "(objectClass=group)",
    members: &["member"],
    // Unlike cn, it is unique in the domain.
    group_name: "sAMAccountName",
    nested: true,
};

pub(super) fn store(problems: &mut Problems, field: &str, spec: &LdapStore, secrets: &Secrets) -> Option<StoreSource> {
    let schema = if spec.active_directory { &ACTIVE_DIRECTORY } else { &STANDARD };
    let server = |text: &str| server(text, spec.insecure_plaintext);
    problems.require(
        !spec.urls.is_empty(),
        &format!("{field}.urls"),
        "list a server, such as ldaps://ldap.example.com",
    );
    let password_field = format!("{field}.bindPasswordSecretRef");
    let is_paired = spec.bind_dn.is_some() == spec.bind_password_secret_ref.is_some();
    problems.require(is_paired, &password_field, "bindDn and bindPasswordSecretRef go together; set both");
    // Active Directory also takes user@domain and DOMAIN\user here.
    let bind_dn =
        spec.bind_dn.as_ref().and_then(|dn| problems.take(&format!("{field}.bindDn"), values::line(dn, 1024)));
    let password =
        spec.bind_password_secret_ref.as_ref().and_then(|key| problems.store_secret(&password_field, key, secrets));
    Some(StoreSource::Ldap(Box::new(LdapSettings {
        urls: problems.each(&format!("{field}.urls"), &spec.urls, MAX_LISTED, server),
        referral_urls: problems.each(&format!("{field}.referralUrls"), &spec.referral_urls, MAX_LISTED, server),
        transport: problems.store_transport(field, spec.insecure_plaintext, spec.ca_secret_ref.as_ref(), secrets),
        bind: bind_dn.zip(password),
        active_directory: spec.active_directory,
        users: users(problems, &format!("{field}.users"), &spec.users, schema),
        groups: spec.groups.as_ref().map(|spec| groups(problems, &format!("{field}.groups"), spec, schema)),
        timing: problems.store_timing(field, spec.timing.as_ref()),
    })))
}

fn users(problems: &mut Problems, field: &str, spec: &LdapUsers, schema: &Schema) -> LdapUserSettings {
    let logins = spec.login_attributes.clone().unwrap_or_else(|| owned(schema.logins));
    let logins = problems.each(&format!("{field}.loginAttributes"), &logins, MAX_LISTED, attribute);
    let is_short = spec.attributes.len() <= MAX_ATTRIBUTES;
    problems.require(is_short, &format!("{field}.attributes"), "there are over 64 attributes; remove some");
    let mut take = |name: &str, parsed| problems.take(&format!("{field}.{name}"), parsed).unwrap_or_default();
    let username = take("usernameAttribute", attribute(spec.username_attribute.as_deref().unwrap_or(schema.username)));
    let names = spec.name_attribute.as_deref().map_or(vec!["displayName", "cn"], |name| vec![name]);
    let disabled = spec.disabled_filter.as_deref().or(schema.disabled);
    let attributes = spec.attributes.iter().take(MAX_ATTRIBUTES);
    LdapUserSettings {
        base_dn: take("baseDn", dn(&spec.base_dn)),
        filter: take("filter", filter(spec.filter.as_deref().unwrap_or(schema.users))),
        disabled_filter: disabled.map(|text| take("disabledFilter", filter(text))),
        login_attributes: [vec![username.clone()], logins].concat(),
        id_attribute: take("idAttribute", attribute(spec.id_attribute.as_deref().unwrap_or(schema.id))),
        username_attribute: username,
        name_attributes: names.into_iter().map(|name| take("nameAttribute", attribute(name))).collect(),
        email_attribute: take("emailAttribute", attribute(spec.email_attribute.as_deref().unwrap_or("mail"))),
        attributes: attributes
            .map(|(ours, theirs)| (take("attributes", values::line(ours, 128)), take("attributes", attribute(theirs))))
            .collect(),
    }
}

fn groups(problems: &mut Problems, field: &str, spec: &LdapGroups, schema: &Schema) -> LdapGroupSettings {
    let members = if spec.member_attributes.is_empty() { &owned(schema.members) } else { &spec.member_attributes };
    let member_attributes = problems.each(&format!("{field}.memberAttributes"), members, MAX_LISTED, attribute);
    let mut take = |name: &str, parsed| problems.take(&format!("{field}.{name}"), parsed).unwrap_or_default();
    LdapGroupSettings {
        base_dn: take("baseDn", dn(&spec.base_dn)),
        filter: take("filter", filter(spec.filter.as_deref().unwrap_or(schema.groups))),
        member_attributes,
        name_attribute: take("nameAttribute", attribute(spec.name_attribute.as_deref().unwrap_or(schema.group_name))),
        nested: spec.nested.unwrap_or(schema.nested),
    }
}

fn owned(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.to_owned()).collect()
}

fn server(text: &str, plaintext: bool) -> Result<Url, String> {
    let mut url = Url::parse(text).ok().filter(|url| text.len() <= 300 && ["ldap", "ldaps"].contains(&url.scheme()));
    let url = url.as_mut().ok_or("this is not an LDAP URL; write one such as ldaps://ldap.example.com")?;
    if !matches!(url.path(), "" | "/") {
        return Err("only a scheme, a host and a port belong here; move the DN to users.baseDn".into());
    }
    if plaintext && url.scheme() == "ldaps" {
        return Err("ldaps:// always uses TLS; write ldap://, or remove insecurePlaintext".into());
    }
    // It fails only for a URL with no host, which is refused below.
    let _ = url.set_port(url.port().or(Some(if url.scheme() == "ldaps" { 636 } else { 389 })));
    values::origin(url.as_str(), &["ldaps", "ldap"])
}

fn dn(text: &str) -> Result<String, String> {
    let dn = values::line(text, 1024).ok().filter(|dn| dn.contains('='));
    // In {baseDn: ou=people,dc=example,dc=com}, YAML ends the value at the first comma.
    dn.ok_or_else(|| "this is not a DN; write one such as \"ou=people,dc=example,dc=com\", in quotes".into())
}

fn filter(text: &str) -> Result<String, String> {
    let text = text.lines().map(str::trim).collect::<String>();
    if ["%s", "%u", "{0}", "{user", "{input}", "{dn}"].iter().any(|placeholder| text.contains(placeholder)) {
        return Err("a filter takes no placeholder, since the user's name is added to it; remove that part".into());
    }
    let text = if text.starts_with('(') { text } else { format!("({text})") };
    // The parser recurses.
    let is_small = text.len() <= 4096 && text.matches('(').count() <= 100;
    if is_small && rollcall_identity::is_ldap_filter(&text) {
        return Ok(text);
    }
    Err("this is not an LDAP filter of at most 100 parts; write one such as (&(objectClass=person)(o=Sales))".into())
}

fn attribute(text: &str) -> Result<String, String> {
    if ["userpassword", "unicodepwd"].iter().any(|secret| text.to_lowercase().starts_with(secret)) {
        return Err("this would hand passwords to apps; name another attribute".into());
    }
    let is_plain = text.chars().all(|letter| letter.is_ascii_alphanumeric() || "-;".contains(letter));
    if is_plain && text.len() <= 128 && text.starts_with(|letter: char| letter.is_ascii_alphabetic()) {
        return Ok(text.to_owned());
    }
    Err("this is not the name of an attribute; write one such as mail".into())
}
