//! What administrators can do to the accounts that users have in apps. They can write a password, and never read one.

use futures::{StreamExt, TryStreamExt};
use rollcall_backup::VAULT;
use rollcall_protocol::client::credentials_request::Action;
use rollcall_protocol::client::{
    CredentialOrder, CredentialOrders, CredentialSelection, CredentialSummary, CredentialsReply, CredentialsRequest,
    Refusal,
};
use rollcall_protocol::crypto;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::stored::{self, AppAccount, AppAccounts, VaultEntry};
use rollcall_protocol::vault::MAX_ORDERS;
use rollcall_runtime::clock;

use super::admin::{Admin, PAGE};
use super::{invalid, malformed};
use crate::layout;
use crate::server::Failure;
use crate::vault::Locker;

const WRITES_AT_ONCE: usize = 32;

/// What is done to each account that a selection matches. It says whether the account is to be reported.
type Edit = fn(&mut AppAccounts, &AppAccount) -> bool;

impl Admin<'_> {
    pub(super) async fn credentials(&self, request: &CredentialsRequest) -> Result<CredentialsReply, Refusal> {
        match request.action.as_ref().ok_or_else(malformed)? {
            Action::Set(orders) => self.set_credentials(orders).await,
            Action::List(selection) => self.for_credentials(selection, None).await,
            Action::Delete(selection) => self.for_credentials(selection, Some(delete)).await,
            Action::Retry(selection) => self.for_credentials(selection, Some(retry)).await,
        }
    }

    async fn set_credentials(&self, orders: &CredentialOrders) -> Result<CredentialsReply, Refusal> {
        if orders.all.len() > MAX_ORDERS {
            return Err(invalid(format!("send at most {MAX_ORDERS} accounts at a time")));
        }
        let each: Vec<_> = orders.all.iter().map(|order| self.set_credential(order, orders)).collect();
        let outcomes: Vec<_> = futures::stream::iter(each).buffered(WRITES_AT_ONCE).try_collect().await?;
        let mut reply = CredentialsReply::default();
        for (place, outcome) in (0..).zip(outcomes) {
            match outcome {
                Ok(changed) => reply.credentials.extend(changed),
                Err(problem) => drop(reply.problems.insert(place, problem)),
            }
        }
        Ok(reply)
    }

    /// Gives the account if it is new or changed, or what is wrong with the order.
    async fn set_credential(
        &self,
        order: &CredentialOrder,
        how: &CredentialOrders,
    ) -> Result<Result<Option<CredentialSummary>, String>, Failure> {
        let realm = &self.live.realm;
        let app = match self.vault_app(&order.app) {
            Ok(app) => app,
            Err(refusal) => return Ok(Err(refusal.message)),
        };
        let Some(login) = realm.settings().apps.get(&app).and_then(|app| app.own_login()) else {
            return Ok(Err(format!("{app} has no filter.login, or is not in this realm; add that to the app first")));
        };
        let Some(user) = realm.directory.find_as_typed(&order.user).await? else {
            return Ok(Err("no such user was found; give their username in the realm".into()));
        };
        let set = |accounts: &mut AppAccounts| {
            let new = AppAccount::new(&login.mode, &order.account, &order.password, clock::now());
            let new = AppAccount { set_by_admin: true, ..new.map_err(|unfit| unfit.to_string())? };
            let is_same = |old: &AppAccount| crypto::same(old.password.as_bytes(), new.password.as_bytes());
            // A dry run that told them apart would confirm a guess at a user's password.
            if how.keep_identical
                && !how.dry_run
                && accounts.get(&new.username).is_some_and(|it| it.set_by_admin && is_same(it))
            {
                return Ok(None);
            }
            accounts.owner.clone_from(&user.username);
            let summary = summarise(app.as_str(), &user.subject, &accounts.owner, &new);
            accounts.set(new).map(|()| Some(summary)).map_err(|unfit| unfit.to_string())
        };
        let locker = Locker { server: self.server, realm, app: &app, subject: &user.subject };
        if how.dry_run { Ok(set(&mut locker.read().await?)) } else { locker.change(None, set).await }
    }

    async fn for_credentials(
        &self,
        selection: &CredentialSelection,
        edit: Option<Edit>,
    ) -> Result<CredentialsReply, Refusal> {
        if edit.is_some() && selection.app.is_empty() && selection.user.is_empty() {
            return Err(invalid("name an app or a user"));
        }
        let mut entries = self.vault_entries(selection).await?;
        let mut reply = CredentialsReply::default();
        if entries.len() > PAGE {
            entries.truncate(PAGE);
            reply.next = entries.last().map(|(key, _)| key.clone()).unwrap_or_default();
        }
        let each: Vec<_> = entries.iter().map(|(_, entry)| self.for_entry(entry, &selection.account, edit)).collect();
        reply.credentials = futures::stream::iter(each).buffered(WRITES_AT_ONCE).try_concat().await?;
        Ok(reply)
    }

    async fn for_entry(
        &self,
        entry: &VaultEntry,
        account: &str,
        edit: Option<Edit>,
    ) -> Result<Vec<CredentialSummary>, Failure> {
        let (VaultEntry { app, subject, .. }, realm) = (entry, &self.live.realm);
        let apply = |accounts: &mut AppAccounts| {
            let mut matching = accounts.all.clone();
            matching.retain(|it| {
                (account.is_empty() || it.username == account) && edit.is_none_or(|edit| edit(accounts, it))
            });
            Ok::<Vec<_>, ()>(matching.iter().map(|it| summarise(app, subject, &accounts.owner, it)).collect())
        };
        let found = match (AppAccounts::open(&realm.bundle.keys.durable(), app, subject, entry), app.parse()) {
            (Some(_), Ok(app)) if edit.is_some() => {
                Locker { server: self.server, realm, app: &app, subject }.change(None, apply).await?
            }
            (Some(mut accounts), Ok(_)) => apply(&mut accounts),
            _ if edit.is_some() => Ok(Vec::new()),
            _ => {
                let (app, subject, state) = (app.clone(), subject.clone(), "unreadable".to_owned());
                Ok(vec![CredentialSummary { app, subject, state, ..CredentialSummary::default() }])
            }
        };
        Ok(found.unwrap_or_default())
    }

    /// In the order of their keys.
    async fn vault_entries(&self, selection: &CredentialSelection) -> Result<Vec<(String, VaultEntry)>, Refusal> {
        let app = Some(&selection.app).filter(|name| !name.is_empty()).map(|name| self.vault_app(name));
        let app = app.transpose()?;
        let subject = if selection.user.is_empty() { None } else { Some(self.vault_subject(&selection.user).await?) };
        let prefix = match (&app, &subject) {
            (Some(app), Some(subject)) => layout::vault(app, subject),
            (Some(app), None) => format!("{VAULT}{app}/"),
            (None, _) => VAULT.to_owned(),
        };
        let listed = self.server.store.list(&prefix).await.map_err(Failure::from)?.into_iter();
        let entries = listed
            .filter(|it| it.key > selection.after)
            .filter_map(|it| Some((it.key, stored::decode(&it.value).ok()?)));
        let is_theirs =
            |(_, entry): &(String, VaultEntry)| subject.as_ref().is_none_or(|subject| entry.subject == *subject);
        Ok(entries.filter(is_theirs).take(PAGE + 1).collect())
    }

    /// A stable id also names a user who is disabled or deleted.
    async fn vault_subject(&self, user: &str) -> Result<String, Refusal> {
        let found = self.live.realm.directory.find_as_typed(user).await.map_err(Failure::from)?;
        found.map(|user| user.subject).or_else(|| user.contains(':').then(|| user.to_owned())).ok_or_else(|| {
            let advice = "check the name, or for a disabled user give the stable id (store:id)";
            invalid(format!("no such user was found; {advice}"))
        })
    }

    /// By its id, an app may also be one that has left the realm.
    fn vault_app(&self, name: &str) -> Result<AppId, Refusal> {
        name.parse().or_else(|_| self.app_called(name).map(|(id, _)| id.clone()))
    }
}

/// For the audit event: the action's name, and what it was asked to do.
pub(super) fn describe(request: &CredentialsRequest) -> (&'static str, String) {
    let chosen = |app: &str, user: &str, account: &str| format!("app={app:?} user={user:?} account={account:?}");
    let selected = |by: &CredentialSelection| chosen(&by.app, &by.user, &by.account);
    match &request.action {
        Some(Action::Set(orders)) => {
            let all: Vec<_> = orders.all.iter().map(|it| chosen(&it.app, &it.user, &it.account)).collect();
            (if orders.dry_run { "credentials.check" } else { "credentials.set" }, all.join(", "))
        }
        Some(Action::Delete(selection)) => ("credentials.delete", selected(selection)),
        Some(Action::Retry(selection)) => ("credentials.retry", selected(selection)),
        Some(Action::List(selection)) => ("credentials.list", selected(selection)),
        None => ("credentials.list", String::new()),
    }
}

fn delete(accounts: &mut AppAccounts, account: &AppAccount) -> bool {
    accounts.remove(&account.username);
    true
}

fn retry(accounts: &mut AppAccounts, account: &AppAccount) -> bool {
    accounts.retry(&account.username);
    account.rejected
}

fn summarise(app: &str, subject: &str, owner: &str, account: &AppAccount) -> CredentialSummary {
    CredentialSummary {
        app: app.to_owned(),
        user: owner.to_owned(),
        subject: subject.to_owned(),
        account: account.username.clone(),
        state: account.state().to_owned(),
        set_ms: account.set_ms,
        set_by_admin: account.set_by_admin,
    }
}
