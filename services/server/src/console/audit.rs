//! The audit trail.

use askama::Template;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{AuditEvents, AuditQuery};
use rollcall_runtime::clock;
use rollcall_telemetry::audit::{Event, Kind, Outcome as Went};

use super::desk::Desk;
use super::{format, link};
use crate::web::{Fields, Outcome, Visit};

const PAGE: u32 = 50;
const FILTERS: [&str; 7] = ["id", "user", "app", "address", "type", "outcome", "reads"];

#[derive(Template)]
#[template(path = "console/audit.html")]
struct Trail<'a> {
    form: &'a Fields,
    events: Vec<Event>,
    first: Option<String>,
    next: Option<String>,
}

pub(super) async fn show(visit: Visit) -> Outcome {
    let (desk, form) = (Desk::open(&visit).await?, visit.query());
    let [id, user, app, address, r#type, outcome, reads] = FILTERS.map(|name| form.get(name).trim().to_owned());
    // Later pages keep the first one's time, so that new events do not shift them.
    let (until, skip) = (form.get("until").parse().unwrap_or(clock::now().0), form.get("skip").parse().unwrap_or(0));
    let query = AuditQuery {
        id: id.to_ascii_lowercase(),
        user,
        app,
        address,
        r#type,
        outcome,
        until_ms: Some(until),
        skip,
        without_reads: reads.is_empty(),
        limit: PAGE,
        since_ms: 0,
    };
    let AuditEvents { events, more } = desk.read(Action::SearchAudit(query)).await?;
    let filters = FILTERS.map(|name| (name, form.get(name)));
    let (until, skipped) = (until.to_string(), skip.saturating_add(PAGE).to_string());
    let trail = Trail {
        form: &form,
        events: events.iter().rev().filter_map(|line| serde_json::from_str(line).ok()).collect(),
        first: (skip > 0).then(|| link::to(link::AUDIT, &filters)),
        next: more.then(|| link::to(link::AUDIT, &[&filters[..], &[("until", &until), ("skip", &skipped)]].concat())),
    };
    Ok(desk.show("Audit trail", &trail))
}

/// To the second.
fn clock_time(event: &Event) -> String {
    event.time.get(..19).unwrap_or_default().replace('T', " ")
}
