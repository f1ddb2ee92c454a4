//! A one-time link by which a browser joins a client's sign-on.

use std::time::Duration;

use axum::body::Bytes;
use http::StatusCode;
use rollcall_pages::{Notice, redirect, t};
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::stored::OneTime;
use rollcall_protocol::{crypto, login};
use rollcall_runtime::clock;

use url::Url;

use super::{Outcome, Stop, Visit};
use crate::audit::Verdict;
use crate::realm::Realm;
use crate::server::Failure;

const PURPOSE: &str = "sharing link";
const LIFETIME: Duration = Duration::from_secs(60);

/// With no `app`, the link leads to the portal.
pub(crate) fn link(realm: &Realm, sign_on: SignOnId, app: &str) -> Url {
    let (id, expires_ms) = (crypto::random::<16>().to_vec(), (clock::now() + LIFETIME).0);
    let ticket = OneTime { id, expires_ms, sign_on: sign_on.to_vec(), app: app.to_owned(), key_digest: Vec::new() };
    login::with(&realm.settings().url, "/open", &[("ticket", &realm.keys().seal_message(PURPOSE, &ticket))])
}

pub(super) async fn show(visit: Visit) -> Outcome {
    let ((ticket, id), earlier) = (ticket(&visit)?, visit.sign_on().await?);
    let shared = visit.server.live(id).await.map_err(|failure| visit.failed(failure))?;
    // Someone else's link would log this browser in as them, so it asks unless the link was plainly opened on purpose.
    if visit.is_same_origin() && earlier.as_ref().is_none_or(|live| live.user.subject == shared.user.subject) {
        return join(&visit, &ticket, id).await;
    }
    let notice = Notice::new(StatusCode::OK, t!("Continue as {user}?", user = shared.user.username));
    let notice = notice.text("Go on only if you have just run rollcall open.").link("Cancel", "/");
    Ok(visit.with_form(visit.confirmation(notice, "Continue").form_leaves_site()))
}

pub(super) async fn submit(visit: Visit, body: Bytes) -> Outcome {
    visit.genuine_form(&body)?;
    let (ticket, id) = ticket(&visit)?;
    join(&visit, &ticket, id).await
}

fn ticket(visit: &Visit) -> Result<(OneTime, SignOnId), Stop> {
    let ticket = visit.realm.open_one_time(PURPOSE, visit.query().get("ticket"), clock::now());
    let id = ticket.as_ref().and_then(|ticket| SignOnId::from_bytes(&ticket.sign_on));
    ticket.zip(id).ok_or_else(|| visit.failed(Failure::Spent))
}

async fn join(visit: &Visit, ticket: &OneTime, id: SignOnId) -> Outcome {
    let joined = visit.server.edit(id, Some(&ticket.id), |_| Ok(())).await;
    visit.server.note_use("sharing-link", Some(id), None, Verdict::of(&joined), |event| {
        event.address = visit.address.to_string()
    });
    let (live, ()) = joined.map_err(|failure| visit.failed(failure))?;
    let mut page = match visit.realm.settings().apps.get(ticket.app.as_str()) {
        Some(app) if app.url.scheme() == "tcp" => redirect(&format!("/login?tunnel={}", ticket.app)),
        app => redirect(app.map_or("/", |app| app.url.as_str())),
    };
    visit.adopt(&mut page, id, &live.user.subject).await.map_err(|failure| visit.failed(failure))?;
    Ok(page)
}
