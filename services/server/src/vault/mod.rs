//! The accounts that users have in apps with a login of their own. Each user has one durable, sealed entry for each app.

mod filters;

use std::sync::LazyLock;

use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::OwnLogin;
use rollcall_protocol::stored::{self, AppAccount, AppAccounts, VaultEntry};
use rollcall_protocol::vault::{Finding, Released, TrialId, Withheld};
use rollcall_runtime::clock;
use rollcall_store::{Commit, Revision};
use rollcall_telemetry::KeyValue;
use rollcall_telemetry::audit::{Event, Kind, Outcome};
use rollcall_telemetry::metrics::{self, APP, Counter, REALM};

use crate::audit::{Verdict, of_sign_on};
use crate::layout;
use crate::realm::Realm;
use crate::server::{Failure, Server};
use crate::sign_ons::{Live, SPENT_FOR, spend};

const MAX_ATTEMPTS: usize = 32;

/// One user's accounts in one app.
pub(crate) struct Locker<'a> {
    pub server: &'a Server,
    pub realm: &'a Realm,
    pub app: &'a AppId,
    pub subject: &'a str,
}

/// The same, opened on behalf of a sign-on that may enter the app now. Only this releases a password.
pub(crate) struct OwnLocker<'a> {
    locker: Locker<'a>,
    live: &'a Live,
    pub login: &'a OwnLogin,
}

impl Locker<'_> {
    pub(crate) async fn read(&self) -> Result<AppAccounts, Failure> {
        Ok(self.read_with_revision().await?.0)
    }

    /// Writes what `change` did if nobody else wrote meanwhile, and otherwise asks it again. An emptied entry stays, so
    /// that a restore brings nothing back. `spends` is marked as used in the same transaction.
    pub(crate) async fn change<T, Why>(
        &self,
        spends: Option<&[u8]>,
        change: impl Fn(&mut AppAccounts) -> Result<T, Why>,
    ) -> Result<Result<T, Why>, Failure> {
        let key = layout::vault(self.app, self.subject);
        for _ in 0..MAX_ATTEMPTS {
            let (before, revision) = self.read_with_revision().await?;
            let mut accounts = before.clone();
            let outcome = change(&mut accounts);
            if outcome.is_err() || (accounts == before && spends.is_none()) {
                return Ok(outcome);
            }
            let entry = accounts.seal(&self.realm.bundle.keys.durable(), self.app.as_str(), self.subject);
            let commit = Commit::default().expect(&key, revision).put(&key, stored::encode(&entry), None);
            let commit = spends.into_iter().fold(commit, |commit, id| spend(commit, id, SPENT_FOR));
            match self.server.writer.commit(commit).await? {
                Some(_) => return Ok(outcome),
                None => self.server.check_unspent(spends).await?,
            }
        }
        Err(Failure::Unavailable("too many writers for one user's accounts".into()))
    }

    /// An entry from under other keys reads as empty, so that its accounts can be entered anew.
    async fn read_with_revision(&self) -> Result<(AppAccounts, Option<Revision>), Failure> {
        let Some((entry, revision)) = self.server.read::<VaultEntry>(&layout::vault(self.app, self.subject)).await?
        else {
            return Ok(Default::default());
        };
        let accounts = AppAccounts::open(&self.realm.bundle.keys.durable(), self.app.as_str(), self.subject, &entry);
        if accounts.is_none() {
            tracing::warn!(app = %self.app, subject = self.subject, "accounts were sealed with other keys; restore those");
        }
        Ok((accounts.unwrap_or_default(), Some(revision)))
    }
}

impl<'a> OwnLocker<'a> {
    pub(crate) fn open(server: &'a Server, live: &'a Live, app: &'a AppId) -> Result<Self, Failure> {
        let settings = live.realm.settings().apps.get(app).filter(|_| !live.may_open(app.as_str()).is_denied());
        let Some(login) = settings.and_then(|settings| settings.own_login()) else {
            return Err(Failure::Denied(format!("{app} is not open to you, or has no filter.login")));
        };
        if let Some(demand) = live.unmet_demand(settings) {
            return Err(Failure::Denied(format!("{app} needs {demand}")));
        }
        Ok(Self { locker: Locker { server, realm: &live.realm, app, subject: &live.user.subject }, live, login })
    }

    pub(crate) async fn read(&self) -> Result<AppAccounts, Failure> {
        self.locker.read().await
    }

    /// An empty `account` stands for the only one. With `trial`, follow it with [`Self::settle`].
    pub(crate) async fn release(
        &self,
        account: &str,
        trial: Option<TrialId>,
        spends: Option<&[u8]>,
    ) -> Result<Result<Released, Withheld>, Failure> {
        let taken = self.locker.change(spends, |accounts| accounts.take(account, trial, clock::now())).await?;
        if let Ok(released) = &taken {
            self.note("release", Verdict::SUCCESS, &released.username);
        }
        Ok(taken)
    }

    /// `trial` may be empty.
    pub(crate) async fn settle(
        &self,
        account: &str,
        revision: u64,
        trial: &[u8],
        finding: Finding,
    ) -> Result<(), Failure> {
        let settle = |accounts: &mut AppAccounts| Ok(accounts.settle(account, revision, trial, finding, clock::now()));
        if self.locker.change::<_, ()>(None, settle).await? == Ok(true) {
            self.note("reject", Verdict(Outcome::Denied, "rejected"), account);
        }
        Ok(())
    }

    /// Like the next two, this fails with [`Failure::Denied`] and words for the user.
    pub(crate) async fn save(&self, account: &str, password: &str) -> Result<(), Failure> {
        self.edit("save", account, |accounts| {
            let new = AppAccount::new(&self.login.mode, account, password, clock::now());
            // Mending the password does not make an administrator's account the user's to remove.
            let set_by_admin = accounts.get(account.trim()).is_some_and(|old| old.set_by_admin);
            new.and_then(|new| accounts.set(AppAccount { set_by_admin, ..new })).map_err(|unfit| unfit.to_string())
        })
        .await
    }

    pub(crate) async fn forget(&self, account: &str) -> Result<(), Failure> {
        self.edit("forget", account, |accounts| {
            if accounts.get(account).is_some_and(|account| account.set_by_admin) {
                return Err("an administrator entered this account; ask one to remove it".to_owned());
            }
            accounts.remove(account);
            Ok(())
        })
        .await
    }

    pub(crate) async fn retry(&self, account: &str) -> Result<(), Failure> {
        self.edit("retry", account, |accounts| {
            accounts.retry(account);
            Ok(())
        })
        .await
    }

    async fn edit(
        &self,
        action: &'static str,
        account: &str,
        change: impl Fn(&mut AppAccounts) -> Result<(), String>,
    ) -> Result<(), Failure> {
        if self.login.admins_only || self.live.row.credential.is_some() {
            return Err(Failure::Denied("you cannot change accounts here; ask an administrator".into()));
        }
        let change = |accounts: &mut AppAccounts| {
            accounts.owner.clone_from(&self.live.user.username);
            change(accounts)
        };
        self.locker.change(None, change).await?.map_err(Failure::Denied)?;
        self.note(action, Verdict::SUCCESS, account);
        Ok(())
    }

    fn note(&self, action: &'static str, verdict: Verdict, account: &str) {
        static EVENTS: LazyLock<Counter<u64>> = LazyLock::new(|| {
            metrics::counter(
                "rollcall.app_passwords",
                "Users' passwords for apps that were released, rejected or changed.",
            )
        });
        let Locker { server, realm, app, .. } = self.locker;
        let labels = [(REALM, realm.settings().id.to_string()), (APP, app.to_string()), ("action", action.to_owned())];
        EVENTS.add(1, &labels.map(|(name, value)| KeyValue::new(name, value)));
        let event = Event {
            app: app.to_string(),
            detail: format!("mode={} account={account:?}", self.login.mode.as_str()),
            ..verdict.event(Kind::Credential, &format!("app-password.{action}"))
        };
        server.audit(of_sign_on(self.live.id, &self.live.row, event));
    }
}
