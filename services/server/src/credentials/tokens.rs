//! Making, listing and revoking personal tokens.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::time::Duration;

use rollcall_protocol::client::{NewToken, TokenOrder, TokenSummary};
use rollcall_protocol::credentials::{new_token, token_id_and_digest};
use rollcall_protocol::stored::{self, PersonalToken};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_store::{Commit, Revision};
use rollcall_telemetry::audit::{Event, Kind, Outcome};

use super::{limits, order};
use crate::audit::Verdict;
use crate::layout;
use crate::rules::Cause;
use crate::server::{Failure, Server};
use crate::sign_ons::{Live, SPENT_FOR, spend};

const MAX_LIVE_PER_USER: usize = 50;
/// These two count revoked ones too, until they would have expired.
const MAX_PER_USER: usize = 500;
const MAX_IN_REALM: usize = 100_000;
const USE_NOTED_EVERY: Duration = Duration::from_secs(3600);
const OWNERS_CHECKED_EVERY: Duration = Duration::from_secs(60);
const MAX_ATTEMPTS: usize = 8;

impl Server {
    /// `nonce` works once, so a replay or a reloaded form makes no second token.
    pub(crate) async fn create_token(
        &self,
        live: &Live,
        order: &TokenOrder,
        nonce: &[u8],
        from: IpAddr,
    ) -> Result<NewToken, Failure> {
        let created = self.write_token(live, order, nonce).await;
        let detail = created.as_ref().ok().and_then(|new| new.summary.as_ref());
        let detail = detail.map(|it| format!("token={} apps={}", it.id, it.apps.join(","))).unwrap_or_default();
        self.audit(Event { detail, ..live.event(Kind::Credential, "token.create", Verdict::of(&created), from) });
        created
    }

    async fn write_token(&self, live: &Live, order: &TokenOrder, nonce: &[u8]) -> Result<NewToken, Failure> {
        let (secret, now) = (new_token(), clock::now());
        let (id, digest) = token_id_and_digest(&secret);
        let token =
            PersonalToken { digest: digest.to_vec(), ..order::fill(live, order, now).map_err(Failure::Denied)? };
        // One at a time on each server, so that a burst cannot pass the limits together.
        let _turn = self.token_orders.take(token.subject.as_bytes()).await?;
        let (live_ones, own) = (self.tokens_of(&token.subject).await?.len(), &token.subject);
        let (recorded, total) = self.view.read(|table| (table.tokens.of(own).count(), table.tokens.count()));
        let full = |why: String| Err(Failure::Denied(why));
        if live_ones >= MAX_LIVE_PER_USER {
            return full(format!("you have {MAX_LIVE_PER_USER} tokens, which is the limit; revoke one"));
        } else if recorded >= MAX_PER_USER {
            return full(format!("you have made {MAX_PER_USER} tokens that have not expired; wait until some have"));
        } else if total >= MAX_IN_REALM {
            return full(format!("the realm is at its limit of {MAX_IN_REALM} tokens; tell an administrator"));
        }
        let commit = spend(put(&id, &token, None), &[&live.id.0, nonce].concat(), SPENT_FOR);
        self.writer.commit(commit).await?.ok_or(Failure::Spent)?;
        Ok(NewToken { token: secret, summary: Some(self.summarise(&id, &token)) })
    }

    /// Those that work, the oldest first.
    pub(crate) async fn tokens_of(&self, subject: &str) -> Result<Vec<TokenSummary>, Failure> {
        self.view.catch_up().await?;
        let mut own: Vec<_> = self.view.read(|table| self.working(table.tokens.of(subject)).collect());
        own.sort_by_key(|token| token.created_ms);
        Ok(own)
    }

    /// With those that only the realm's present settings stop, since these can change back.
    pub(crate) fn working<'a>(
        &'a self,
        tokens: impl Iterator<Item = (&'a String, &'a PersonalToken)>,
    ) -> impl Iterator<Item = TokenSummary> {
        let now = clock::now();
        tokens
            .filter(move |(_, token)| !token.revoked && token.expires_ms > now.0)
            .map(|(id, it)| self.summarise(id, it))
    }

    /// Also ends its rows, and so its open streams. `reason` is for the audit trail.
    pub(crate) async fn revoke_token(&self, id: &str, reason: &'static str) -> Result<(), Failure> {
        for _ in 0..MAX_ATTEMPTS {
            let Some((token, revision)) = self.read::<PersonalToken>(&layout::token(id)).await? else { return Ok(()) };
            let PersonalToken { username: user, subject, .. } = token.clone();
            if !token.revoked {
                let revocation = put(id, &PersonalToken { revoked: true, ..token }, Some(revision));
                let written = match self.writer.commit(revocation).await {
                    // A full store takes only deletions.
                    Err(rollcall_store::Error::Unusable(_)) => {
                        self.writer.commit(Commit::default().delete(&layout::token(id))).await
                    }
                    outcome => outcome,
                };
                if written?.is_none() {
                    continue;
                }
                let event = Verdict(Outcome::Success, reason).event(Kind::Credential, "token.revoke");
                self.audit(Event { user, subject: subject.clone(), detail: format!("token={id}"), ..event });
            }
            for row in self.view.read(|table| table.rows_of_token(&subject, id)) {
                self.end(row, Cause::Credential).await?;
            }
            return Ok(());
        }
        Err(Failure::Unavailable("too many writers for one token".into()))
    }

    pub(crate) async fn revoke_tokens_of(&self, subject: &str, reason: &'static str) -> Result<(), Failure> {
        for token in self.tokens_of(subject).await? {
            self.revoke_token(&token.id, reason).await?;
        }
        Ok(())
    }

    /// Enabling an account again, or giving its id to somebody else, must not bring its tokens back.
    pub(crate) async fn revoke_orphaned_tokens(&self) {
        loop {
            let realm = self.realm();
            let owner = |_: &String, token: &PersonalToken| (!token.revoked).then(|| token.subject.clone());
            let owners = self.view.scan(|table| table.tokens.by_id(), None, usize::MAX, owner).await;
            for subject in BTreeSet::from_iter(owners) {
                // A store that is down is asked again in the next round.
                if matches!(realm.directory.find(&subject).await, Ok(None)) {
                    let _ = self.revoke_tokens_of(&subject, "user-gone").await.map_err(Failure::logged);
                }
                tokio::task::consume_budget().await;
            }
            let _ = tokio::time::timeout(OWNERS_CHECKED_EVERY, self.await_settings_after(realm.generation())).await;
        }
    }

    /// The time is only shown to its owner, so a write that fails is let go.
    pub(super) async fn note_token_use(&self, id: &str, token: &PersonalToken, revision: Revision) {
        let now = clock::now();
        if Timestamp(token.used_ms) + USE_NOTED_EVERY <= now {
            let used = PersonalToken { used_ms: now.0, ..token.clone() };
            let _ = self.writer.commit(put(id, &used, Some(revision))).await;
        }
    }

    fn summarise(&self, id: &str, token: &PersonalToken) -> TokenSummary {
        let PersonalToken { name, username, apps, created_ms, used_ms, .. } = token.clone();
        let expires_ms = limits::expiry(token, self.realm().settings()).0.max(created_ms);
        TokenSummary { id: id.to_owned(), name, username, apps, created_ms, expires_ms, used_ms }
    }
}

fn put(id: &str, token: &PersonalToken, guard: Option<Revision>) -> Commit {
    let (key, keep_for) = (layout::token(id), Timestamp(token.expires_ms).since(clock::now()));
    Commit::default().expect(&key, guard).put(&key, stored::encode(token), Some(keep_for))
}
