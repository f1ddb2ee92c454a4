//! The parts of access that go beyond an audience and path rules.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Audience, FilterSettings, PathRule};
use crate::methods::Demand;

/// Stands before the JSON of settings that hold Cedar. A filter that would ignore the policy cannot read them at all.
const NEEDS_CEDAR: &[u8] = b"cedar:";

/// Holds in every app of the realm.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RealmPolicy {
    pub cedar: Option<String>,
    pub dry_run_cedar: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct AppPolicy {
    pub cedar: Option<String>,
    /// Those of the ProtectedApp's that some policy reads.
    pub labels: BTreeMap<String, String>,
    pub dry_run: Option<DryRun>,
}

/// Access settings on trial. What they would deny is recorded, and passes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DryRun {
    pub audience: Audience,
    pub require: Option<Demand>,
    pub rules: Vec<PathRule>,
    pub cedar: Option<String>,
}

pub fn default_time_zone() -> String {
    "UTC".to_owned()
}

impl FilterSettings {
    pub fn encode(&self) -> Vec<u8> {
        let has_cedar = self.realm_policy.cedar.is_some() || self.app.policy.cedar.is_some();
        [if has_cedar { NEEDS_CEDAR } else { b"" }, &serde_json::to_vec(self).unwrap_or_default()].concat()
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        serde_json::from_slice(bytes.strip_prefix(NEEDS_CEDAR).unwrap_or(bytes)).ok()
    }
}
