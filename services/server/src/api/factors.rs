//! What administrators can see of a user's second factors, and resetting them.

use rollcall_factors::{Factors, handle};
use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::client::{FactorSummary, Refusal, Selection, UserFactors};
use rollcall_protocol::methods::{PASSKEY, TOTP};

use super::admin::Admin;
use crate::server::Failure;

impl Admin<'_> {
    pub(super) async fn list_factors(&self, user: &str) -> Result<UserFactors, Refusal> {
        let subject = self.enrolled_subject(user).await?;
        let factors = summarise(&self.server.factors(&self.live.realm, &subject).await?);
        Ok(UserFactors { subject, factors, ended_sign_ons: 0 })
    }

    /// Whoever has the lost device may be signed on with it, so the user's sign-ons and tokens end too.
    pub(super) async fn reset_factors(&self, user: &str) -> Result<UserFactors, Refusal> {
        let (realm, subject) = (&self.live.realm, self.enrolled_subject(user).await?);
        // A record that no longer opens is one reason for a reset.
        let factors = summarise(&self.server.factors(realm, &subject).await.unwrap_or_default());
        self.server.reset_factors(realm, &subject).await?;
        self.server.revoke_tokens_of(&subject, "factors-reset").await?;
        let ended = self.end_sign_ons(&Selection { user: subject.clone(), ..Selection::default() }).await?;
        Ok(UserFactors { subject, factors, ended_sign_ons: ended.sign_ons.len() as u64 })
    }

    /// A stable id also names a user who is disabled or deleted, if they ever had a factor.
    async fn enrolled_subject(&self, user: &str) -> Result<String, Refusal> {
        if let Some(subject) = self.server.subject_of(handle(user)).await? {
            return Ok(subject);
        }
        self.live.realm.directory.find_as_typed(user).await.map_err(Failure::from)?.map(|user| user.subject).ok_or_else(
            || {
                let advice = "check the name, or for a disabled user give the stable id (store:id)";
                Refusal::new(Reason::Other, format!("no such user was found; {advice}"))
            },
        )
    }
}

pub(super) fn summarise(factors: &Factors) -> Vec<FactorSummary> {
    let passkeys = factors.passkeys.iter().map(|passkey| FactorSummary {
        method: PASSKEY.into(),
        name: passkey.name.clone(),
        added_ms: passkey.added_ms,
        recovery_codes: 0,
    });
    let app = factors.authenticator.iter().map(|app| FactorSummary {
        method: TOTP.into(),
        name: String::new(),
        added_ms: app.added_ms,
        recovery_codes: app.recovery_codes_left() as u64,
    });
    passkeys.chain(app).collect()
}
