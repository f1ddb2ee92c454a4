//! The identity token's format, and the realm's `identityCache`.

use kube::KubeSchema;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::rules;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum Assertion {
    Jwt,
    Saml,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
pub struct IdentityCache {
    /// Users' attributes by which visits are grouped, after the time of day and the address range. By default none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 3), inner(length(min = 1, max = 128)))]
    pub attributes: Vec<String>,
    /// A user's visits that are less than this apart count as one. The default is 30m.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::VISIT_GAP.rule())]
    pub visit_gap: Option<String>,
    /// The shortest period that an entry starts with. The default is 1m.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::MIN_PERIOD.rule())]
    pub min_period: Option<String>,
    /// The longest period that an entry starts with. The default is 8h.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::MAX_PERIOD.rule())]
    pub max_period: Option<String>,
}
