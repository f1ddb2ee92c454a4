//! The built-in identity store, and upstream OpenID Connect providers.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::SecretKeyRef;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct BuiltInStore {
    /// Makes a user who can then add the others. Each pair of username and hash is applied once, so a new hash also
    /// lets a locked-out admin back in. Remove this after the first login.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub first_admin: Option<FirstAdmin>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct FirstAdmin {
    /// With `groups`, it must match spec.admins.
    #[schemars(length(min = 1, max = 256))]
    pub username: String,
    /// What `rollcall admin hash-password` prints.
    pub password_hash_secret_ref: SecretKeyRef,
    /// Groups that the user joins.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16), inner(length(min = 1, max = 256)))]
    pub groups: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct UpstreamStore {
    /// Sets the defaults that this provider needs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub preset: Option<UpstreamPreset>,
    /// Exactly as in the provider's discovery document. Only the Google preset has a default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 300))]
    pub issuer: Option<String>,
    /// The realm's id at the provider. Its redirect URI is /upstream/STORE/callback on the realm's URL.
    #[schemars(length(min = 1, max = 256))]
    pub client_id: String,
    /// Leave it out for a public client.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub client_secret_ref: Option<SecretKeyRef>,
    /// CA certificates in PEM, trusted for the provider in place of the system's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ca_secret_ref: Option<SecretKeyRef>,
    /// The name on the login button. The default is the preset's, or else the store's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 100))]
    pub display_name: Option<String>,
    /// Asked for along with openid. The default is profile and email, and what the preset adds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32), inner(length(min = 1, max = 256)))]
    pub scopes: Option<Vec<String>>,
    /// Further parameters of the authorization request. An empty value removes one of the preset's.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(extend("maxProperties" = 16))]
    pub parameters: BTreeMap<String, String>,
    /// Which claims describe the user.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub claims: Option<UpstreamClaims>,
    /// Admits only users for whom each of these claims holds one of its values, as in {hd: [example.com]}.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(extend("maxProperties" = 16))]
    pub required_claims: Option<BTreeMap<String, Vec<String>>>,
    /// Believes an email address that comes without email_verified. The default is false, and true for Okta.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trust_email: Option<bool>,
    /// Also reads claims from the UserInfo endpoint. The default is true, and false for Google and Entra ID.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub user_info: Option<bool>,
    /// How often signed-on users are read again, where the provider gave a refresh token. The default is 5m.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    pub refresh_interval: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum UpstreamPreset {
    Google,
    EntraID,
    Okta,
}

/// Each is a claim's name, or a path such as realm_access.roles. An empty one is not read.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct UpstreamClaims {
    /// The default is preferred_username, and email for Google.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 256))]
    pub username: Option<String>,
    /// The default is name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 256))]
    pub name: Option<String>,
    /// The default is email.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 256))]
    pub email: Option<String>,
    /// The default is groups.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 256))]
    pub groups: Option<String>,
    /// From the name of an attribute to its claim.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(extend("maxProperties" = 32))]
    pub attributes: BTreeMap<String, String>,
}

impl BuiltInStore {
    pub(crate) fn secret_refs(&self) -> impl Iterator<Item = &SecretKeyRef> {
        self.first_admin.iter().map(|admin| &admin.password_hash_secret_ref)
    }
}

impl UpstreamStore {
    pub(crate) fn secret_refs(&self) -> impl Iterator<Item = &SecretKeyRef> {
        self.client_secret_ref.iter().chain(&self.ca_secret_ref)
    }
}
