//! Finding out which app a filter stands beside. What the filter itself claims never counts.

use async_trait::async_trait;
use rollcall_bundle::ServerBundle;
use rollcall_protocol::crypto;
use rollcall_protocol::ids::AppId;

#[async_trait]
pub trait Attestor: Send + Sync + 'static {
    async fn attest(&self, token: &str, bundle: &ServerBundle) -> Result<AppId, AttestError>;

    /// Whose token a workload has sent to an app.
    async fn service_account(&self, _token: &str, _audience: &str) -> Result<ServiceAccount, AttestError> {
        Err(AttestError::Refused("this realm does not run in Kubernetes".into()))
    }
}

#[derive(Debug, PartialEq)]
pub struct ServiceAccount {
    pub namespace: String,
    pub name: String,
}

#[derive(Debug, thiserror::Error)]
pub enum AttestError {
    #[error("the filter's token was refused: {0}")]
    Refused(String),
    #[error("the filter's token cannot be checked now: {0}")]
    Unavailable(String),
}

/// Outside Kubernetes: the tokens that the bundle lists.
pub struct StaticTokens;

#[async_trait]
impl Attestor for StaticTokens {
    async fn attest(&self, token: &str, bundle: &ServerBundle) -> Result<AppId, AttestError> {
        let app = bundle.filter_tokens.get(&crypto::hex(&crypto::sha256(token.as_bytes())));
        app.cloned().ok_or_else(|| AttestError::Refused("the realm does not list it".into()))
    }
}
