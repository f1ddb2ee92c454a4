//! Getting a certificate, and a new one before it runs out.

use std::path::{Path, PathBuf};
use std::time::Duration;

use rollcall_pki::{CertifiedKey, RequestedKey, Trust};
use rollcall_protocol::control::EnrolRequest;
use rollcall_protocol::crypto::SecretText;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;

use super::{CALL_TIMEOUT, Failure, Server};

const RETRY_RENEWAL_AFTER: Duration = Duration::from_secs(30);
const RETRY_OTHER_CA_AFTER: Duration = Duration::from_secs(5);
const TRUST_POLL: Duration = Duration::from_secs(2);

/// What a filter trusts, and how it proves which app it stands for.
pub enum Credentials {
    /// Read again at each use, since the kubelet replaces both.
    Files {
        trust: PathBuf,
        token: PathBuf,
    },
    Fixed {
        trust: Trust,
        token: SecretText,
    },
}

#[derive(Clone)]
pub(super) struct Certificate {
    pub key: CertifiedKey,
    pub app: AppId,
    pub realm: String,
    pub renew_at: Timestamp,
    expires_at: Timestamp,
}

pub(super) struct Enrolment {
    credentials: Credentials,
    certificate: Option<Certificate>,
}

impl Enrolment {
    pub(super) fn new(credentials: Credentials) -> Self {
        Self { credentials, certificate: None }
    }

    pub(super) async fn trust(&self) -> Result<Trust, Failure> {
        match &self.credentials {
            Credentials::Files { trust, .. } => Ok(Trust::from_json(read(trust).await?.as_bytes())?),
            Credentials::Fixed { trust, .. } => Ok(trust.clone()),
        }
    }

    /// Resolves when the trust file holds something else that can be used.
    pub(super) async fn trust_changes(&self, from: &Trust) {
        while self.trust().await.ok().is_none_or(|trust| trust == *from) {
            tokio::time::sleep(TRUST_POLL).await;
        }
    }

    /// A certificate to connect with. If renewal fails, the old one serves for as long as it lasts.
    pub(super) async fn certificate(&mut self, server: &Server, trust: &Trust) -> Result<Certificate, Failure> {
        let now = clock::steady();
        let certificate = match self.certificate.take().filter(|held| now < held.expires_at) {
            Some(held) if now < held.renew_at && trust.is_current(&held.key.certificate_pem) => held,
            Some(held) => self.enrol(server, trust).await.unwrap_or_else(|error| {
                tracing::warn!(%error, "cannot renew the filter's certificate");
                Certificate { renew_at: (now + RETRY_RENEWAL_AFTER).min(held.expires_at), ..held }
            }),
            None => self.enrol(server, trust).await?,
        };
        // During a rotation, the trust file and the server may be a stage apart for a moment.
        let is_current = trust.is_current(&certificate.key.certificate_pem);
        let renew_at = certificate.renew_at.min(if is_current { Timestamp::NEVER } else { now + RETRY_OTHER_CA_AFTER });
        Ok(self.certificate.insert(Certificate { renew_at, ..certificate }).clone())
    }

    /// A server would not take the certificate, perhaps because the realm's CA was replaced.
    pub(super) fn renew_early(&mut self) {
        if let Some(held) = &mut self.certificate {
            held.renew_at = Timestamp::default();
        }
    }

    async fn enrol(&self, server: &Server, trust: &Trust) -> Result<Certificate, Failure> {
        let token = match &self.credentials {
            Credentials::Files { token, .. } => read(token).await?.trim().to_owned(),
            Credentials::Fixed { token, .. } => token.expose().to_owned(),
        };
        let mut client = server.connect(None, trust).await?;
        let RequestedKey { request_der, key_pem } = RequestedKey::generate()?;
        let asked_at = clock::steady();
        let call = client.enrol(EnrolRequest { token, certificate_request: request_der });
        let reply = tokio::time::timeout(CALL_TIMEOUT, call).await.map_err(|_| Failure::Unanswered)??.into_inner();
        let lifetime = Duration::from_millis(reply.lifetime_ms);
        Ok(Certificate {
            app: reply.app.parse().map_err(|_| Failure::Credentials("the server named no app".to_owned()))?,
            realm: reply.realm,
            key: CertifiedKey { certificate_pem: reply.certificate_pem, key_pem },
            renew_at: asked_at + lifetime / 3 * 2,
            expires_at: asked_at + lifetime,
        })
    }
}

async fn read(path: &Path) -> Result<String, Failure> {
    let text = tokio::fs::read_to_string(path).await;
    text.map_err(|error| Failure::Credentials(format!("cannot read {}: {error}", path.display())))
}
