//! Seeing and ending one's own sign-ons.

use std::cmp::Reverse;

use askama::Template;
use axum::body::Bytes;
use rollcall_pages::{redirect, t, translated};
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::stored::SignOn;
use rollcall_runtime::clock;

use super::{HOME, when};
use crate::rules::{self, Cause};
use crate::server::Failure;
use crate::sign_ons::Live;
use crate::web::{Outcome, Visit};

#[derive(Template)]
#[template(path = "account/sign-ons.html")]
struct Section {
    sign_ons: Vec<Shown>,
    token: String,
}

struct Shown {
    id: SignOnId,
    holder: &'static str,
    address: String,
    methods: String,
    began: String,
    seen: String,
    apps: String,
}

pub(super) async fn section(visit: &Visit, live: &Live) -> Result<String, Failure> {
    let view = &visit.server.view;
    view.catch_up().await?;
    let mut rows: Vec<_> = view.rows_of(&live.user.subject).map(|(id, row)| (id, row.sign_on)).collect();
    rows.retain(|(_, row)| row.deadline_ms > clock::now().0 && row.credential.is_none());
    rows.sort_by_key(|(id, row)| (*id != live.id, Reverse(row.checked_in_ms)));
    let sign_ons = rows.iter().map(|(id, row)| describe(live, *id, row)).collect();
    Ok(Section { sign_ons, token: visit.form_token() }.render()?)
}

fn describe(own: &Live, id: SignOnId, row: &SignOn) -> Shown {
    let apps = row.passes.keys().filter_map(|app| own.realm.settings().apps.get(app.as_str()));
    Shown {
        id,
        holder: match (id == own.id, rules::is_browser(row)) {
            (true, true) => "This browser",
            (true, false) => "This browser and its client",
            (false, true) => "Another browser",
            (false, false) => "The rollcall client",
        },
        address: row.address.clone(),
        methods: row.methods.iter().map(|method| translated(method)).collect::<Vec<_>>().join(&t!(" and ")),
        began: when(row.created_ms),
        seen: when(row.checked_in_ms),
        apps: apps.map(|app| app.display_name.as_str()).collect::<Vec<_>>().join(", "),
    }
}

pub(super) async fn end(visit: Visit, body: Bytes) -> Outcome {
    let (form, live) = (visit.genuine_form(&body)?, visit.owner().await?);
    let Some(id) = SignOnId::from_hex(form.get("id")) else { return Ok(redirect(HOME)) };
    if id == live.id {
        return visit.log_out(None).await;
    }
    let failed = |failure| visit.failed(failure);
    if visit.server.read_row(id).await.map_err(failed)?.is_some_and(|row| row.sign_on.subject == live.user.subject) {
        visit.server.end(id, Cause::LoggedOut).await.map_err(failed)?;
    }
    Ok(redirect(HOME))
}
