//! Reading a user again with their refresh token. A provider may take a token's second use for theft, so a server first
//! holds the record, and only the one that got the hold asks.

use std::time::Duration;

use rollcall_protocol::keyring::KeyRing;
use rollcall_protocol::stored::{StoredUser, UpstreamStanding};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_store::Commit;

use super::{Trouble, Upstream, Vouched};
use crate::records::Rejection;

/// Outlasts all the requests of one refresh.
const HOLD: Duration = Duration::from_secs(60);
const RETRY_AFTER: Duration = Duration::from_secs(30);

pub enum Refresh {
    /// There is nothing to do before this.
    NotDue(Timestamp),
    Confirmed,
    /// The user's sign-ons end.
    Refused(String),
    Failed(String),
}

impl Upstream {
    pub async fn refresh(&self, id: &str, keys: &KeyRing) -> Refresh {
        match self.try_refresh(id, keys).await {
            Ok(outcome) => outcome,
            Err(trouble) => Refresh::Failed(trouble.to_string()),
        }
    }

    async fn try_refresh(&self, id: &str, keys: &KeyRing) -> Result<Refresh, Trouble> {
        let (now, interval) = (clock::now(), self.provider.settings().refresh_interval);
        let Some(seen) = self.records.get(id).await? else { return Ok(Refresh::NotDue(now + interval)) };
        let before = seen.upstream.clone().unwrap_or_default();
        let token = keys.open(&self.purpose(id), &before.refresh_token).and_then(|bytes| String::from_utf8(bytes).ok());
        let Some(token) = token else { return Ok(Refresh::NotDue(now + interval)) };
        let due = (Timestamp(before.confirmed_ms) + interval).max(Timestamp(before.held_until_ms));
        if due > now {
            return Ok(Refresh::NotDue(due.min(now + interval)));
        }
        let held = UpstreamStanding { held_until_ms: (now + HOLD).0, ..before.clone() };
        let hold = |present: Option<StoredUser>| match present {
            Some(user) if user == seen => Ok(StoredUser { upstream: Some(held.clone()), ..user }),
            _ => Err(Rejection::Invalid(String::new())),
        };
        match self.records.try_write(id, Commit::default(), &hold).await {
            Ok(Some(_)) => {}
            Ok(None) | Err(Rejection::Invalid(_)) => return Ok(Refresh::NotDue(now)),
            Err(Rejection::Store(error)) => return Err(error.into()),
        }

        let mut next = before.clone();
        let answer = match self.provider.renew(&token).await {
            Ok(tokens) => {
                let newest = tokens.refresh_token.clone().unwrap_or_else(|| token.into());
                (next.refresh_token, next.token_is_older) = (self.seal(id, &newest, keys), false);
                self.provider.reread(&before, tokens).await
            }
            Err(Trouble::Refused(_)) if before.token_is_older => {
                let spent = UpstreamStanding { refresh_token: Vec::new(), failing_since_ms: 0, ..next };
                self.release(id, &held, |user| user.upstream = Some(spent.clone())).await?;
                return Ok(Refresh::NotDue(now + interval));
            }
            Err(trouble) => Err(trouble),
        };
        self.settle(id, &held, next, answer).await
    }

    async fn settle(
        &self,
        id: &str,
        held: &UpstreamStanding,
        mut next: UpstreamStanding,
        answer: Result<Vouched, Trouble>,
    ) -> Result<Refresh, Trouble> {
        let now = clock::now();
        let trouble = match answer {
            Err(trouble) => trouble,
            Ok(vouched) => {
                let standing =
                    UpstreamStanding { refresh_token: next.refresh_token.clone(), ..self.standing(&vouched, now) };
                let confirm = |user: &mut StoredUser| {
                    let (created_ms, last_login_ms, upstream) =
                        (user.created_ms, user.last_login_ms, Some(standing.clone()));
                    *user = StoredUser { created_ms, last_login_ms, upstream, ..vouched.user.clone() };
                };
                match self.release(id, held, confirm).await {
                    Ok(()) => return Ok(Refresh::Confirmed),
                    Err(trouble) => trouble,
                }
            }
        };
        let is_refused = matches!(trouble, Trouble::Refused(_));
        if is_refused {
            (next.refresh_token, next.failing_since_ms) = (Vec::new(), 0);
        } else {
            next.held_until_ms = (now + RETRY_AFTER.min(self.provider.settings().refresh_interval)).0;
            next.failing_since_ms = if next.failing_since_ms == 0 { now.0 } else { next.failing_since_ms };
        }
        // The next login takes `disabled` away again.
        self.release(id, held, |user| (user.disabled, user.upstream) = (is_refused, Some(next.clone()))).await?;
        Ok(if is_refused { Refresh::Refused(trouble.to_string()) } else { Refresh::Failed(trouble.to_string()) })
    }

    /// A login that came meanwhile knows better, and stays as it is.
    async fn release(
        &self,
        id: &str,
        held: &UpstreamStanding,
        change: impl Fn(&mut StoredUser),
    ) -> Result<(), Trouble> {
        let if_held = |user: &mut StoredUser| {
            if user.upstream.as_ref() == Some(held) {
                change(user);
            }
            Ok(())
        };
        Ok(self.records.edit(id, if_held).await.map(drop)?)
    }
}
