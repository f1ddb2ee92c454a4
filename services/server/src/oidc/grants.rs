//! The stored grants of each pass.

use std::time::Duration;

use rollcall_oidc::assurance::Authentication;
use rollcall_oidc::grants::Grants;
use rollcall_oidc::sealed::Grant;
use rollcall_protocol::crypto;
use rollcall_protocol::ids::{AppId, PassId};
use rollcall_protocol::stored;
use rollcall_store::{Commit, Revision};

use crate::server::{Failure, Server};
use crate::sign_ons::{Live, SPENT_FOR, spend};

/// Grants that go unchanged for this long are collected, even if their sign-on still stands.
const KEPT_FOR: Duration = Duration::from_secs(30 * 24 * 3600);
const MAX_ATTEMPTS: usize = 32;

/// The grants of one pass, as they were stored at some moment.
pub(super) struct Reading {
    grants: Grants,
    revision: Option<Revision>,
}

/// It counts for nothing until it is stored.
pub(super) fn new_grant(live: &Live, app: &AppId, pass: PassId, path: &str, scope: String) -> Grant {
    let assurance = live.assurance();
    Grant {
        id: crypto::random::<16>().to_vec(),
        app: app.to_string(),
        sign_on: live.id.to_vec(),
        pass: pass.to_vec(),
        scope,
        path: path.to_owned(),
        authentication: Authentication::new(&assurance.methods, assurance.authenticated, assurance.multi_factor),
    }
}

impl Server {
    /// The sign-on behind a grant, if it is still in the grant's app and would be let in again.
    pub(super) async fn holder_of(&self, grant: &Grant) -> Result<Live, Failure> {
        let ((id, pass), app) = grant.holder().zip(grant.app.parse().ok()).ok_or(Failure::Ended)?;
        let live = self.standing(id, &app, pass).await?;
        let path = if grant.path.is_empty() { "/" } else { &grant.path };
        let is_let_in = live.may_reach(app.as_str(), path);
        is_let_in.then_some(live).ok_or(Failure::Ended)
    }

    pub(super) async fn grants_beside(&self, grant: &Grant) -> Result<Grants, Failure> {
        Ok(self.read_grants(grant).await?.grants)
    }

    pub(super) async fn read_grants(&self, grant: &Grant) -> Result<Reading, Failure> {
        let (grants, revision) = self.read(&key(grant)).await?.unzip();
        Ok(Reading { grants: grants.unwrap_or_default(), revision })
    }

    /// Stores a grant, once. A second try shows that its code was stolen, and revokes it (RFC 6749 §4.1.2).
    pub(super) async fn redeem(&self, grant: &Grant, earlier: Reading) -> Result<(), Failure> {
        match self.write_grants(grant, Some(earlier), |grants| grants.add(&grant.id)).await {
            Err(Failure::Spent) => self.revoke_grant(grant).await.and(Err(Failure::Spent)),
            outcome => outcome,
        }
    }

    pub(super) async fn revoke_grant(&self, grant: &Grant) -> Result<(), Failure> {
        self.change_grants(grant, |grants| grants.revoke(&grant.id)).await
    }

    pub(super) async fn change_grants<T>(
        &self,
        grant: &Grant,
        change: impl Fn(&mut Grants) -> T,
    ) -> Result<T, Failure> {
        self.write_grants(grant, None, change).await
    }

    /// `redeeming` marks the grant as used in the same transaction. Its reading may be old, since the write is guarded.
    async fn write_grants<T>(
        &self,
        grant: &Grant,
        mut redeeming: Option<Reading>,
        change: impl Fn(&mut Grants) -> T,
    ) -> Result<T, Failure> {
        let spends = redeeming.is_some().then_some(grant.id.as_slice());
        let (key, _turn) = (key(grant), self.oidc.passes.take(&grant.pass).await?);
        let keep_for = self.realm().settings().sessions.max_age.map_or(KEPT_FOR, |age| age.min(KEPT_FOR));
        for _ in 0..MAX_ATTEMPTS {
            let Reading { grants: before, revision } = match redeeming.take() {
                Some(earlier) => earlier,
                None => self.read_grants(grant).await?,
            };
            let mut grants = before.clone();
            let outcome = change(&mut grants);
            if spends.is_none() && grants == before {
                return Ok(outcome);
            }
            let commit = Commit::default().expect(&key, revision).put(&key, stored::encode(&grants), Some(keep_for));
            let commit = spends.into_iter().fold(commit, |commit, id| spend(commit, id, SPENT_FOR));
            match self.writer.commit(commit).await? {
                Some(_) => return Ok(outcome),
                None => self.check_unspent(spends).await?,
            }
        }
        Err(Failure::Unavailable("too many writers for one app's grants".into()))
    }
}

fn key(grant: &Grant) -> String {
    format!("oidc/grants/{}", crypto::hex(&grant.pass))
}
