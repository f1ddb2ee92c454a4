//! Compiling `spec.acrossRealms`.

use std::collections::{BTreeMap, BTreeSet};

use rollcall_protocol::crypto::{self, Key};
use rollcall_protocol::settings::{self, MAX_PERMISSIONS, Mapping, Pin, StoreSettings};
use rollcall_text::Mistake;
use url::Url;

use super::problem::Problems;
use super::secrets::Secrets;
use super::values;
use crate::{DelegatedPermission, Destination, PermissionMapping, SsoRealmSpec, TrustedRealm, rules};

const FIELD: &str = "spec.acrossRealms";
const MAX_REALMS: usize = 16;
const MIN_SECRET_BYTES: usize = 32;

pub(super) fn across_realms(
    problems: &mut Problems,
    realm: &SsoRealmSpec,
    stores: &[StoreSettings],
    secrets: &Secrets,
) -> Option<settings::AcrossRealms> {
    let (spec, mut compiled) = (realm.across_realms.as_ref()?, settings::AcrossRealms::default());
    let mut names: BTreeSet<_> = stores.iter().map(|store| &store.name).collect();
    let mut peers = Peers::new(realm);
    for (field, entry) in problems.indexed(&format!("{FIELD}.trust"), &spec.trust, MAX_REALMS) {
        let clash =
            "a store or another realm has this name, so their users could be mistaken for each other; rename it";
        problems.require(names.insert(&entry.name), &format!("{field}.name"), clash);
        let peer = peers.add(problems, &field, &entry.url, &entry.keys);
        compiled.trust.extend(trusted(problems, &field, entry, peer, stores));
    }
    let mut peers = Peers::new(realm);
    for (field, entry) in problems.indexed(&format!("{FIELD}.delegateTo"), &spec.delegate_to, MAX_REALMS) {
        let peer = peers.add(problems, &field, &entry.url, &entry.keys);
        compiled.delegate_to.extend(destination(problems, &field, entry, peer, stores));
    }
    let (field, retention) = (format!("{FIELD}.evidenceRetention"), spec.evidence_retention.as_deref());
    compiled.evidence_retention = problems.duration(&field, retention, rules::EVIDENCE_RETENTION);
    let (field, secret) = (format!("{FIELD}.identitySecretRef"), spec.identity_secret_ref.as_ref());
    compiled.identity_secret = secret.and_then(|key| problems.secret(&field, secrets, key, identity_secret));
    Some(compiled)
}

/// Another realm's URL and keys.
type Peer = (Url, Vec<Pin>);

/// The URLs that one list has taken.
struct Peers {
    taken: BTreeSet<Url>,
    allow_http: bool,
}

impl Peers {
    fn new(realm: &SsoRealmSpec) -> Self {
        Self { taken: realm.url.parse().into_iter().collect(), allow_http: realm.insecure_allow_http }
    }

    fn add(&mut self, problems: &mut Problems, field: &str, url: &str, keys: &[String]) -> Option<Peer> {
        let (url_field, keys_field) = (format!("{field}.url"), format!("{field}.keys"));
        problems.require(
            !keys.is_empty(),
            &keys_field,
            "no key is pinned; list what `rollcall admin realm-key` prints",
        );
        let keys = problems.each(&keys_field, keys, 4, |text| text.parse().map_err(str::to_owned));
        let url = problems.take(&url_field, values::own_url(url, &["https", "http"], self.allow_http))?;
        let repeated = "this is the realm's own URL, or is listed twice; list each other realm once";
        problems.require(self.taken.insert(url.clone()), &url_field, repeated);
        Some((url, keys))
    }
}

fn trusted(
    problems: &mut Problems,
    field: &str,
    spec: &TrustedRealm,
    peer: Option<Peer>,
    stores: &[StoreSettings],
) -> Option<settings::TrustedRealm> {
    let name = problems.take(&format!("{field}.name"), values::label(&spec.name));
    let max_validity = problems.duration(
        &format!("{field}.maxValidity"),
        spec.max_validity.as_deref(),
        rules::MAX_DELEGATION_VALIDITY,
    );
    let mappings = problems.indexed(&format!("{field}.mappings"), &spec.mappings, 64).into_iter();
    let mappings = mappings.map(|(field, spec)| mapping(problems, &field, spec, stores)).collect();
    let email_domains = problems.each(&format!("{field}.emailDomains"), &spec.email_domains, 64, values::host);
    let max_entries_per_day = spec.max_entries_per_day.unwrap_or(1000);
    let in_range = (1..=10_000).contains(&max_entries_per_day);
    problems.require(in_range, &format!("{field}.maxEntriesPerDay"), "this is out of range; write 1 to 10000");
    let (name, (url, keys)) = name.zip(peer)?;
    Some(settings::TrustedRealm { name, url, keys, max_validity, mappings, email_domains, max_entries_per_day })
}

fn mapping(problems: &mut Problems, field: &str, spec: &PermissionMapping, stores: &[StoreSettings]) -> Mapping {
    let (users_field, users) = (format!("{field}.users"), spec.users.as_deref());
    let is_empty = users.is_some_and(<[_]>::is_empty);
    problems.require(!is_empty, &users_field, "this lists nobody; name users, or remove it to mean all");
    let has_groups = (1..=16).contains(&spec.groups.len());
    problems.require(has_groups, &format!("{field}.groups"), "list 1 to 16 groups of this realm");
    Mapping {
        permission: problems.take(&format!("{field}.permission"), values::label(&spec.permission)).unwrap_or_default(),
        users: problems
            .each(&users_field, users.unwrap_or_default(), values::MAX_NAMES, |name| values::line(name, 320)),
        groups: problems.audience(field, (false, &[], &spec.groups), stores).groups,
    }
}

fn destination(
    problems: &mut Problems,
    field: &str,
    spec: &Destination,
    peer: Option<Peer>,
    stores: &[StoreSettings],
) -> Option<settings::Destination> {
    let validity =
        problems.duration(&format!("{field}.validity"), spec.validity.as_deref(), rules::DELEGATION_VALIDITY);
    let (field, mut permissions) = (format!("{field}.permissions"), BTreeMap::new());
    problems.require(!spec.permissions.is_empty(), &field, "nobody could be delegated; list a permission");
    for (field, permission) in problems.indexed(&field, &spec.permissions, MAX_PERMISSIONS) {
        let DelegatedPermission { name, any_user, users, groups } = permission;
        problems.take(&format!("{field}.name"), values::label(name));
        let is_held = *any_user || !users.is_empty() || !groups.is_empty();
        problems.require(is_held, &field, "nobody has this permission; list users or groups, or set anyUser: true");
        let earlier = permissions.insert(name.clone(), problems.audience(&field, (*any_user, users, groups), stores));
        problems.require(earlier.is_none(), &format!("{field}.name"), "this is listed twice; list it once");
    }
    peer.map(|(url, keys)| settings::Destination { url, keys, validity, on_demand: spec.on_demand, permissions })
}

fn identity_secret(bytes: &[u8]) -> Result<Key, Vec<Mistake>> {
    let secret = bytes.trim_ascii();
    if secret.len() < MIN_SECRET_BYTES {
        return Err(vec![Mistake::new("this is too short to be secret; use the output of `openssl rand -hex 32`")]);
    }
    Ok(Key::from_digest(crypto::digest(&[b"rollcall realm identity", secret])))
}

#[cfg(test)]
mod tests {
    use super::super::tests::{compile_realm, settings};

    const PEER: &str = "url: 'https://b.example', keys: [ed25519-AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA]";

    #[test]
    fn it_is_off_by_default_and_delegations_last_minutes() {
        assert_eq!(settings("").across_realms, None);
        let across = settings(&format!(
            "acrossRealms: {{trust: [{{name: b, {PEER}, mappings: [{{permission: read, groups: ['staff:dev']}}]}}],
                             delegateTo: [{{{PEER}, permissions: [{{name: read, anyUser: true}}]}}]}}"
        ));
        let across = across.across_realms.unwrap();
        assert_eq!([across.delegate_to[0].validity.as_secs(), across.trust[0].max_validity.as_secs()], [300, 900]);
        assert_eq!(across.trust[0].mappings[0].groups, ["dev"]);
    }

    #[test]
    fn each_mistake_is_named_by_its_field() {
        let trust = |more: &str| format!("trust: [{{<<: {{name: b, {PEER}}}, {more}}}]");
        let permissions = |listed: &str| format!("delegateTo: [{{{PEER}, permissions: [{listed}]}}]");
        for (spec, field) in [
            (trust("name: staff"), "trust[0].name"),
            (trust("name: 'staff:b'"), "trust[0].name"),
            (trust("url: 'https://SSO.example.com/'"), "trust[0].url"),
            (trust("url: 'http://b.example'"), "trust[0].url"),
            (trust("keys: []"), "trust[0].keys"),
            (trust("keys: [ed25519-AAAA]"), "trust[0].keys[0]"),
            (trust("maxValidity: 25h"), "trust[0].maxValidity"),
            (trust("mappings: [{permission: read, users: [], groups: [dev]}]"), "trust[0].mappings[0].users"),
            (format!("trust: [{{name: b, {PEER}}}, {{name: c, {PEER}}}]"), "trust[1].url"),
            (permissions(""), "delegateTo[0].permissions"),
            (permissions("{name: read}"), "delegateTo[0].permissions[0]"),
            (permissions("{name: a, anyUser: true}, {name: a, users: [bob]}"), "delegateTo[0].permissions[1].name"),
            ("identitySecretRef: {name: all, key: short}".into(), "identitySecretRef"),
        ] {
            let problems = compile_realm(&format!("acrossRealms: {{{spec}}}"), &[("short", b"secret")]).unwrap_err();
            let fields: Vec<_> = problems.iter().map(|problem| problem.field.as_str()).collect();
            assert_eq!(fields, [format!("spec.acrossRealms.{field}")]);
        }
    }
}
