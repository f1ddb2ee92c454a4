//! Importing one batch of an app's accounts, and finding their owners.

use std::collections::HashMap;

use futures::{StreamExt, TryStreamExt};
use rollcall_identity::{User, fold};
use rollcall_protocol::client::{AccountImport, AccountReply, AccountSummary, ImportedAccount, Refusal};
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::ProvisioningMethod;
use rollcall_provisioning::linking::{self, Imported};
use rollcall_provisioning::scim::Resource;
use rollcall_provisioning::{MAX_ACCOUNTS, Register};

use super::{NO_SUCH_USER, WRITES_AT_ONCE, invalid, summary};
use crate::api::admin::Admin;
use crate::provisioning::{Census, Endpoint};
use crate::server::Failure;

const READS_AT_ONCE: usize = 4;

/// A user, or why there is none.
type Owner = Result<User, String>;

impl Admin<'_> {
    pub(super) async fn import_accounts(&self, app: &AppId, order: &AccountImport) -> Result<AccountReply, Refusal> {
        let (found, next) = match &order.scim_page {
            Some(page) => self.read_page(app, page).await?,
            None => (order.accounts.clone(), String::new()),
        };
        let owners = self.owners(&found, order.by_email).await?;
        let import = |(found, owner): (ImportedAccount, Owner)| async move {
            let decide = |all: &Register| match linking::import(
                all,
                &found,
                owner.as_ref().map_err(String::as_str),
                order.scim_page.is_some(),
            ) {
                Ok(Imported { account, note }) => {
                    let shown = AccountSummary { note, ..summary(&account) };
                    (Vec::from_iter(all.put(account).filter(|_| !order.dry_run)), shown)
                }
                Err(note) => {
                    let (name, state) = (found.name.clone(), "skipped".into());
                    (Vec::new(), AccountSummary { name, state, note, ..AccountSummary::default() })
                }
            };
            self.server.edit_accounts(app, decide).await
        };
        let imports = futures::stream::iter(found.into_iter().zip(owners)).map(import).buffered(WRITES_AT_ONCE);
        Ok(AccountReply { accounts: imports.try_collect().await?, next, ..AccountReply::default() })
    }

    async fn read_page(&self, app: &AppId, page: &str) -> Result<(Vec<ImportedAccount>, String), Refusal> {
        let endpoint = Endpoint::of(self.server, &self.live.realm, app)
            .filter(|endpoint| endpoint.settings.method == ProvisioningMethod::Scim)
            .ok_or_else(|| invalid("the app has no spec.provisioning.scim; add that, or import a CSV file"))?;
        let start = page.parse().unwrap_or(1);
        let page =
            endpoint.page(start).await.map_err(|why| invalid(format!("the app's users could not be listed: {why}")))?;
        let next = page.next(start);
        if next.is_some_and(|next| next > MAX_ACCOUNTS) {
            return Err(invalid(format!("the app lists more than {MAX_ACCOUNTS} users, which is the limit")));
        }
        let next = next.map(|next| next.to_string()).unwrap_or_default();
        Ok((page.resources.into_iter().map(Resource::into_import).collect(), next))
    }

    /// A store that cannot be read fails the batch, so that nobody's account passes for unmatched.
    async fn owners(&self, found: &[ImportedAccount], by_email: bool) -> Result<Vec<Owner>, Failure> {
        let census = if by_email { Census::of_listed(&self.live.realm).await } else { Census::default() };
        if let Some(store) = census.unread_stores.first() {
            return Err(Failure::Unavailable(format!("the store {store} could not be read")));
        }
        let mut with_email = HashMap::<_, Vec<_>>::new();
        census.users().for_each(|user| with_email.entry(fold(&user.email)).or_default().push(user));
        let with_email = &with_email;
        let owner = |ImportedAccount { name, user, email, .. }| async move {
            if !user.is_empty() || !by_email {
                let directory = &self.live.realm.directory;
                let found = if user.is_empty() {
                    directory.find_as_typed(&name).await?
                } else {
                    self.owner_called(&user).await?
                };
                return Ok::<_, Failure>(found.ok_or(NO_SUCH_USER.into()));
            }
            Ok(match with_email.get(&fold(&email)).map(Vec::as_slice) {
                _ if email.is_empty() => Err("it has no email".into()),
                Some([only]) => Ok((*only).clone()),
                Some(_) => Err("several users have its email".into()),
                // An LDAP or SQL store may know its users by email too.
                None => {
                    let found = self.live.realm.directory.find_as_typed(&email).await?;
                    found.filter(|user| fold(&user.email) == fold(&email)).ok_or("no user has its email".into())
                }
            })
        };
        let owners = futures::stream::iter(found.to_vec()).map(owner).buffered(READS_AT_ONCE);
        Ok(without_rivals(owners.try_collect().await?, found))
    }
}

/// A user has one account in an app, and which of two it should be is not for an import to guess.
fn without_rivals(mut owners: Vec<Owner>, found: &[ImportedAccount]) -> Vec<Owner> {
    let mut claims = HashMap::<String, usize>::new();
    for user in owners.iter().zip(found).filter(|(_, it)| !it.inactive).filter_map(|(owner, _)| owner.as_ref().ok()) {
        *claims.entry(user.subject.clone()).or_default() += 1;
    }
    for owner in &mut owners {
        if owner.as_ref().is_ok_and(|user| claims.get(&user.subject).is_some_and(|count| *count > 1)) {
            *owner = Err("several accounts match the same user; link one".into());
        }
    }
    owners
}
