//! Realm-wide access rules, and rules on trial.

use kube::KubeSchema;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{AccessRule, Requirement};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RealmAccess {
    /// Cedar policies for every app. No app can override a forbid. If there are permits, one of them must match too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 16384))]
    pub cedar: Option<String>,
    /// Policies on trial. What they would deny is recorded as audit events of type dry-run, and passes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dry_run: Option<RealmDryRun>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RealmDryRun {
    /// As access.cedar.
    #[schemars(length(max = 16384))]
    pub cedar: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
pub struct AccessDryRun {
    /// As access.users. With neither users nor groups here, the app's own lists hold.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub users: Option<Vec<String>>,
    /// As access.groups.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub groups: Option<Vec<String>>,
    /// As access.require.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub require: Option<Requirement>,
    /// As access.rules.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 64))]
    pub rules: Vec<AccessRule>,
    /// As access.cedar.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 16384))]
    pub cedar: Option<String>,
}
