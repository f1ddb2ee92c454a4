//! The two kinds of identity store whose users the realm keeps in its own store.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use url::Url;

use crate::crypto::{self, SecretText};
use crate::origin::is_loopback_host;

/// Durable. The rest of a key is `store/id`.
pub const USERS: &str = "users/";
/// Durable. Marks each first admin of the settings as applied. It holds the key of the user, if it made one.
pub const FIRST_ADMINS: &str = "first-admins/";
/// Durable. Users' accounts in apps. The rest of a key is the app's id and a digest of the account's name.
pub const APP_ACCOUNTS: &str = "live/accounts/";
/// What an upstream provider last said of each user. The rest of a key is `store/id`.
pub const UPSTREAM_USERS: &str = "upstream-users/";
/// Written along with a change to a user, so that every server reviews their sign-ons. The rest of a key is a subject.
pub const CHANGED_USERS: &str = "live/changed-users/";
/// Only the writing of such a key matters.
pub const CHANGE_KEPT_FOR: Duration = Duration::from_secs(60);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct BuiltInSettings {
    pub first_admin: Option<FirstAdmin>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct FirstAdmin {
    pub username: String,
    pub password_hash: SecretText,
    pub groups: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct UpstreamSettings {
    pub display_name: String,
    /// Exactly as the provider spells it.
    pub issuer: String,
    pub client_id: String,
    /// `None` for a public client.
    pub client_secret: Option<SecretText>,
    pub authority_pem: Option<String>,
    pub scopes: Vec<String>,
    /// Added to the authorization request.
    pub parameters: BTreeMap<String, String>,
    pub claims: ClaimMapping,
    pub user_info: bool,
    pub refresh_interval: Duration,
}

/// Each claim is a name, or a path with dots. An empty one is not read.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ClaimMapping {
    pub username: String,
    pub name: String,
    pub email: String,
    pub groups: String,
    /// From an attribute's name to its claim.
    pub attributes: BTreeMap<String, String>,
    /// Each of these claims must hold one of its values.
    pub required: BTreeMap<String, Vec<String>>,
    /// Whether an address counts as verified when the provider does not say.
    pub trust_email: bool,
}

/// Holds the id of the user with this folded name, among those under `prefix`.
pub fn name_key(prefix: &str, store: &str, folded_name: &str) -> String {
    format!("usernames/{}", crypto::hex(&crypto::digest(&[prefix, store, folded_name].map(str::as_bytes))))
}

/// Whether secrets may be sent to a provider at this address.
pub fn is_private_channel(url: &Url) -> bool {
    url.scheme() == "https" || (url.scheme() == "http" && url.host_str().is_some_and(is_loopback_host))
}
