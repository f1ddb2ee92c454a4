//! Entry across realms.

use kube::KubeSchema;
use serde::{Deserialize, Serialize};

use crate::{SecretKeyRef, rules};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
pub struct AcrossRealms {
    /// The realms whose users may enter this one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16))]
    pub trust: Vec<TrustedRealm>,
    /// The realms that this one's users may enter.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16))]
    pub delegate_to: Vec<Destination>,
    /// How long the evidence of an entry is kept. The default is 720h, which is 30 days.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::EVIDENCE_RETENTION.rule())]
    pub evidence_retention: Option<String>,
    /// At least 32 random characters, from which the key that other realms pin is derived. By default it comes from
    /// the realm's own keys and never changes; set this to replace it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub identity_secret_ref: Option<SecretKeyRef>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
pub struct TrustedRealm {
    /// Its users are `name:user` here, and each of their permissions is the group `name:permission`. It must differ from
    /// the name of every identity store.
    #[schemars(length(max = 63), regex(pattern = "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"))]
    pub name: String,
    /// Its spec.url. This realm never calls it.
    #[schemars(length(max = 300))]
    #[x_kube(validation = rules::origin("https?", "https://sso.partner.example"))]
    pub url: String,
    /// What `rollcall admin realm-key` prints for it. List two while it replaces its key.
    #[schemars(length(min = 1, max = 4), inner(length(max = 64)))]
    pub keys: Vec<String>,
    /// A delegation that lasts longer is refused. The default is 15m.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::MAX_DELEGATION_VALIDITY.rule())]
    pub max_validity: Option<String>,
    /// Puts its users into groups of this realm.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 64))]
    pub mappings: Vec<PermissionMapping>,
    /// Its users' email addresses reach apps only if they are in one of these domains. By default none does.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 64), inner(length(max = 253)))]
    pub email_domains: Vec<String>,
    /// Each entry stores about 2 kB of evidence. The default is 1000.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 10000))]
    pub max_entries_per_day: Option<u32>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
pub struct PermissionMapping {
    /// As the trusted realm names it.
    #[schemars(length(min = 1, max = 63))]
    pub permission: String,
    /// Only these of its holders, named as in their own realm. By default all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 1000), inner(length(min = 1, max = 320)))]
    pub users: Option<Vec<String>>,
    /// Groups of this realm.
    #[schemars(length(min = 1, max = 16), inner(length(min = 1, max = 320)))]
    pub groups: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
pub struct Destination {
    /// Its spec.url. Users' clients call it, and this realm never does.
    #[schemars(length(max = 300))]
    #[x_kube(validation = rules::origin("https?", "https://sso.partner.example"))]
    pub url: String,
    /// What `rollcall admin realm-key` prints for it. List two while it replaces its key.
    #[schemars(length(min = 1, max = 4), inner(length(max = 64)))]
    pub keys: Vec<String>,
    /// How long a delegation lasts, and so how long a sign-on there can outlive the one here. The default is 5m.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::DELEGATION_VALIDITY.rule())]
    pub validity: Option<String>,
    /// Clients get a delegation only when they enter. By default they hold one at all times, so that they can enter
    /// while this realm is down.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub on_demand: bool,
    /// What users take along. A user who has none of these is not delegated.
    #[schemars(length(min = 1, max = 32))]
    pub permissions: Vec<DelegatedPermission>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
pub struct DelegatedPermission {
    /// A name that the two realms have agreed on.
    #[schemars(length(max = 63), regex(pattern = "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"))]
    pub name: String,
    /// Every user of this realm's own stores has it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub any_user: bool,
    /// Usernames.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub users: Vec<String>,
    /// Groups, all of whose members have it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub groups: Vec<String>,
}
