//! A ProtectedApp's `accounts` and `provisioning`.

use kube::KubeSchema;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{ClientSecretRef, ProtectedApp, rules};

pub(crate) const ONE_METHOD: &str = "an app is provisioned in one way; set either scim or webhook";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AppAccounts {
    /// What names the account of a user who is linked to none: username, email, subject, or an attribute in the
    /// user's store. The default is username.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 128))]
    pub username_from: Option<String>,
    /// The app's own roles, and who has each. A role lets nobody in: access does that.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 32))]
    pub roles: Vec<AppRole>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AppRole {
    /// As the app spells it.
    #[schemars(length(min = 1, max = 64))]
    pub name: String,
    /// Gives it to everyone who may use the app.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub any_user: bool,
    /// Gives it to these users, by their names in the realm.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub users: Vec<String>,
    /// Gives it to the members of these groups.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub groups: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
#[x_kube(validation = Rule::new("has(self.scim) != has(self.webhook)").message(ONE_METHOD))]
pub struct Provisioning {
    /// Creates, changes and deactivates the app's users over SCIM 2.0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scim: Option<ScimEndpoint>,
    /// Posts each change to the app, signed as Standard Webhooks specifies.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub webhook: Option<WebhookEndpoint>,
    /// Keeps a user on a "setting up your account" page until the app has acknowledged their account.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub hold_logins: bool,
    /// Sends nothing. Begin with this to import the app's existing accounts first.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub paused: bool,
    /// How often all accounts are compared with the realm's users and, over SCIM, with the app's. The default is 10m.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::RECONCILE_INTERVAL.rule())]
    pub reconcile_interval: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ScimEndpoint {
    /// The address that /Users is beneath, on the app's host or on a Service of its namespace.
    #[schemars(length(max = 2000))]
    pub url: String,
    /// The bearer token that the app expects.
    pub token_secret_ref: ClientSecretRef,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct WebhookEndpoint {
    /// On the app's host, or on a Service of its namespace.
    #[schemars(length(max = 2000))]
    pub url: String,
    /// The signing key: at least 24 bytes in base64, with or without whsec_ before them.
    pub secret_ref: ClientSecretRef,
}

impl Provisioning {
    /// With its field.
    pub(crate) fn secret_ref(&self) -> Option<(&'static str, &ClientSecretRef)> {
        let scim = self.scim.as_ref().map(|it| ("spec.provisioning.scim.tokenSecretRef", &it.token_secret_ref));
        scim.or(self.webhook.as_ref().map(|it| ("spec.provisioning.webhook.secretRef", &it.secret_ref)))
    }
}

impl ProtectedApp {
    /// Every Secret that it names in its own namespace, with the field that does.
    pub fn secret_refs(&self) -> Vec<(&'static str, &ClientSecretRef)> {
        let client = self.client_secret_ref().map(|reference| ("spec.oidc.clientSecretRef", reference));
        client.into_iter().chain(self.spec.provisioning.as_ref().and_then(Provisioning::secret_ref)).collect()
    }
}
