//! What codes and tokens carry. Each is sealed under a realm key for its own purpose, and none is stored.

use std::time::Duration;

use rollcall_protocol::ids::{PassId, SignOnId};
use rollcall_protocol::keyring::KeyRing;

use crate::assurance::Authentication;

pub const CODE_LIFETIME: Duration = Duration::from_secs(60);

pub trait Sealed: prost::Message + Default {
    const PURPOSE: &'static str;

    fn seal(&self, keys: &KeyRing) -> String {
        keys.seal_message(Self::PURPOSE, self)
    }

    fn open(keys: &KeyRing, text: &str) -> Option<Self> {
        keys.open_message(Self::PURPOSE, text)
    }
}

/// One authorization of one app by one sign-on. All the tokens that follow from it end together.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Grant {
    #[prost(bytes, tag = "1")]
    pub id: Vec<u8>,
    #[prost(string, tag = "2")]
    pub app: String,
    #[prost(bytes, tag = "3")]
    pub sign_on: Vec<u8>,
    #[prost(bytes, tag = "4")]
    pub pass: Vec<u8>,
    #[prost(string, tag = "5")]
    pub scope: String,
    #[prost(message, required, tag = "6")]
    pub authentication: Authentication,
    /// On the app: the one that its `access` was asked about. Empty in a grant of an older release.
    #[prost(string, tag = "7")]
    pub path: String,
}

#[derive(Clone, PartialEq, prost::Message)]
pub struct AuthorizationCode {
    #[prost(message, required, tag = "1")]
    pub grant: Grant,
    #[prost(uint64, tag = "2")]
    pub expires_ms: u64,
    #[prost(bytes, tag = "3")]
    pub redirect_uri_digest: Vec<u8>,
    #[prost(bytes, tag = "4")]
    pub challenge: Vec<u8>,
    #[prost(string, tag = "5")]
    pub nonce: String,
}

#[derive(Clone, PartialEq, prost::Message)]
pub struct RefreshToken {
    #[prost(message, required, tag = "1")]
    pub grant: Grant,
    /// How many came before it.
    #[prost(uint64, tag = "2")]
    pub serial: u64,
}

/// An access token's `jti`, which leads the server to what the token rests on.
#[derive(Clone, PartialEq, prost::Message)]
pub struct TokenId {
    /// A client's own token has only `id` and `app` here.
    #[prost(message, required, tag = "1")]
    pub grant: Grant,
    /// For a client's own token: the hash of the secret that obtained it.
    #[prost(string, tag = "2")]
    pub secret_hash: String,
}

impl Sealed for AuthorizationCode {
    const PURPOSE: &'static str = "oidc code";
}

impl Sealed for RefreshToken {
    const PURPOSE: &'static str = "oidc refresh token";
}

impl Sealed for TokenId {
    const PURPOSE: &'static str = "oidc token id";
}

impl Grant {
    /// `None` for a client's own token.
    pub fn holder(&self) -> Option<(SignOnId, PassId)> {
        SignOnId::from_bytes(&self.sign_on).zip(PassId::from_bytes(&self.pass))
    }
}
