//! The times that LDAP and SQL stores share.

use kube::KubeSchema;
use serde::{Deserialize, Serialize};

use crate::rules;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
pub struct StoreTiming {
    /// How long one of the store's servers may take over one request. The default is 5s.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::STORE_TIMEOUT.rule())]
    pub timeout: Option<String>,
    /// How often each signed-on user is read again. The default is 1m.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::REREAD_INTERVAL.rule())]
    pub reread_interval: Option<String>,
    /// How long sign-ons last once their users cannot be read again. The default is 15m.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::OUTAGE_GRACE.rule())]
    pub outage_grace: Option<String>,
}
