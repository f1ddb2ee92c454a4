//! How a realm's users log in, and what a realm, an app or a path demands of a login.

use kube::KubeSchema;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::rules;

/// The keys of which an entry has exactly one.
pub(crate) const KINDS: &[&str] = &["password", "certificate", "address", "totp", "passkey", "upstream"];

pub(crate) fn one_kind() -> String {
    format!("give each entry exactly one of {}, as in `- password: {{}}`", KINDS.join(", "))
}

fn one_kind_rule() -> kube::core::Rule {
    let counts: Vec<_> = KINDS.iter().map(|kind| format!("(has(self.{kind}) ? 1 : 0)")).collect();
    kube::core::Rule::new(format!("{} == 1", counts.join(" + "))).message(one_kind().as_str())
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
#[x_kube(validation = one_kind_rule())]
pub struct LoginMethod {
    /// The identity stores whose users may use it. The default is all.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16), inner(length(max = 63)))]
    pub stores: Vec<String>,
    /// A form for a username and a password. `{}` switches it on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub password: Option<SwitchedOn>,
    /// A browser's TLS client certificate, as userCertificates accepts it. It needs spec.tls. `{}` switches it on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub certificate: Option<SwitchedOn>,
    /// Logs every browser at certain addresses in as a certain user, for kiosks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub address: Option<crate::AddressLogin>,
    /// Codes from an authenticator app, with recovery codes, as a second factor. `{}` switches it on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub totp: Option<SwitchedOn>,
    /// Passkeys, by themselves or as a second factor. `{}` switches it on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub passkey: Option<SwitchedOn>,
    /// A button for the provider of each `oidc` store. `{}` switches it on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub upstream: Option<SwitchedOn>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SwitchedOn {}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum AskForSecondFactor {
    #[default]
    WhenEnrolled,
    WhenRequired,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RealmRequirement {
    /// Any one of these will do: password, totp, passkey, certificate, upstream, address, token, service-account or
    /// delegation.
    #[schemars(length(min = 1, max = 9), inner(length(max = 32)))]
    pub methods: Vec<String>,
}

pub(crate) const REQUIRES_NOTHING: &str = "this requires nothing; list methods, such as [totp, passkey], or set maxAge";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
#[x_kube(validation = Rule::new("has(self.methods) || has(self.maxAge)").message(REQUIRES_NOTHING))]
pub struct Requirement {
    /// Any one of these will do: password, totp, passkey, certificate, upstream, address, token, service-account or
    /// delegation.
    /// The default is password, passkey, certificate and upstream.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 9), inner(length(max = 32)))]
    pub methods: Option<Vec<String>>,
    /// How lately it must have been proved. By default at any time during the sign-on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::MAX_AGE.rule())]
    pub max_age: Option<String>,
}
