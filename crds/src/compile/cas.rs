//! Compiling an app's `cas` section.

use std::collections::{BTreeMap, BTreeSet};

use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::CasSettings;
use url::Url;

use super::addresses::Claim;
use super::problem::Problems;
use crate::{Cas, ProtectedAppSpec};

const MAX_ATTRIBUTE_NAMES: usize = 64;

pub(super) fn settings(problems: &mut Problems, app: &ProtectedAppSpec, claim: &Claim) -> Option<CasSettings> {
    let spec = app.cas.as_ref()?;
    let single_logout = spec.single_logout.unwrap_or(true);
    let is_used = single_logout || spec.logout_url.is_none();
    problems.require(is_used, "spec.cas.logoutUrl", "nothing is sent there while singleLogout is false; remove one");
    if spec.proxy_only {
        check_proxy_only(problems, app, spec);
    }
    // A manifest that is checked by itself may not have its namespace yet.
    let own_namespace = if claim.namespace.is_empty() { "default" } else { claim.namespace };
    let proxy = |text: &str| {
        let (namespace, name) = text.split_once('/').unwrap_or((own_namespace, text));
        AppId::new(namespace, name).map_err(|_| "this names no ProtectedApp; write name or namespace/name".to_owned())
    };
    Some(CasSettings {
        single_logout,
        logout_url: spec.logout_url.as_ref().and_then(|text| problems.app_address("spec.cas.logoutUrl", text, claim)),
        attribute_names: attribute_names(problems, &spec.attribute_names),
        proxy_callbacks: callbacks(problems, &spec.proxy_callbacks, claim),
        allowed_proxies: problems.each("spec.cas.allowedProxies", &spec.allowed_proxies, 64, proxy),
        proxy_only: spec.proxy_only,
    })
}

fn check_proxy_only(problems: &mut Problems, app: &ProtectedAppSpec, spec: &Cas) {
    const FIELD: &str = "spec.cas.proxyOnly";
    let advice = "nobody could reach the app; list its front ends in allowedProxies";
    problems.require(!spec.allowed_proxies.is_empty(), FIELD, advice);
    let other_ways = [
        ("oidc", app.oidc.is_some()),
        ("saml", app.saml.is_some()),
        ("filter.byAddress", app.filter.as_ref().is_some_and(|filter| filter.by_address.is_some())),
    ];
    for (name, is_set) in other_ways {
        problems.require(!is_set, FIELD, &format!("spec.{name} is another way in; remove one of the two"));
    }
}

fn callbacks(problems: &mut Problems, texts: &[String], claim: &Claim) -> Vec<Url> {
    let mut callbacks = Vec::new();
    for (field, text) in problems.indexed("spec.cas.proxyCallbacks", texts, 16) {
        let Some(url) = problems.app_address(&field, text, claim) else { continue };
        let is_fit = url.scheme() == "https" && url.query().is_none() && text.len() <= 512;
        problems.require(
            is_fit,
            &field,
            "a ticket travels to it; write an https:// URL of at most 512 bytes, with no query",
        );
        callbacks.push(url);
    }
    callbacks
}

fn attribute_names(problems: &mut Problems, names: &BTreeMap<String, String>) -> BTreeMap<String, String> {
    const FIELD: &str = "spec.cas.attributeNames";
    let advice = format!("there are over {MAX_ATTRIBUTE_NAMES} names; remove some");
    problems.require(names.len() <= MAX_ATTRIBUTE_NAMES, FIELD, &advice);
    let mut taken: BTreeSet<_> = CasSettings::RESERVED_NAMES.iter().map(|name| name.to_lowercase()).collect();
    for (ours, theirs) in names.iter().take(MAX_ATTRIBUTE_NAMES) {
        let field = format!("{FIELD}.{ours}");
        let is_element = theirs.len() <= 128
            && theirs.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
            && theirs.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-.".contains(letter));
        problems.require(is_element, &field, "this cannot name an XML element; write a name such as memberOf");
        problems.require(taken.insert(theirs.to_lowercase()), &field, "this name has another meaning; choose another");
    }
    names.clone()
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use crate::ProtectedApp;
    use crate::compile::app_problems;

    fn faults(cas: Value) -> Vec<String> {
        let spec = json!({"realmRef": {"name": "corp"}, "url": "https://wiki.example.com", "cas": cas});
        let mut app = ProtectedApp::new("wiki", serde_json::from_value(spec).unwrap());
        app.metadata.namespace = Some("docs".into());
        app_problems(&app).into_iter().map(|problem| problem.field).collect()
    }

    #[test]
    fn each_mistake_is_reported_at_its_field() {
        assert_eq!(faults(json!({})), [""; 0]);
        assert_eq!(faults(json!({"allowedProxies": ["portal", "mail/web"], "proxyOnly": true})), [""; 0]);
        for (cas, field) in [
            (json!({"logoutUrl": "https://other.example.com/out"}), "logoutUrl"),
            (json!({"logoutUrl": "https://wiki.example.com/out", "singleLogout": false}), "logoutUrl"),
            (json!({"proxyCallbacks": ["http://wiki.docs.svc/cb"]}), "proxyCallbacks[0]"),
            (json!({"proxyCallbacks": ["https://wiki.other.svc/cb"]}), "proxyCallbacks[0]"),
            (json!({"allowedProxies": ["https://portal.example.com"]}), "allowedProxies[0]"),
            (json!({"proxyOnly": true}), "proxyOnly"),
            (json!({"attributeNames": {"groups": "member of"}}), "attributeNames.groups"),
            (json!({"attributeNames": {"email": "User"}}), "attributeNames.email"),
            (json!({"attributeNames": {"email": "id", "subject": "id"}}), "attributeNames.subject"),
        ] {
            assert_eq!(faults(cas), [format!("spec.cas.{field}")]);
        }
    }
}
