//! A ProtectedApp's `oidc` section.

use kube::KubeSchema;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{ProtectedApp, rules};

pub(crate) const NO_REDIRECT_URI: &str =
    "a login would have nowhere to go; list the app's callback, as in redirectUris: [https://wiki.example.com/cb]";
pub(crate) const NO_SECRET: &str = "ClientCredentials needs a secret; add clientSecretRef";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
#[x_kube(validation = Rule::new("(has(self.redirectUris) && size(self.redirectUris) > 0) \
    || (has(self.grantTypes) && !('AuthorizationCode' in self.grantTypes))").message(NO_REDIRECT_URI))]
#[x_kube(validation = Rule::new("has(self.clientSecretRef) || !has(self.grantTypes) \
    || !('ClientCredentials' in self.grantTypes)").message(NO_SECRET))]
pub struct Oidc {
    /// The default is NAMESPACE.NAME. An id of that form is only for apps of that namespace.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 128), regex(pattern = "^[-._a-zA-Z0-9]+$"))]
    pub client_id: Option<String>,
    /// The client's secret. Without one the client is public, as a browser app is, and must use PKCE.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub client_secret_ref: Option<ClientSecretRef>,
    /// Where a login may return to, each exactly as the app sends it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 32), inner(length(max = 2000)))]
    pub redirect_uris: Vec<String>,
    /// Where a logout may return to, each exactly as the app sends it. The default is spec.url.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32), inner(length(max = 2000)))]
    pub post_logout_redirect_uris: Option<Vec<String>>,
    /// Where the realm posts a logout token when a sign-on ends.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 2000))]
    pub back_channel_logout_uri: Option<String>,
    /// How the client may obtain tokens. The default is AuthorizationCode and RefreshToken.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 4))]
    pub grant_types: Option<Vec<GrantType>>,
    /// Scopes of the app's own that it may ask for, besides openid, profile, email and groups.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16), inner(length(min = 1, max = 64)))]
    pub scopes: Vec<String>,
    /// Refuses a login without PKCE, even though the client has a secret.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub require_pkce: bool,
    /// Of ID tokens and access tokens. The default is 5m.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::OIDC_TOKEN_LIFETIME.rule())]
    pub token_lifetime: Option<String>,
    /// Signs ID tokens and logout tokens. The default is RS256.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id_token_algorithm: Option<TokenAlgorithm>,
    /// Signs access tokens. The default is ES256.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub access_token_algorithm: Option<TokenAlgorithm>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ClientSecretRef {
    /// A Secret in the app's namespace, which must be among the Helm chart's `namespaces`.
    #[schemars(length(max = 253), regex(pattern = "^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$"))]
    pub name: String,
    /// The key that holds the secret, of at least 16 characters.
    #[schemars(length(max = 253), regex(pattern = "^[-._a-zA-Z0-9]+$"))]
    pub key: String,
    /// Has the operator create the Secret, with a random value, whenever there is none. It is deleted with the app.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub generate: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum GrantType {
    AuthorizationCode,
    RefreshToken,
    ClientCredentials,
    DeviceCode,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum TokenAlgorithm {
    Rs256,
    Es256,
}

impl ProtectedApp {
    pub fn client_secret_ref(&self) -> Option<&ClientSecretRef> {
        self.spec.oidc.as_ref()?.client_secret_ref.as_ref()
    }
}
