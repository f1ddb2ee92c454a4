//! What the realm's administrators can do to sign-ons.

use std::ops::Bound;

use futures::{StreamExt, TryStreamExt};
use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::client::{Refusal, Selection, SignOnSummary, SignOns};
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::stored::SignOn;
use rollcall_runtime::clock;
use rollcall_store::Commit;

use super::denied;
use crate::rules::{self, Cause};
use crate::server::{Failure, Server};
use crate::sign_ons::{Live, SPENT_FOR, spend};

/// The most that one request lists or changes. The reply says if there are more.
pub(super) const PAGE: usize = 1000;

/// Proof that a request comes from an administrator, and is no replay.
pub(super) struct Admin<'a> {
    pub(super) server: &'a Server,
    pub(super) live: Live,
}

impl<'a> Admin<'a> {
    pub(super) async fn new(server: &'a Server, live: Live, nonce: &[u8]) -> Result<Self, Refusal> {
        let (settings, user) = (live.realm.settings(), &live.user);
        if !settings.admins.admits(&user.username, &user.groups) {
            return Err(denied(format!(
                "{} is not an administrator of this realm; see its spec.admins",
                user.username
            )));
        }
        if let Some(demand) = live.unmet_demand(None) {
            return Err(denied(format!("this realm needs {demand}; run rollcall open, and give it in the browser")));
        }
        // By then the counter has moved on too far, or the sign-on has ended.
        let remember_for = SPENT_FOR + settings.sessions.check_in_timeout * 4;
        let once = spend(Commit::default(), &[&live.id.0, nonce].concat(), remember_for);
        server.writer.commit(once).await.map_err(Failure::from)?.ok_or(Failure::Spent)?;
        server.view.catch_up().await.map_err(Failure::from)?;
        Ok(Self { server, live })
    }

    pub(super) fn list_sign_ons(&self, selection: &Selection) -> Result<SignOns, Refusal> {
        let id = |text: &str| match SignOnId::from_hex(text) {
            None if !text.is_empty() => {
                Err(Refusal::new(Reason::Other, "a sign-on's id is 32 hex digits; copy it from the list"))
            }
            id => Ok(id),
        };
        let (only, after, now) = (id(&selection.id)?, id(&selection.after)?, clock::now());
        let in_app = |app: &String| *app == selection.app || app.rsplit('/').next() == Some(&selection.app);
        let matches = |id: SignOnId, row: &SignOn| {
            row.deadline_ms > now.0
                && only.is_none_or(|only| only == id)
                && names_user(selection, &row.username, &row.subject)
                && (selection.app.is_empty() || apps(row).any(in_app))
        };
        let mut sign_ons: Vec<_> = self.server.view.read(|table| {
            let rows = table.rows().range((after.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded));
            let selected = rows.filter(|(id, row)| matches(**id, &row.sign_on));
            selected.take(PAGE + 1).map(|(id, row)| summary(*id, &row.sign_on)).collect()
        });
        let more = sign_ons.len() > PAGE;
        sign_ons.truncate(PAGE);
        Ok(SignOns { sign_ons, more })
    }

    pub(super) async fn end_sign_ons(&self, selection: &Selection) -> Result<SignOns, Refusal> {
        if [&selection.id, &selection.user, &selection.app].iter().all(|field| field.is_empty()) {
            return Err(Refusal::new(Reason::Other, "name a sign-on, a user or an app"));
        }
        let namesakes = self.live.realm.settings().apps.keys().filter(|app| app.name() == selection.app);
        if namesakes.count() > 1 {
            return Err(Refusal::new(Reason::Other, "several apps have that name; write namespace/name"));
        }
        let mut listed = self.list_sign_ons(selection)?;
        // The administrator's own goes last, or the next page could not be asked for.
        if listed.more {
            listed.sign_ons.retain(|each| each.id != self.live.id.to_string());
        }
        let ids: Vec<_> = listed.sign_ons.iter().filter_map(|each| SignOnId::from_hex(&each.id)).collect();
        tracing::info!(admin = self.live.user.username, count = ids.len(), "an administrator is ending sign-ons");
        let endings = futures::stream::iter(ids).map(|id| self.server.end(id, Cause::Admin)).buffer_unordered(128);
        endings.try_for_each(|_| std::future::ready(Ok(()))).await?;
        Ok(listed)
    }
}

pub(super) fn names_user(selection: &Selection, username: &str, subject: &str) -> bool {
    selection.user.is_empty() || selection.user == subject || selection.user.to_lowercase() == username.to_lowercase()
}

/// The apps that it has entered, or that admit its address.
fn apps(row: &SignOn) -> impl Iterator<Item = &String> {
    row.passes.keys().chain(row.address_apps.iter().filter(|app| !row.passes.contains_key(*app)))
}

fn summary(id: SignOnId, row: &SignOn) -> SignOnSummary {
    SignOnSummary {
        id: id.to_string(),
        username: row.username.clone(),
        subject: row.subject.clone(),
        address: row.address.clone(),
        methods: row.methods.clone(),
        browser: rules::is_browser(row) && row.credential.is_none(),
        script: row.credential.is_some(),
        created_ms: row.created_ms,
        checked_in_ms: row.checked_in_ms,
        deadline_ms: row.deadline_ms,
        apps: apps(row).cloned().collect(),
    }
}
