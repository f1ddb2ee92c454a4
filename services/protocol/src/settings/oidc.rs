//! An app that speaks OpenID Connect.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use url::Url;

use crate::crypto::{self, SecretText};
use crate::ids::AppId;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct OidcSettings {
    pub client_id: String,
    pub secret: ClientSecret,
    /// As they were written, since requests are compared with them as strings.
    pub redirect_uris: Vec<String>,
    pub post_logout_redirect_uris: Vec<String>,
    pub back_channel_logout_uri: Option<Url>,
    pub grant_types: Vec<GrantType>,
    /// The app's own, besides the standard ones.
    pub scopes: Vec<String>,
    pub require_pkce: bool,
    pub token_lifetime: Duration,
    pub id_token_algorithm: TokenAlgorithm,
    pub access_token_algorithm: TokenAlgorithm,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum ClientSecret {
    /// The client has none.
    Public,
    /// It has one that has not been read yet. Nothing matches it.
    Unread,
    Hash(SecretText),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum GrantType {
    AuthorizationCode,
    RefreshToken,
    ClientCredentials,
    DeviceCode,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum TokenAlgorithm {
    Rs256,
    Es256,
}

impl ClientSecret {
    /// A secret is too long to guess, so the hash can be fast. Spaces around it, such as a file's last newline, do not
    /// count.
    pub fn of(app: &AppId, secret: &str) -> Self {
        let parts = [b"oidc client secret", app.as_str().as_bytes(), secret.trim().as_bytes()];
        Self::Hash(crypto::base64(&crypto::digest(&parts)).into())
    }

    pub fn hash(&self) -> Option<&str> {
        if let Self::Hash(hash) = self { Some(hash.expose()) } else { None }
    }

    pub fn matches(&self, app: &AppId, secret: &str) -> bool {
        let given = Self::of(app, secret);
        self.hash().zip(given.hash()).is_some_and(|(known, given)| crypto::same(known.as_bytes(), given.as_bytes()))
    }
}
