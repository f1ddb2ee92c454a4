//! The fields for scripts and workloads, which send a credential with each request.

use kube::KubeSchema;
use serde::{Deserialize, Serialize};

use crate::rules;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
pub struct PersonalTokens {
    /// With false, no token can be made, and none works. The default is true.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub enabled: Option<bool>,
    /// The longest life of a token. Lowering it cuts short those that exist. The default is 2160h, 90 days.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::TOKEN_LIFETIME.rule())]
    pub max_lifetime: Option<String>,
}
