//! Searching and ending sign-ons.

use askama::Template;
use axum::body::Bytes;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Refusal, Selection, SignOnSearch, SignOnSummary, SignOns};

use super::desk::Desk;
use super::flash::Flash;
use super::{format, link};
use crate::web::{Outcome, Visit};

const PAGE: u32 = 50;

#[derive(Template)]
#[template(path = "console/sign-ons.html")]
struct Listing<'a> {
    search: &'a SignOnSearch,
    total: u64,
    rows: Rows<'a>,
    first: Option<String>,
    next: Option<String>,
    token: String,
}

/// A table of sign-ons, whose buttons post to the page that shows it.
#[derive(Template)]
#[template(path = "console/sign-on-rows.html")]
pub(super) struct Rows<'a> {
    pub sign_ons: &'a [SignOnSummary],
    own: String,
    token: Option<String>,
}

impl<'a> Rows<'a> {
    pub(super) fn new(desk: &Desk<'_>, sign_ons: &'a [SignOnSummary]) -> Self {
        Self { sign_ons, own: desk.live().id.to_string(), token: Some(desk.visit.form_token()) }
    }

    pub(super) fn without_buttons(self) -> Self {
        Self { token: None, ..self }
    }
}

pub(super) async fn show(visit: Visit) -> Outcome {
    let (desk, query) = (Desk::open(&visit).await?, visit.query());
    let [text, user, app, cursor] = ["q", "user", "app", "after"].map(|name| query.get(name).to_owned());
    let search = SignOnSearch { text, user, app, cursor, limit: PAGE, ..SignOnSearch::default() };
    let found: SignOns = desk.read(Action::SearchSignOns(search.clone())).await?;
    let page = |after: &str| {
        link::to(link::SIGN_ONS, &[("q", &search.text), ("user", &search.user), ("app", &search.app), ("after", after)])
    };
    let listing = Listing {
        search: &search,
        total: found.total,
        rows: Rows::new(&desk, &found.sign_ons),
        first: (!search.cursor.is_empty()).then(|| page("")),
        next: found.more.then(|| page(&found.next)),
        token: visit.form_token(),
    };
    Ok(desk.show("Sign-ons", &listing))
}

pub(super) async fn end(visit: Visit, body: Bytes) -> Outcome {
    let (desk, form) = Desk::with_form(&visit, &body).await?;
    let [id, user, app] = ["end", "user", "app"].map(|name| form.get(name).to_owned());
    if id.is_empty() {
        desk.catch_up().await?;
    }
    Ok(desk.go_on(visit.own_address(), end_selected(&desk, Selection { id, user, app, ..Selection::default() }).await))
}

pub(super) async fn end_selected(desk: &Desk<'_>, selection: Selection) -> Result<Flash, Refusal> {
    let SignOns { sign_ons, more, .. } = desk.ask(Action::EndSignOns(selection)).await?;
    let ended = format::count(sign_ons.len() as u64, "sign-on");
    Ok(Flash::done(match sign_ons.as_slice() {
        [] => "Nothing was left to end.".to_owned(),
        [one] => format!("Ended the sign-on of {} at {}.", one.username, one.address),
        _ if more => format!("Ended {ended}, which is the most at one time. More remain."),
        _ => format!("Ended {ended}."),
    }))
}
