//! Compiling the fields for scripts and workloads.

use std::time::Duration;

use rollcall_protocol::credentials::{CredentialSettings, service_account_name};
use rollcall_protocol::ids::is_label;

use super::problem::Problems;
use crate::app::HTTP_ONLY;
use crate::{Filter, PersonalTokens, ProtectedApp, Protocol, rules};

const MAX_SERVICE_ACCOUNTS: usize = 256;
const NEEDS_HTTP_FILTER: &str = "only the filter of an HTTP app takes service-account tokens; remove this";

pub(super) fn max_token_lifetime(problems: &mut Problems, spec: Option<&PersonalTokens>) -> Option<Duration> {
    let text = spec.and_then(|spec| spec.max_lifetime.as_deref());
    let lifetime = problems.duration("spec.personalTokens.maxLifetime", text, rules::TOKEN_LIFETIME);
    spec.and_then(|spec| spec.enabled).unwrap_or(true).then_some(lifetime)
}

pub(super) fn of_filter(problems: &mut Problems, spec: &Filter) -> CredentialSettings {
    let http = spec.protocol == Protocol::Http;
    problems.require(http || !spec.basic_auth, "spec.filter.basicAuth", HTTP_ONLY);
    problems.require(http || spec.personal_tokens != Some(true), "spec.filter.personalTokens", HTTP_ONLY);
    CredentialSettings { basic: spec.basic_auth, personal_tokens: spec.personal_tokens.unwrap_or(http) }
}

/// The `serviceAccounts` beneath `field`, by the names that apps are told.
pub(super) fn service_accounts(
    problems: &mut Problems,
    field: &str,
    listed: &[String],
    app: &ProtectedApp,
) -> Vec<String> {
    let (field, own) = (format!("{field}.serviceAccounts"), app.metadata.namespace.as_deref().unwrap_or_default());
    let has_http_filter = app.spec.filter.as_ref().is_some_and(|filter| filter.protocol == Protocol::Http);
    problems.require(listed.is_empty() || has_http_filter, &field, NEEDS_HTTP_FILTER);
    problems.each(&field, listed, MAX_SERVICE_ACCOUNTS, |text| {
        let (namespace, name) = text.split_once('/').unwrap_or((own, text));
        let valid = is_label(namespace) && name.len() <= 253 && name.split('.').all(is_label);
        let advice = "this is not a service account; write namespace/name, or a name of the app's own namespace";
        valid.then(|| service_account_name(namespace, name)).ok_or(advice.to_owned())
    })
}
