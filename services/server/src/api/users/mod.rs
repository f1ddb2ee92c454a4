//! What the realm's administrators can do to the users that it keeps itself.

mod groups;
mod messages;
mod profile;

use std::time::Duration;

use futures::{StreamExt, TryStreamExt};
pub(super) use messages::describe;
use messages::{apply, new_user, summary};
use rollcall_identity::{BuiltIn, MAX_LINK_LIFETIME, Records, Rejection};
use rollcall_protocol::client::user_request::Action;
use rollcall_protocol::client::{PasswordLinkOrder, Refusal, UserDetails, UserEdit, UserQuery, UserReply, UserRequest};
use rollcall_protocol::stored::StoredUser;
use rollcall_runtime::clock;

use super::admin::{Admin, PAGE};
use super::invalid;
use crate::accounts::password_link;
use crate::rules::Cause;
use crate::server::Failure;

const DEFAULT_LINK_LIFETIME: Duration = Duration::from_secs(24 * 3600);
const WRITES_AT_ONCE: usize = 16;

impl Admin<'_> {
    pub(super) async fn users(&self, request: &UserRequest) -> Result<UserReply, Refusal> {
        if let Some((Action::List(query), users)) = request.action.as_ref().zip(self.file_users(&request.store)) {
            return Ok(UserReply { store: request.store.clone(), ..list(users, query) });
        }
        let records = self.records(&request.store)?;
        let built_in = || {
            let store = self.live.realm.accounts.built_in(records.store_name());
            store.ok_or_else(|| {
                invalid("this store's users are its provider's; here they can only be listed or deleted")
            })
        };
        let reply = match request.action.as_ref().ok_or_else(super::malformed)? {
            Action::List(query) => list(records.all().await.map_err(Failure::from)?, query),
            Action::Add(details) => add(built_in()?, details).await?,
            Action::Edit(edit) => self.edit_user(&built_in()?.records, edit).await?,
            Action::Delete(user) => self.delete_user(records, user).await?,
            Action::Import(file) => import(built_in()?, &file.users).await?,
            Action::Link(order) => self.issue_link(built_in()?, order).await?,
            Action::ListGroups(_) => groups::list(records).await?,
            Action::ChangeGroup(change) => groups::change(&built_in()?.records, change).await?,
        };
        Ok(UserReply { store: records.store_name().to_owned(), ..reply })
    }

    fn records(&self, store: &str) -> Result<&Records, Refusal> {
        let accounts = &self.live.realm.accounts;
        match (store, accounts.built_in.as_slice(), accounts.upstream.as_slice()) {
            ("", [only], _) => Ok(&only.records),
            ("", [], [only]) => Ok(&only.records),
            ("", [], []) => Err(invalid("this realm has no built-in store; add one to its spec.identityStores")),
            ("", ..) => Err(invalid("this realm has several such stores; name one with --store")),
            _ => accounts
                .records(store)
                .ok_or_else(|| invalid("this realm has no built-in or upstream store of that name")),
        }
    }

    async fn edit_user(&self, records: &Records, edit: &UserEdit) -> Result<UserReply, Refusal> {
        let (id, _) = find(records, &edit.user).await?;
        let is_disabling = edit.disabled == Some(true);
        if is_disabling {
            self.spare_own(records, &id)?;
        }
        let user = records.edit(&id, |user| apply(edit, user, clock::now())).await.map_err(refusal)?;
        // Every server would find out by itself, but not if the user were enabled again first.
        if is_disabling {
            self.server.end_user(&records.subject(&id), None, Cause::UserGone).await?;
        }
        Ok(one(id, user))
    }

    async fn delete_user(&self, records: &Records, user: &str) -> Result<UserReply, Refusal> {
        let (id, user) = find(records, user).await?;
        self.spare_own(records, &id)?;
        records.delete(&id).await.map_err(refusal)?;
        self.server.end_user(&records.subject(&id), None, Cause::UserGone).await?;
        Ok(one(id, user))
    }

    async fn issue_link(&self, store: &BuiltIn, order: &PasswordLinkOrder) -> Result<UserReply, Refusal> {
        let asked = Some(Duration::from_millis(order.lifetime_ms)).filter(|lifetime| !lifetime.is_zero());
        let lifetime = asked.unwrap_or(DEFAULT_LINK_LIFETIME);
        if lifetime > MAX_LINK_LIFETIME {
            return Err(invalid(format!(
                "a link lasts {} days at most; ask for less",
                MAX_LINK_LIFETIME.as_secs() / 86_400
            )));
        }
        let (id, _) = find(&store.records, &order.user).await?;
        let (token, user) =
            store.issue_link(&id, clock::now() + lifetime, order.revoke_password).await.map_err(refusal)?;
        let subject = store.records.subject(&id);
        if order.revoke_password {
            self.server.end_user(&subject, Some(self.live.id), Cause::PasswordChanged).await?;
        }
        Ok(UserReply { link: password_link(&self.live.realm, &subject, token.expose()).into(), ..one(id, user) })
    }

    fn spare_own(&self, records: &Records, id: &str) -> Result<(), Refusal> {
        if records.subject(id) == self.live.user.subject {
            return Err(invalid("that would lock you out; ask another administrator to do it"));
        }
        Ok(())
    }
}

/// `all` are in the order of their names.
fn list(all: Vec<(String, StoredUser)>, query: &UserQuery) -> UserReply {
    let (search, after) = (query.search.to_lowercase(), query.after.to_lowercase());
    let matches = |(_, user): &(String, StoredUser)| {
        user.folded_name > after
            && (query.group.is_empty() || user.groups.contains(&query.group))
            && [&user.username, &user.name, &user.email].iter().any(|text| text.to_lowercase().contains(&search))
    };
    let mut found = all.into_iter().filter(matches);
    // A user can take 64 KiB, and a client reads 16 MiB.
    let users = found.by_ref().take(PAGE / 5).map(|(id, user)| summary(id, user)).collect();
    UserReply { users, more: found.next().is_some(), ..UserReply::default() }
}

async fn add(store: &BuiltIn, details: &UserDetails) -> Result<UserReply, Refusal> {
    store.check_room_for(1).await.map_err(refusal)?;
    let (id, user) = new_user(details, clock::now());
    let user = store.add(&id, &user).await.map_err(refusal)?;
    Ok(one(id, user))
}

/// It changes nobody who is there already, so it can be repeated.
async fn import(store: &BuiltIn, users: &[UserDetails]) -> Result<UserReply, Refusal> {
    store.check_room_for(users.len()).await.map_err(refusal)?;
    let add = async |(id, user): (String, StoredUser)| match store.add(&id, &user).await {
        Ok(user) => Ok(Ok(summary(id, user))),
        Err(Rejection::Invalid(why)) => Ok(Err((user.username, why))),
        Err(Rejection::Store(error)) => Err(Failure::from(error)),
    };
    let added: Vec<_> = users.iter().map(|details| add(new_user(details, clock::now()))).collect();
    let mut reply = UserReply::default();
    for outcome in futures::stream::iter(added).buffered(WRITES_AT_ONCE).try_collect::<Vec<_>>().await? {
        match outcome {
            Ok(user) => reply.users.push(user),
            Err(skipped) => reply.skipped.extend([skipped]),
        }
    }
    Ok(reply)
}

/// By `name`, `store:name` or `store:id`. A name comes first, since an imported id may be somebody's former name.
async fn find(records: &Records, typed: &str) -> Result<(String, StoredUser), Refusal> {
    let qualified = typed.strip_prefix(&records.subject(""));
    let mut found = records.named(qualified.unwrap_or(typed)).await.map_err(Failure::from)?;
    if let Some(id) = qualified.filter(|_| found.is_none()) {
        found = records.get(id).await.map_err(Failure::from)?.map(|user| (id.to_owned(), user));
    }
    let store = records.store_name();
    found.ok_or_else(|| invalid(format!("the store {store} has no such user; see rollcall admin users list")))
}

fn one(id: String, user: StoredUser) -> UserReply {
    UserReply { users: vec![summary(id, user)], ..UserReply::default() }
}

fn refusal(rejection: Rejection) -> Refusal {
    match rejection {
        Rejection::Invalid(why) => invalid(why),
        Rejection::Store(error) => Failure::from(error).into(),
    }
}
