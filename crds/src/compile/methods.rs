//! Compiling a realm's methods, and what is required of a login.

use rollcall_protocol::kiosks::Kiosk;
use rollcall_protocol::methods::{
    CERTIFICATE, DELEGATION, DEMANDABLE, Demand, LOGINS, MethodKind, MethodSettings, SECOND_FACTORS, SERVICE_ACCOUNT,
    TOKEN,
};
use rollcall_protocol::settings::{AppSettings, StoreSettings};
use url::Url;

use super::kiosks;
use super::problem::Problems;
use crate::methods::{REQUIRES_NOTHING, one_kind};
use crate::{LoginMethod, RealmRequirement, Requirement, SsoRealmSpec, rules};

const FIELD: &str = "spec.methods";
const NO_FIRST_METHOD: &str = "nobody could log in, since a factor can be set up only after a login; add a method \
    such as `password: {}`, or set spec.userCertificates";
const PASSKEYS_NEED_A_NAME: &str =
    "browsers offer passkeys only to a host name; write one in spec.url in place of the address, or remove this";

pub(super) fn methods(problems: &mut Problems, spec: &SsoRealmSpec, stores: &[StoreSettings]) -> Vec<MethodSettings> {
    let Some(entries) = &spec.methods else { return super::upstream_methods::default_methods(stores) };
    let store = |name: &str| match stores.iter().any(|store| store.name == name) {
        true => Ok(name.to_owned()),
        false => Err("the realm has no such store; use a name from spec.identityStores".to_owned()),
    };
    let mut methods: Vec<MethodSettings> = Vec::new();
    for (field, entry) in problems.indexed(FIELD, entries, 16) {
        let address = entry.address.as_ref().map(|address| kiosks::kiosks(problems, &field, address, spec, stores));
        if entry.certificate.is_some() {
            kiosks::check_certificate_login(problems, &field, spec);
        }
        let stores = problems.each(&format!("{field}.stores"), &entry.stores, 16, store);
        let kinds = <[MethodKind; 1]>::try_from(kinds(entry, address)).map_err(|_| one_kind());
        let Some([kind]) = problems.take(&field, kinds) else { continue };
        let is_new = methods.iter().all(|earlier| earlier.kind != kind);
        problems.require(is_new, &field, "this method is listed twice; list it once, with all of its stores");
        let by_address = Url::parse(&spec.url).is_ok_and(|url| url.domain().is_none());
        problems.require(kind != MethodKind::Passkey || !by_address, &field, PASSKEYS_NEED_A_NAME);
        methods.push(MethodSettings { stores, kind });
    }
    let only_factors = methods.iter().all(|entry| SECOND_FACTORS.contains(&entry.kind.name()));
    let is_usable = !only_factors || spec.user_certificates.is_some() || methods.len() < entries.len();
    problems.require(is_usable, FIELD, NO_FIRST_METHOD);
    super::upstream_methods::listed_methods(problems, methods, stores)
}

/// Those that an entry switches on.
fn kinds(entry: &LoginMethod, address: Option<Vec<Kiosk>>) -> Vec<MethodKind> {
    let kinds = [
        entry.password.as_ref().map(|_| MethodKind::Password),
        entry.certificate.as_ref().map(|_| MethodKind::Certificate),
        address.map(MethodKind::Address),
        entry.totp.as_ref().map(|_| MethodKind::Totp),
        entry.passkey.as_ref().map(|_| MethodKind::Passkey),
        entry.upstream.as_ref().map(|_| MethodKind::Upstream),
    ];
    kinds.into_iter().flatten().collect()
}

pub(super) fn realm_demand(problems: &mut Problems, spec: &RealmRequirement, offered: &[MethodSettings]) -> Demand {
    let demand = Demand { methods: names(problems, "spec.require.methods", &spec.methods), max_age: None };
    check_offered(problems, "spec", Some(&demand), offered);
    demand
}

pub(super) fn check_demands(problems: &mut Problems, app: &AppSettings, offered: &[MethodSettings]) {
    check_offered(problems, "spec.access", app.require.as_ref(), offered);
    for (index, rule) in app.rules.iter().enumerate() {
        check_offered(problems, &format!("spec.access.rules[{index}]"), rule.require.as_ref(), offered);
    }
}

fn check_offered(problems: &mut Problems, parent: &str, demand: Option<&Demand>, offered: &[MethodSettings]) {
    // These can be proved without the login page.
    let is_possible = |name: &String| {
        [CERTIFICATE, TOKEN, SERVICE_ACCOUNT, DELEGATION].contains(&name.as_str())
            || offered.iter().any(|entry| entry.kind.name() == name)
    };
    let can_be_met = demand.is_none_or(|demand| demand.methods.is_empty() || demand.methods.iter().any(is_possible));
    let advice = "the realm offers none of these, so nobody could meet this; add one to the realm's spec.methods";
    problems.require(can_be_met, &format!("{parent}.require.methods"), advice);
}

/// `parent` is the field that holds `require`.
pub(super) fn demand(problems: &mut Problems, parent: &str, spec: Option<&Requirement>) -> Option<Demand> {
    let (Requirement { methods, max_age }, field) = (spec?, format!("{parent}.require"));
    problems.require(methods.is_some() || max_age.is_some(), &field, REQUIRES_NOTHING);
    let max_age =
        max_age.as_deref().map(|age| problems.duration(&format!("{field}.maxAge"), Some(age), rules::MAX_AGE));
    Some(match methods {
        Some(methods) => Demand { methods: names(problems, &format!("{field}.methods"), methods), max_age },
        None => Demand::any_of(&LOGINS, max_age),
    })
}

fn names(problems: &mut Problems, field: &str, names: &[String]) -> Vec<String> {
    problems.require(!names.is_empty(), field, "nobody could meet this; list a method, such as totp");
    problems.each(field, names, DEMANDABLE.len(), |name| match DEMANDABLE.contains(&name) {
        true => Ok(name.to_owned()),
        false => Err(format!("there is no such method; write one of {}", DEMANDABLE.join(", "))),
    })
}
