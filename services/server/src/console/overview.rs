//! The console's front page: whether anything needs attention.

use askama::Template;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Apps, Empty, Examination, Finding, Keys, SignOnSearch, SignOns};

use super::desk::Desk;
use super::format;
use super::sign_ons::Rows;
use crate::web::{Outcome, Visit};

const NEWEST: u32 = 5;

#[derive(Template)]
#[template(path = "console/overview.html")]
struct Overview<'a> {
    total: u64,
    newest: Rows<'a>,
    apps: u64,
    unavailable: u64,
    keys: Keys,
    findings: Vec<Finding>,
}

pub(super) async fn show(visit: Visit) -> Outcome {
    let desk = Desk::open(&visit).await?;
    let found: SignOns = desk.read(Action::SearchSignOns(SignOnSearch { limit: NEWEST, ..Default::default() })).await?;
    let Apps { apps, .. } = desk.read(Action::ListApps(Empty {})).await?;
    let Examination { mut findings, .. } = desk.read(Action::Examine(String::new())).await?;
    findings.sort_by_key(|finding| !finding.is_problem);
    let overview = Overview {
        total: found.total,
        newest: Rows::new(&desk, &found.sign_ons).without_buttons(),
        apps: apps.len() as u64,
        unavailable: apps.iter().filter(|app| app.has_filter && !app.filters().can_serve()).count() as u64,
        keys: desk.read(Action::ShowKeys(Empty {})).await?,
        findings,
    };
    Ok(desk.show("Overview", &overview))
}
