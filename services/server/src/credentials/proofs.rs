//! Checking each kind of credential.

use std::time::Duration;

use rollcall_protocol::control::Password;
use rollcall_protocol::control::present_reply::Verdict as Said;
use rollcall_protocol::control::present_request::Credential;
use rollcall_protocol::credentials::{self, claimed_expiry, service_account_name, token_id_and_digest};
use rollcall_protocol::stored::{CredentialUse, PersonalToken, SignOn};
use rollcall_protocol::time::Timestamp;
use rollcall_protocol::{crypto, methods};
use rollcall_runtime::clock;

use super::{Presentation, Proof, Refused, limits};
use crate::server::Failure;
use crate::throttle::{Guess, Guesser};
use crate::{AttestError, layout};

/// Nothing tells a realm that a directory's password has changed or that a pod is gone, so these are checked again.
const CHECK_AGAIN_AFTER: Duration = Duration::from_secs(60);
/// A filter keeps no credential, so it cannot have one checked for a stream that is already open.
const STREAMS_LAST: Duration = Duration::from_secs(3600);

impl Presentation<'_> {
    pub(super) async fn prove(&self, credential: Credential) -> Result<Proof, Refused> {
        match credential {
            Credential::Password(sent) => self.password(sent).await,
            Credential::PersonalToken(token) => self.personal_token(&token).await,
            Credential::ServiceAccountToken(token) => self.service_account(&token).await,
        }
    }

    async fn password(&self, Password { username, password }: Password) -> Result<Proof, Refused> {
        let (realm, username) = (&self.realm, username.trim());
        if !limits::taken_by(realm.settings(), self.app.as_str()).basic {
            return Err(Refused::wrong("not-allowed"));
        }
        let account = realm.directory.account_key(username);
        // Like a browser that has logged in before, a running script cannot be locked out by strangers.
        let is_same = |row: &SignOn| row.credential.as_ref().is_some_and(|used| used.key == account.as_bytes());
        let known_browser = self.previous.as_ref().filter(|(_, row)| is_same(&row.sign_on)).map(|(id, _)| id.to_vec());
        let guesser = Guesser { account: &account, address: self.address, known_browser };
        let user = match self.server.guess(realm, guesser, username, &password).await? {
            Guess::Right(user) => user,
            Guess::Throttled { retry_in } => return Err(Refused::Throttled { retry_in }),
            Guess::Wrong => {
                let wrong = |user| Refused::of(&user, Said::Wrong, "wrong-password");
                return Err(realm.user_called(username).await.map_or(Refused::wrong("unknown-user"), wrong));
            }
        };
        if !realm.settings().allows(methods::PASSWORD, &user.subject) {
            return Err(Refused::of(&user, Said::Wrong, "not-allowed"));
        }
        let used = self.confined(account.as_bytes(), clock::now() + STREAMS_LAST);
        let used = CredentialUse { password_stamp: user.password_stamp, ..used };
        Ok(Proof { user, facts: proved_now(methods::PASSWORD, used), holds_for: CHECK_AGAIN_AFTER })
    }

    async fn personal_token(&self, text: &str) -> Result<Proof, Refused> {
        let ((id, digest), settings, now) = (token_id_and_digest(text), self.realm.settings(), clock::now());
        let found = self.server.read::<PersonalToken>(&layout::token(&id)).await?;
        let (token, revision) =
            found.filter(|(token, _)| crypto::same(&token.digest, &digest)).ok_or(Refused::wrong("unknown-token"))?;
        let user = self.realm.directory.find(&token.subject).await.map_err(Failure::from)?;
        let user = user.ok_or(Refused::wrong("user-gone"))?;
        let expires = limits::expiry(&token, settings);
        if token.revoked || expires <= now {
            return Err(Refused::of(&user, Said::Wrong, if token.revoked { "revoked" } else { "expired" }));
        }
        let app = self.app.as_str();
        if !token.apps.iter().any(|listed| listed == app) || !limits::taken_by(settings, app).personal_tokens {
            return Err(Refused::of(&user, Said::OutOfScope, "out-of-scope"));
        }
        self.server.note_token_use(&id, &token, revision).await;
        let used = CredentialUse { token: id, ..self.confined(&digest, expires) };
        let facts = SignOn { credential: Some(used), ..token.assurance.unwrap_or_default() };
        Ok(Proof { user, facts, holds_for: expires.since(now) })
    }

    async fn service_account(&self, token: &str) -> Result<Proof, Refused> {
        // An app that lists none gives nobody a way to make work for the Kubernetes API.
        if self.realm.app(self.app.as_str()).is_none_or(|(_, app)| app.audience.service_accounts.is_empty()) {
            return Err(Refused::No { said: Said::Forbidden, reason: "not-allowed", user: None });
        }
        let account = match self.server.attestor.service_account(token, &credentials::audience(self.app)).await {
            Ok(account) => account,
            Err(AttestError::Refused(_)) => return Err(Refused::wrong("refused")),
            Err(AttestError::Unavailable(cause)) => return Err(Failure::Unavailable(cause).into()),
        };
        let (user, now) = (limits::workload(&service_account_name(&account.namespace, &account.name)), clock::now());
        let until = claimed_expiry(token).unwrap_or_default().min(now + STREAMS_LAST);
        if until <= now {
            return Err(Refused::of(&user, Said::Wrong, "expired"));
        }
        let used = self.confined(&crypto::sha256(token.as_bytes()), until);
        Ok(Proof { user, facts: proved_now(methods::SERVICE_ACCOUNT, used), holds_for: CHECK_AGAIN_AFTER })
    }

    fn confined(&self, key: &[u8], until: Timestamp) -> CredentialUse {
        CredentialUse { app: self.app.to_string(), key: key.to_vec(), until_ms: until.0, ..CredentialUse::default() }
    }
}

fn proved_now(method: &str, used: CredentialUse) -> SignOn {
    let mut facts = SignOn { credential: Some(used), ..SignOn::default() };
    facts.prove(method, clock::now());
    facts
}
