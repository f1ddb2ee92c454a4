//! The authorities whose certificates sign users on.

use kube::KubeSchema;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{SecretKeyRef, rules};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct UserCertificates {
    /// The organisation's own certificate authorities.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16))]
    pub trust: Vec<TrustedAuthority>,
    /// Has the realm issue user certificates from a CA of its own, and accept them. `{}` switches it on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub issue: Option<Issuing>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TrustedAuthority {
    /// CA certificates: any number in PEM, or one in DER.
    pub secret_ref: SecretKeyRef,
    /// Revocation lists signed by those CAs: any number in PEM, or one in DER.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub crl_secret_ref: Option<SecretKeyRef>,
    /// The store in which the certificate's user is looked up. The default is the primary store.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 63))]
    pub store: Option<String>,
    /// The part of the certificate that holds the username.
    #[serde(default)]
    pub username_from: UsernameFrom,
    /// With example.com, alice@example.com is the user alice, and a name in any other domain is refused.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 253))]
    pub strip_domain: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum UsernameFrom {
    #[default]
    CommonName,
    Email,
    UserPrincipalName,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
pub struct Issuing {
    /// The longest life of an issued certificate. The default is 8760h, a year.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::CERTIFICATE_LIFETIME.rule())]
    pub max_lifetime: Option<String>,
}
