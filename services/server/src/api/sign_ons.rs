//! What the realm's administrators can do to sign-ons.

use std::cmp::Reverse;

use futures::{StreamExt, TryStreamExt};
use rollcall_protocol::client::{Refusal, Selection, SignOnSearch, SignOnSummary, SignOns};
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::stored::SignOn;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;

use super::admin::{Admin, PAGE, names_user};
use super::invalid;
use crate::rules::{self, Cause};
use crate::table::{Age, Packed, Table};

/// A shorter start of an id would match by chance.
const LEAST_ID_DIGITS: usize = 8;

impl Admin<'_> {
    /// In the order of their ids.
    pub(super) async fn list_sign_ons(&self, selection: &Selection) -> Result<SignOns, Refusal> {
        let (after, wanted, view) = (parse_id(&selection.after)?, Wanted::new(selection, "")?, &self.server.view);
        let rows = match wanted.only {
            Some(id) if Some(id) <= after => Vec::new(),
            Some(id) => Vec::from_iter(view.read(|table| wanted.pick(id, table.rows().get(&id)?))),
            None => view.scan(Table::rows, after, PAGE + 1, |id, row| wanted.pick(*id, row)).await,
        };
        Ok(self.page(rows, PAGE))
    }

    pub(super) async fn search_sign_ons(&self, search: &SignOnSearch) -> Result<SignOns, Refusal> {
        let SignOnSearch { text, id, user, app, cursor, limit } = search.clone();
        let selection = Selection { id, user, app, ..Selection::default() };
        let (wanted, after) = (Wanted::new(&selection, &text)?, parse_cursor(&cursor)?);
        let limit = if limit == 0 { PAGE } else { PAGE.min(limit as usize) };
        let rows = self.server.view.scan(Table::by_age, after, limit + 1, |(_, id), row| wanted.pick(*id, row)).await;
        let page = self.page(rows, limit);
        let next = page.sign_ons.last().filter(|_| page.more).map(|last| format!("{}-{}", last.created_ms, last.id));
        Ok(SignOns { next: next.unwrap_or_default(), ..page })
    }

    pub(super) async fn end_sign_ons(&self, selection: &Selection) -> Result<SignOns, Refusal> {
        if [&selection.id, &selection.user, &selection.app].iter().all(|field| field.is_empty()) {
            return Err(invalid("name a sign-on, a user or an app"));
        }
        let namesakes = self.live.realm.settings().apps.keys().filter(|app| app.name() == selection.app);
        if namesakes.count() > 1 {
            return Err(invalid("several apps have that name; write namespace/name"));
        }
        let mut listed = self.list_sign_ons(selection).await?;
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

    fn page(&self, mut sign_ons: Vec<SignOnSummary>, limit: usize) -> SignOns {
        let more = sign_ons.len() > limit;
        sign_ons.truncate(limit);
        SignOns { sign_ons, more, next: String::new(), total: self.server.view.read(|table| table.rows().len()) as u64 }
    }
}

/// Which rows a request is about.
struct Wanted<'a> {
    selection: &'a Selection,
    only: Option<SignOnId>,
    /// In lower case.
    text: String,
    may_be_id: bool,
    now: Timestamp,
}

impl<'a> Wanted<'a> {
    fn new(selection: &'a Selection, text: &str) -> Result<Self, Refusal> {
        let text = rollcall_text::tidy(text).to_lowercase();
        let may_be_id = text.len() >= LEAST_ID_DIGITS && text.bytes().all(|byte| byte.is_ascii_hexdigit());
        Ok(Self { selection, only: parse_id(&selection.id)?, text, may_be_id, now: clock::now() })
    }

    fn pick(&self, id: SignOnId, row: &Packed) -> Option<SignOnSummary> {
        let row = row.sign_on();
        self.holds(id, &row).then(|| summary(id, &row))
    }

    fn holds(&self, id: SignOnId, row: &SignOn) -> bool {
        let app = &self.selection.app;
        row.deadline_ms > self.now.0
            && self.only.is_none_or(|only| only == id)
            && names_user(self.selection, &row.username, &row.subject)
            && (app.is_empty() || apps(row).any(|own| own == app || own.rsplit('/').next() == Some(app)))
            && self.has_text(id, row)
    }

    fn has_text(&self, id: SignOnId, row: &SignOn) -> bool {
        let text = self.text.as_str();
        row.address.starts_with(text)
            || row.subject.eq_ignore_ascii_case(text)
            || row.username.to_lowercase().contains(text)
            || apps(row).any(|app| app.contains(text))
            || (self.may_be_id && id.to_string().starts_with(text))
    }
}

fn parse_id(text: &str) -> Result<Option<SignOnId>, Refusal> {
    match SignOnId::from_hex(text) {
        None if !text.is_empty() => Err(invalid("a sign-on's id is 32 hex digits; copy it from the list")),
        id => Ok(id),
    }
}

/// It holds the row's place in the order, so it still works once that sign-on has ended.
fn parse_cursor(text: &str) -> Result<Option<Age>, Refusal> {
    let parse = |(began, id): (&str, &str)| Some((Reverse(began.parse().ok()?), SignOnId::from_hex(id)?));
    match text.split_once('-').and_then(parse) {
        None if !text.is_empty() => Err(invalid("this is not a page of the list; start from the first")),
        place => Ok(place),
    }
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
