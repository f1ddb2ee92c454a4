//! A signed-on user's dealings with the vault, and what their requests share so that only one of them tries a password.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use http::{HeaderMap, HeaderValue};
use percent_encoding::percent_decode;
use rollcall_protocol::control::vault_reply::Answer;
use rollcall_protocol::control::vault_request::Action;
use rollcall_protocol::control::{SettleTrial, TakeAccount, VaultReply, VaultRequest};
use rollcall_protocol::credentials::is_service_account;
use rollcall_protocol::crypto;
use rollcall_protocol::vault::{Finding, MAX_ACCOUNTS, MAX_USERNAME_BYTES, Released, TRIAL_LASTS, TrialId};
use rollcall_runtime::lock;
use rollcall_telemetry::trace::Span;
use tokio::sync::OwnedMutexGuard;

use super::cookies::Seal;
use super::form::AppSession;
use super::{Admitted, Trouble};
use crate::Filter;
use crate::config::Config;
use crate::connection::Connection;
use crate::holder::Pass;
use crate::refusal::Refusal;

const CHOICE_COOKIE: &str = "account";
const CHOICE_HEADER: &str = "x-rollcall-account";
/// Leaves time to report the finding before the trial runs out.
const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(20);
const ASK_AGAIN_AFTER: Duration = Duration::from_millis(200);

/// Kept with a pass's seat, so it goes when the sign-on ends.
#[derive(Default)]
pub(crate) struct Logins(Mutex<HashMap<String, Arc<tokio::sync::Mutex<Shared>>>>);

/// For one pass and one choice of account.
#[derive(Default)]
pub(super) struct Shared {
    /// In Basic and Header mode: an account that the app has accepted, and when the vault last confirmed it.
    pub account: Option<(Arc<Released>, Instant)>,
    pub session: Option<Arc<AppSession>>,
    pub recent_logins: Vec<Instant>,
    /// The revision that was last rejected, in case the vault could not be told.
    rejected: Option<u64>,
    pub failed: Option<(Instant, Refusal)>,
}

#[derive(Clone)]
pub(super) struct User {
    filter: Arc<Filter>,
    config: Arc<Config>,
    pass: Pass,
    /// Empty unless they have chosen one.
    pub choice: String,
    arrived: Instant,
}

/// A password that nobody else is given until it is settled.
pub(super) struct Trial {
    pub id: TrialId,
    pub account: Released,
}

impl User {
    /// `None` for an address, a public path or a workload: no account follows from those.
    pub(super) fn of(connection: &Connection, admitted: &Admitted, headers: &HeaderMap) -> Option<Self> {
        admitted.holder.as_ref().filter(|holder| !is_service_account(&holder.identity.subject))?;
        let (filter, config, pass) = (connection.filter.clone(), admitted.config.clone(), admitted.permit.pass()?);
        let mut user = Self { filter, config, pass: pass.clone(), choice: String::new(), arrived: Instant::now() };
        let named = headers.get(CHOICE_HEADER).map(|name| percent_decode(name.as_bytes()).collect());
        let mut choice = named.or_else(|| user.recall(headers, CHOICE_COOKIE)).unwrap_or_default();
        choice.truncate(MAX_USERNAME_BYTES + 1);
        user.choice = String::from_utf8_lossy(&choice).into_owned();
        Some(user)
    }

    pub(super) fn seal(&self) -> Seal<'_> {
        Seal { keys: &self.config.settings.keys, pass: self.pass.id, account: &self.choice }
    }

    /// A cookie of Rollcall's own that only this sign-on can use, and only with this account.
    pub(super) fn remember(&self, name: &str, value: &[u8], lifetime: Option<Duration>) -> HeaderValue {
        self.config.cookies.set(name, &self.seal().close(name.as_bytes(), value), lifetime)
    }

    pub(super) fn recall(&self, headers: &HeaderMap, name: &str) -> Option<Vec<u8>> {
        self.seal().open(name.as_bytes(), self.config.cookies.get(headers, name)?.as_bytes())
    }

    /// The cookie that records a choice. With it the app's earlier cookies no longer open.
    pub(super) fn choose(&self, account: &str) -> HeaderValue {
        Self { choice: String::new(), ..self.clone() }.remember(CHOICE_COOKIE, account.as_bytes(), None)
    }

    pub(super) fn drop_shared(&self) {
        lock(&self.logins().0).clear();
    }

    /// Waits for the user's other requests. It fails if one of them has failed meanwhile, as this one would.
    pub(super) async fn turn(&self) -> Result<OwnedMutexGuard<Shared>, Refusal> {
        let shared = {
            let mut all = lock(&self.logins().0);
            if all.len() > MAX_ACCOUNTS && !all.contains_key(&self.choice) {
                all.clear();
            }
            all.entry(self.choice.clone()).or_default().clone()
        };
        let shared = shared.lock_owned().await;
        match shared.failed {
            Some((at, refusal)) if at > self.arrived => Err(refusal),
            _ => Ok(shared),
        }
    }

    pub(super) fn arrived_before(&self, moment: Instant) -> bool {
        self.arrived < moment
    }

    /// Runs `work` on a task of its own: a browser that hangs up must not leave a password tried and not reported.
    pub(super) async fn to_the_end<T: Send + 'static>(
        work: impl Future<Output = (OwnedMutexGuard<Shared>, Result<T, Refusal>)> + Send + 'static,
    ) -> Result<T, Refusal> {
        let noting_failure = async {
            let (mut shared, outcome) = work.await;
            shared.failed = outcome.as_ref().err().map(|refusal| (Instant::now(), *refusal));
            outcome
        };
        tokio::spawn(Span::current().cover(noting_failure)).await.unwrap_or(Err(Refusal::AppDown))
    }

    /// Waits out other trials. `None` if the revision `held` is still the one to use.
    pub(super) async fn await_trial(&self, shared: &mut Shared, held: u64) -> Result<Option<Trial>, Refusal> {
        let give_up = Instant::now() + TRIAL_LASTS + Duration::from_secs(2);
        loop {
            match self.take(held, &[]).await {
                Err(Refusal::OwnLogin(Trouble::OnTrial)) if Instant::now() < give_up => {
                    tokio::time::sleep(ASK_AGAIN_AFTER).await;
                }
                Ok(Some(trial)) if shared.rejected == Some(trial.account.revision) => {
                    return Err(self.condemn(shared, &trial.account).await);
                }
                outcome => return outcome,
            }
        }
    }

    pub(super) async fn take(&self, held: u64, spends: &[u8]) -> Result<Option<Trial>, Refusal> {
        let id = crypto::random();
        let asked = TakeAccount { trial: Vec::from(id), held, spends: spends.to_vec() };
        let reply = self.ask(&self.choice, Some(Action::Take(asked))).await?;
        let trouble = match reply.answer() {
            Answer::Released => {
                let VaultReply { username, password, revision, .. } = reply;
                return Ok(Some(Trial { id, account: Released { username, password: password.into(), revision } }));
            }
            Answer::Unchanged => return Ok(None),
            Answer::MustChoose => Trouble::MustChoose,
            Answer::Rejected => Trouble::Rejected,
            Answer::OnTrial => Trouble::OnTrial,
            Answer::NoAccount | Answer::Refused | Answer::Done => Trouble::NoAccount,
        };
        Err(trouble.into())
    }

    /// Makes the one attempt of a trial, and tells the vault what came of it.
    pub(super) async fn conclude<T>(
        &self,
        shared: &mut Shared,
        trial: &Trial,
        attempt: impl Future<Output = Result<T, Refusal>>,
    ) -> Result<T, Refusal> {
        let outcome = tokio::time::timeout(ATTEMPT_TIMEOUT, attempt).await.unwrap_or(Err(Refusal::AppDown));
        let finding = match outcome {
            Ok(_) => Finding::Accepted,
            Err(Refusal::OwnLogin(Trouble::Rejected)) => return Err(self.condemn(shared, &trial.account).await),
            Err(_) => Finding::Unclear,
        };
        self.settle(&trial.account.username, trial.account.revision, &trial.id, finding).await;
        outcome
    }

    pub(super) async fn condemn(&self, shared: &mut Shared, account: &Released) -> Refusal {
        shared.rejected = Some(account.revision);
        self.settle(&account.username, account.revision, &[], Finding::Rejected).await;
        Trouble::Rejected.into()
    }

    pub(super) async fn settle(&self, account: &str, revision: u64, trial: &[u8], finding: Finding) {
        let settle = SettleTrial { trial: trial.to_vec(), revision, finding: finding.into() };
        if let Err(refusal) = self.ask(account, Some(Action::Settle(settle))).await {
            tracing::warn!(?refusal, ?finding, "the realm could not be told what the app said of a password");
        }
    }

    pub(super) async fn ask(&self, account: &str, action: Option<Action>) -> Result<VaultReply, Refusal> {
        self.filter.link.vault(VaultRequest { pass: self.pass.id.to_vec(), account: account.to_owned(), action }).await
    }

    fn logins(&self) -> &Logins {
        self.pass.seat.logins.get_or_init(Box::default)
    }
}
