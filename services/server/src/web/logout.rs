//! Logging out of the realm and every app.

use axum::body::Bytes;
use http::StatusCode;
use http::header::SET_COOKIE;
use rollcall_pages::Notice;

use super::visit::SIGN_ON_COOKIE;
use super::{Outcome, Page, Visit};
use crate::rules::{self, Cause};

pub(super) async fn show(visit: Visit) -> Outcome {
    let mut rows = Vec::new();
    for id in visit.held_sign_ons() {
        rows.extend(visit.server.read_row(id).await.map_err(|failure| visit.failed(failure))?.map(|row| row.sign_on));
    }
    let Some(first) = rows.first() else { return Ok(logged_out(&visit)) };
    let client = if rows.iter().all(|row| rules::is_browser(row)) { "" } else { ", and for the rollcall client too" };
    let notice = Notice::new(StatusCode::OK, "Log out?");
    let notice = notice.text(format!("This ends the sign-on of {} in every app{client}.", first.username));
    Ok(visit.with_form(visit.confirmation(notice.link("Stay logged in", "/"), "Log out")))
}

pub(super) async fn submit(visit: Visit, body: Bytes) -> Outcome {
    visit.genuine_form(&body)?;
    for id in visit.held_sign_ons() {
        visit.server.end(id, Cause::LoggedOut).await.map_err(|failure| visit.failed(failure))?;
    }
    let mut page = logged_out(&visit);
    page.headers_mut().append(SET_COOKIE, visit.realm.cookies.clear(SIGN_ON_COOKIE));
    Ok(page)
}

fn logged_out(visit: &Visit) -> Page {
    let notice = Notice::new(StatusCode::OK, "You are logged out").text("Your sign-on has ended in every app.");
    visit.show(notice.link("Log in again", "/login"))
}
