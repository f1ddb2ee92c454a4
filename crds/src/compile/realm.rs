//! Compiling an SsoRealm.

use std::collections::BTreeMap;

use rollcall_pki::CertifiedKey;
use rollcall_protocol::ids::is_label;
use rollcall_protocol::settings::{self, RealmSettings, SessionSettings};

use super::problem::{Problem, Problems};
use super::secrets::Secrets;
use super::{certificates, pki, stores, values};
use crate::realm::{REALM_NAME, TIMEOUT_TOO_SHORT, TLS_NEEDS_HTTPS};
use crate::{AllowedApps, Sessions, SsoRealm, rules};

#[derive(Clone, Debug, PartialEq)]
pub struct CompiledRealm {
    /// With no apps yet.
    pub settings: RealmSettings,
    /// Set when the servers terminate TLS.
    pub web_tls: Option<CertifiedKey>,
}

/// `secrets` holds those of [`SsoRealm::secret_names`] that exist.
pub fn realm(realm: &SsoRealm, secrets: &Secrets) -> Result<CompiledRealm, Vec<Problem>> {
    let mut problems = Problems::default();
    let compiled = build(&mut problems, realm, secrets);
    problems.finish(compiled)
}

fn build(problems: &mut Problems, realm: &SsoRealm, secrets: &Secrets) -> Option<CompiledRealm> {
    let spec = &realm.spec;
    let name = realm.metadata.name.as_deref().unwrap_or_default();
    let namespace = realm.metadata.namespace.as_deref().unwrap_or_default();
    let fits_a_service = is_label(name) && name.len() <= 40 && name.starts_with(char::is_alphabetic);
    problems.require(fits_a_service, "metadata.name", REALM_NAME);
    problems.take("metadata.namespace", values::label(namespace));
    problems.require(
        matches!(spec.replicas, None | Some(1..=32)),
        "spec.replicas",
        "this is out of range; write 1 to 32",
    );
    problems.require(spec.tls.is_none() || !spec.url.starts_with("http://"), "spec.tls", TLS_NEEDS_HTTPS);

    let url = problems.take("spec.url", values::own_url(&spec.url, &["https", "http"], spec.insecure_allow_http));
    let display_name =
        problems.take("spec.displayName", values::display_name(spec.display_name.as_deref(), Some(name)));
    let branding = super::portal::branding(problems, spec.branding.as_ref());
    let stores = stores::stores(problems, &spec.identity_stores, secrets);
    let certificates = spec.user_certificates.clone().unwrap_or_default();
    let user_certificates = certificates::user_certificates(problems, &certificates, &stores, secrets);
    let across_realms = super::across_realms::across_realms(problems, spec, &stores, secrets);
    let methods = super::methods::methods(problems, spec, &stores);
    let require = spec.require.as_ref().map(|require| super::methods::realm_demand(problems, require, &methods));
    let policy = super::policy::of_realm(problems, spec.access.as_ref(), &stores);
    let time_zone = super::policy::time_zone(problems, spec.time_zone.as_deref());
    let admins = spec.admins.clone().unwrap_or_default();
    let admins = problems.audience("spec.admins", (false, &admins.users, &admins.groups), &stores);
    super::built_in::first_admins_are_admins(problems, &stores, &admins);
    let allowed_apps = match &spec.allowed_apps {
        Some(entries) => allowed_apps(problems, entries),
        None => vec![settings::AllowedApps { namespaces: vec![namespace.to_owned()], hosts: vec!["*".to_owned()] }],
    };
    let sessions = sessions(problems, &spec.sessions.clone().unwrap_or_default());
    let max_token_lifetime = super::credentials::max_token_lifetime(problems, spec.personal_tokens.as_ref());
    let trusted_proxies = problems.proxies("spec", &spec.trusted_proxies, spec.proxy_protocol);
    let web_tls = spec.tls.as_ref().and_then(|tls| certificates::web_tls(problems, tls, secrets));
    pki::build(problems, realm, secrets);
    let identity_cache = super::identity_token::cache(problems, spec.identity_cache.as_ref());

    let settings = RealmSettings {
        id: realm.id()?,
        url: url?,
        display_name: display_name?,
        branding,
        stores,
        user_certificates,
        across_realms,
        methods,
        require,
        second_factor_only_when_required: spec.ask_for_second_factor == Some(crate::AskForSecondFactor::WhenRequired),
        policy,
        time_zone,
        admins,
        allowed_apps,
        registers_apps: spec.console.as_ref().is_some_and(|console| console.register_apps),
        sessions,
        identity_cache,
        max_token_lifetime,
        trusted_proxies,
        proxy_protocol: spec.proxy_protocol,
        apps: BTreeMap::new(),
    };
    Some(CompiledRealm { settings, web_tls })
}

fn allowed_apps(problems: &mut Problems, entries: &[AllowedApps]) -> Vec<settings::AllowedApps> {
    let namespace = |text: &str| if text == "*" { Ok(text.to_owned()) } else { values::label(text) };
    let host = |text: &str| match text.strip_prefix("*.") {
        Some(parent) => values::host(parent).map(|parent| format!("*.{parent}")),
        None if text == "*" => Ok(text.to_owned()),
        None => values::host(text),
    };
    let mut allowed = Vec::new();
    for (field, AllowedApps { namespaces, hosts }) in problems.indexed("spec.allowedApps", entries, 256) {
        let allows_something = !namespaces.is_empty() && !hosts.is_empty();
        problems.require(allows_something, &field, "this allows nothing; list both namespaces and hosts, or \"*\"");
        allowed.push(settings::AllowedApps {
            namespaces: problems.each(&format!("{field}.namespaces"), namespaces, 256, namespace),
            hosts: problems.each(&format!("{field}.hosts"), hosts, 256, host),
        });
    }
    allowed
}

fn sessions(problems: &mut Problems, spec: &Sessions) -> SessionSettings {
    let mut duration = |name: &str, text: &Option<String>, span| {
        problems.take(&format!("spec.sessions.{name}"), values::duration(text.as_deref(), span))
    };
    let interval = duration("checkInInterval", &spec.check_in_interval, rules::CHECK_IN_INTERVAL);
    let timeout = duration("checkInTimeout", &spec.check_in_timeout, rules::CHECK_IN_TIMEOUT);
    let idle = duration("browserIdleTimeout", &spec.browser_idle_timeout, rules::BROWSER_IDLE_TIMEOUT);
    let max_age = match spec.max_age.as_deref() {
        Some(rules::NEVER) => None,
        text => {
            let parsed =
                values::duration(text, rules::MAX_AGE).map_err(|advice| format!("{advice}, or {}", rules::NEVER));
            problems.take("spec.sessions.maxAge", parsed)
        }
    };
    let ordered = interval.zip(timeout).is_none_or(|(interval, timeout)| interval < timeout);
    problems.require(ordered, "spec.sessions.checkInTimeout", TIMEOUT_TOO_SHORT);
    SessionSettings {
        check_in_interval: interval.unwrap_or_default(),
        check_in_timeout: timeout.unwrap_or_default(),
        browser_idle_timeout: idle.unwrap_or_default(),
        max_age,
    }
}
