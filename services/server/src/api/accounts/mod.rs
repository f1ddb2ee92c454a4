//! What administrators can see of an app's accounts, and do to them.

mod import;

use futures::{StreamExt, TryStreamExt};
use rollcall_identity::User;
use rollcall_protocol::client::account_request::Action;
use rollcall_protocol::client::{AccountLink, AccountReply, AccountRequest, AccountSummary, Refusal};
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::AppSettings;
use rollcall_protocol::stored::AccountRecord;
use rollcall_provisioning::{Edit, Planner, Register, Slot, State, linking, send_again};
use rollcall_runtime::clock;

use super::admin::{Admin, PAGE};
use super::{invalid, malformed};
use crate::server::Failure;

const WRITES_AT_ONCE: usize = 64;

impl Admin<'_> {
    pub(crate) async fn accounts(&self, request: &AccountRequest) -> Result<AccountReply, Refusal> {
        let (id, app) = self.app_called(&request.app)?;
        let reply = match request.action.as_ref().ok_or_else(malformed)? {
            Action::List(after) => self.list_accounts(id, after),
            Action::Import(order) => self.import_accounts(id, order).await?,
            Action::Link(AccountLink { name, user, roles }) => {
                let user = self.owner_called(user).await?.ok_or_else(|| invalid(NO_SUCH_USER))?;
                let roles = roles.as_ref().map(|roles| roles.names.as_slice());
                self.change_account(id, name, |all| linking::link(all, name, &user, roles)).await?
            }
            Action::Unlink(name) => self.change_account(id, name, |all| linking::unlink(all, name)).await?,
            Action::Forget(name) => self.change_account(id, name, |all| linking::forget(all, name)).await?,
            Action::Deactivate(name) => self.change_account(id, name, |all| deactivate(app, all, name)).await?,
            Action::Resend(_) if app.provisioning.is_none() => return Err(invalid(NOT_PROVISIONED)),
            Action::Resend(after) => self.resend_accounts(id, after).await?,
        };
        Ok(AccountReply { app: id.to_string(), ..reply })
    }

    pub(super) fn app_called(&self, name: &str) -> Result<(&AppId, &AppSettings), Refusal> {
        let mut found =
            self.live.realm.settings().apps.iter().filter(|(id, _)| [id.as_str(), id.name()].contains(&name));
        match (found.next(), found.next()) {
            (Some(only), None) => Ok(only),
            (None, _) => Err(invalid("the realm has no such app; give its name, or namespace/name")),
            _ => Err(invalid("several apps have that name; write namespace/name")),
        }
    }

    /// By username, or else by stable id.
    async fn owner_called(&self, name: &str) -> Result<Option<User>, Failure> {
        let directory = &self.live.realm.directory;
        match directory.find_as_typed(name).await? {
            None => Ok(directory.find(name).await?),
            found => Ok(found),
        }
    }

    fn list_accounts(&self, app: &AppId, after: &str) -> AccountReply {
        self.server.view.read(|table| {
            let page: Vec<_> = table.accounts.of(app.as_str()).after(&Slot(after.to_owned())).take(PAGE).collect();
            let found = table.accounts.reconciliations.get(app.as_str()).cloned().unwrap_or_default();
            let unshown = (found.blocked as usize).saturating_sub(found.blocked_examples.len());
            let mut warnings = Vec::from_iter(found.blocked_examples.iter().map(|it| format!("no account for {it}")));
            warnings.extend((unshown > 0).then(|| format!("no account for {unshown} more users")));
            warnings.extend(found.unread_stores.iter().map(|store| format!("the store {store} could not be read")));
            let listing_error = Some(&found.listing_error).filter(|error| !error.is_empty());
            warnings.extend(listing_error.map(|error| format!("the app's users could not be listed: {error}")));
            AccountReply {
                accounts: page.iter().map(|(_, entry)| summary(&entry.account)).collect(),
                next: page.get(PAGE - 1).map(|(slot, _)| slot.0.clone()).unwrap_or_default(),
                warnings,
                reconciled_ms: found.finished_ms,
                ..AccountReply::default()
            }
        })
    }

    async fn change_account(
        &self,
        app: &AppId,
        name: &str,
        decide: impl Fn(&Register) -> Result<Vec<Edit>, String>,
    ) -> Result<AccountReply, Refusal> {
        let decide = |all: &Register| decide(all).map_or_else(|why| (Vec::new(), Err(why)), |edits| (edits, Ok(())));
        self.server.edit_accounts(app, decide).await?.map_err(invalid)?;
        let account = self.server.view.read(|table| table.accounts.of(app.as_str()).named(name).map(summary));
        Ok(AccountReply { accounts: account.into_iter().collect(), ..AccountReply::default() })
    }

    async fn resend_accounts(&self, app: &AppId, after: &str) -> Result<AccountReply, Refusal> {
        let mut page = self.list_accounts(app, after);
        page.accounts.retain(|it| ![State::Unmatched, State::Linked].map(State::as_str).contains(&it.state.as_str()));
        let names: Vec<_> = page.accounts.iter().map(|account| account.name.clone()).collect();
        let resend = |name: String| async move {
            self.server.edit_accounts(app, |all| (Vec::from_iter(send_again(all, &name, clock::now())), ())).await
        };
        futures::stream::iter(names).map(resend).buffer_unordered(WRITES_AT_ONCE).try_collect::<()>().await?;
        Ok(page)
    }
}

const NO_SUCH_USER: &str = "the realm has no such user, or they are disabled";
const NOT_PROVISIONED: &str = "the app is not provisioned, or that is paused; see its spec.provisioning";

/// For an audit event: the action's name, and what it was asked to do.
pub(super) fn describe(AccountRequest { app, action }: &AccountRequest) -> (&'static str, String) {
    let (name, asked) = match action {
        None | Some(Action::List(_)) => ("accounts.list", String::new()),
        Some(Action::Import(order)) => ("accounts.import", format!("dry-run={}", order.dry_run)),
        Some(Action::Link(AccountLink { name, user, roles })) => {
            let roles = roles.as_ref().map(|roles| format!(" roles={:?}", roles.names)).unwrap_or_default();
            ("accounts.link", format!("account={name:?} user={user:?}{roles}"))
        }
        Some(Action::Unlink(name)) => ("accounts.unlink", format!("account={name:?}")),
        Some(Action::Forget(name)) => ("accounts.forget", format!("account={name:?}")),
        Some(Action::Deactivate(name)) => ("accounts.deactivate", format!("account={name:?}")),
        Some(Action::Resend(_)) => ("accounts.resend", String::new()),
    };
    (name, format!("app={app:?} {asked}"))
}

fn deactivate(app: &AppSettings, register: &Register, name: &str) -> Result<Vec<Edit>, String> {
    app.active_provisioning().ok_or(NOT_PROVISIONED)?;
    let account = linking::existing(register, name)?;
    account.provision.as_ref().ok_or("Rollcall has never provisioned this account; deactivate it in the app")?;
    Ok(Vec::from_iter(register.put(Planner { app, register, now: clock::now() }.deactivated(account.clone()))))
}

fn summary(account: &AccountRecord) -> AccountSummary {
    let (AccountRecord { name, subject, username, email, roles, provision, .. }, state) =
        (account.clone(), State::of(account));
    let provision = provision.unwrap_or_default();
    let note = match state {
        State::Failing => format!("attempt {}: {}", provision.attempts, provision.error),
        State::Withheld => "its owner's store reads as empty; mend that, or deactivate it".into(),
        _ => String::new(),
    };
    let roles = provision.wanted.map_or(roles, |wanted| wanted.roles);
    AccountSummary { name, username, subject, email, roles, state: state.as_str().into(), note }
}
