//! Users' accounts in an app, and how the app is kept in step with them.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use url::Url;

use super::{Audience, UserField};
use crate::crypto::SecretText;

/// The attribute under which an app is told its own roles.
pub const ROLES: &str = "roles";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct AccountSettings {
    pub username_from: UserField,
    pub roles: Vec<Role>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Role {
    pub name: String,
    pub holders: Audience,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ProvisioningSettings {
    pub method: ProvisioningMethod,
    pub url: Url,
    /// SCIM's bearer token, or the key that signs webhooks.
    pub secret: SecretText,
    pub hold_logins: bool,
    pub paused: bool,
    pub reconcile_interval: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum ProvisioningMethod {
    Scim,
    Webhook,
}

impl super::AppSettings {
    /// `None` while it is paused, too.
    pub fn active_provisioning(&self) -> Option<&ProvisioningSettings> {
        self.provisioning.as_ref().filter(|provisioning| !provisioning.paused)
    }
}
