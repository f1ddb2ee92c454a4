//! How long a realm's keys and certificates last, and who makes its CA.

use kube::KubeSchema;
use serde::{Deserialize, Serialize};

use crate::rules;

/// On an SsoRealm, each new value asks for one rotation of its CA, signing key and sealing key.
pub const ROTATE: &str = "rollcall.dev/rotate";
/// The same for the CA of its etcd. It is apart because it restarts the members.
pub const ROTATE_ETCD: &str = "rollcall.dev/rotate-etcd";
/// Each new value has the next SAML signing key published in the realm's metadata.
pub const ROTATE_SAML: &str = "rollcall.dev/rotate-saml";
/// Puts that key to use. The value is its certificate's SHA-256 fingerprint.
pub const APPROVE_SAML: &str = "rollcall.dev/approve-saml";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
pub struct Pki {
    /// Of the CA of servers and filters, which is replaced after two thirds of it. The default is 8760h, a year.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::AUTHORITY_LIFETIME.rule())]
    pub authority_lifetime: Option<String>,
    /// A Secret in the realm's namespace with a CA in tls.crt and tls.key, as cert-manager writes them, to use in place
    /// of the realm's own. It must sign nothing else.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 253), regex(pattern = "^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$"))]
    pub authority_secret_name: Option<String>,
    /// Of the certificates of servers and filters. The default is 24h.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::LEAF_LIFETIME.rule())]
    pub certificate_lifetime: Option<String>,
    /// How long a signing key and a sealing key are used. The default is 2160h, 90 days.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::KEY_LIFETIME.rule())]
    pub key_lifetime: Option<String>,
    /// Of etcd's CA. Replacing it restarts each member twice. The default is 43800h, five years.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::ETCD_AUTHORITY_LIFETIME.rule())]
    pub etcd_authority_lifetime: Option<String>,
    /// Of the certificates of etcd's members and clients. The default is 2160h, 90 days.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::ETCD_LEAF_LIFETIME.rule())]
    pub etcd_certificate_lifetime: Option<String>,
}
