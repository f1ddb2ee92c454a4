//! The realm's apps, and the state of their filters.

use askama::Template;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{AppSummary, Apps, Empty};

use super::desk::Desk;
use super::{format, link};
use crate::web::{Outcome, Visit};

/// Of an app's groups, and of its users.
const NAMES_SHOWN: usize = 4;

#[derive(Template)]
#[template(path = "console/apps.html")]
struct Listing<'a> {
    search: &'a str,
    apps: Vec<AppSummary>,
}

pub(super) async fn show(visit: Visit) -> Outcome {
    let (desk, query) = (Desk::open(&visit).await?, visit.query());
    let Apps { mut apps, .. } = desk.read(Action::ListApps(Empty {})).await?;
    let wanted = query.get("q").trim().to_lowercase();
    apps.retain(|app| [&app.id, &app.name, &app.url].iter().any(|text| text.to_lowercase().contains(&wanted)));
    apps.sort_by_cached_key(|app| (tone(app) == "good" || !app.has_filter, app.name.to_lowercase()));
    Ok(desk.show("Apps", &Listing { search: query.get("q"), apps }))
}

fn tone(app: &AppSummary) -> &'static str {
    match (app.filters_in_sync, app.filters_out_of_sync) {
        (0, _) => "bad",
        (_, 0) => "good",
        _ => "warn",
    }
}

fn filters(app: &AppSummary) -> String {
    match tone(app) {
        "good" => format!("{} in sync", app.filters_in_sync),
        _ => format::sentence(&app.filters().to_string()).trim_end_matches('.').to_owned(),
    }
}

fn few(names: &[String]) -> String {
    let shown = Vec::from_iter(names.iter().take(NAMES_SHOWN).map(String::as_str)).join(", ");
    match names.len().saturating_sub(NAMES_SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
