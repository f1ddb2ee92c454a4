//! What a server reports at `/status` on its health port.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::ids::AppId;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct ServerStatus {
    /// Of the bundle in force.
    pub generation: u64,
    /// Whether the server's view of the store is known to be current.
    pub store_reachable: bool,
    /// The digest of the trust file that goes with the keys in force.
    pub trust: String,
    /// Filters in sync that have not loaded that trust file yet, or still have an earlier CA's certificate.
    pub filters_behind: u32,
    /// An administrator has asked that the keys in force be replaced.
    pub rotation_requested: bool,
    /// When the oldest sign-on began.
    pub oldest_sign_on_ms: Option<u64>,
    /// Every app in the settings. The counts cover the whole realm, not only this server's filters.
    pub apps: BTreeMap<AppId, FilterCounts>,
    /// Of the apps that have `provisioning`.
    pub provisioning: BTreeMap<AppId, ProvisioningStatus>,
}

/// It names no user: the health port asks nobody who they are.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct ProvisioningStatus {
    pub paused: bool,
    /// When the accounts were last compared with the realm's users.
    pub reconciled_ms: Option<u64>,
    pub active: u32,
    pub deactivated: u32,
    /// Changes that the app has yet to acknowledge.
    pub pending: u32,
    /// Further such changes, whose latest attempt failed.
    pub failing: u32,
    /// Accounts that stay as they are, since their owner's store read as empty.
    pub withheld: u32,
    /// Imported accounts with no owner.
    pub unmatched: u32,
    /// Users who have access and can be given no account.
    pub blocked: u32,
    pub unread_stores: Vec<String>,
    /// What went wrong with a call to the app.
    pub error: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct FilterCounts {
    pub in_sync: u32,
    /// Filters that went quiet without saying that they were stopping. Each is forgotten after some minutes.
    pub out_of_sync: u32,
}

impl FilterCounts {
    /// One filter in sync is enough: the others refuse everything, and a crashed pod should lock nobody out.
    pub fn can_serve(self) -> bool {
        self.in_sync > 0
    }
}

impl std::fmt::Display for FilterCounts {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (self.in_sync, self.out_of_sync) {
            (0, 0) => out.write_str("no filter running"),
            (0, _) => out.write_str("out of sync"),
            (_, 0) => out.write_str("in sync"),
            (good, bad) => write!(out, "{bad} of {} filters out of sync", good.saturating_add(bad)),
        }
    }
}

impl crate::client::AppSummary {
    pub fn filters(&self) -> FilterCounts {
        FilterCounts { in_sync: self.filters_in_sync, out_of_sync: self.filters_out_of_sync }
    }
}

impl crate::client::SignOnSummary {
    /// What holds the sign-on.
    pub fn kind(&self) -> &'static str {
        match self {
            Self { script: true, .. } => "script",
            Self { browser: true, .. } => "browser",
            _ => "client",
        }
    }
}
