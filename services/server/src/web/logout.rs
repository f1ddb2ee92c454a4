//! Logging out of the realm and every app.

use std::time::Duration;

use axum::body::Bytes;
use http::StatusCode;
use http::header::SET_COOKIE;
use rollcall_pages::{Notice, onward, t};

use super::visit::SIGN_ON_COOKIE;
use super::{Outcome, Page, Stop, Visit};
use crate::rules::{self, Cause};
use crate::saml;

/// Where to go once the browser has been to every app that only it can tell.
const AFTERWARDS_COOKIE: &str = "after_logout";
const AFTERWARDS_LIFETIME: Duration = Duration::from_secs(300);

pub(super) async fn show(visit: Visit) -> Outcome {
    let mut rows = Vec::new();
    for id in visit.held_sign_ons() {
        rows.extend(visit.server.read_row(id).await.map_err(|failure| visit.failed(failure))?.map(|row| row.sign_on));
    }
    let Some(first) = rows.first() else {
        let afterwards = visit.cookie(AFTERWARDS_COOKIE).and_then(|address| String::from_utf8(address).ok());
        return visit.leave(afterwards.as_deref()).await;
    };
    let notice = Notice::new(StatusCode::OK, "Log out?").text(if rows.iter().all(|row| rules::is_browser(row)) {
        t!("This ends the sign-on of {user} in every app.", user = first.username)
    } else {
        t!("This ends the sign-on of {user} in every app, and for the rollcall client too.", user = first.username)
    });
    Ok(visit.with_form(visit.confirmation(notice.link("Stay logged in", "/"), "Log out")))
}

pub(super) async fn submit(visit: Visit, body: Bytes) -> Outcome {
    visit.genuine_form(&body)?;
    visit.log_out(None).await
}

impl Visit {
    /// Ends the browser's sign-ons, takes it past the apps that only it can tell, and sends it on to `then`.
    pub(crate) async fn log_out(&self, then: Option<&str>) -> Outcome {
        for id in self.held_sign_ons() {
            self.server.end(id, Cause::LoggedOut).await.map_err(|failure| self.failed(failure))?;
        }
        self.leave(then).await
    }

    /// If a sign-on of this browser has ended and some app has yet to hear of it from the browser: the page that tells
    /// that app. The browser then comes back to `/logout`, and at last goes to `then`.
    pub(super) async fn next_farewell(&self, then: Option<&str>) -> Result<Option<Page>, Stop> {
        let failed = |failure| self.failed(failure);
        for id in self.held_sign_ons() {
            while let Some((departure, listener)) = self.server.take_front_channel(id).await.map_err(failed)? {
                let Some(mut page) = saml::farewell(&self.realm, &departure, &listener) else { continue };
                self.server.instruments.notices(&departure.app, "sent_by_browser", 1);
                page = self.without_redirect(page);
                match then {
                    Some(then) => {
                        self.set_cookie(&mut page, AFTERWARDS_COOKIE, then.as_bytes(), Some(AFTERWARDS_LIFETIME))
                    }
                    None => drop(page.headers_mut().append(SET_COOKIE, self.realm.cookies.clear(AFTERWARDS_COOKIE))),
                }
                return Ok(Some(page));
            }
        }
        Ok(None)
    }

    async fn leave(&self, then: Option<&str>) -> Outcome {
        if let Some(page) = self.next_farewell(then).await? {
            return Ok(page);
        }
        let notice = Notice::new(StatusCode::OK, "You are logged out").text("Your sign-on has ended in every app.");
        let mut page = then.map_or_else(|| self.show(notice.link("Log in again", "/login")), rollcall_pages::redirect);
        for cookie in [SIGN_ON_COOKIE, AFTERWARDS_COOKIE, super::login::PENDING_COOKIE] {
            page.headers_mut().append(SET_COOKIE, self.realm.cookies.clear(cookie));
        }
        Ok(page)
    }

    /// Browsers give up after 20 redirects, and hold each to the policy of the form that began them.
    fn without_redirect(&self, page: Page) -> Page {
        match page.headers().get(http::header::LOCATION).and_then(|location| location.to_str().ok()) {
            Some(location) => onward(self.realm.name(), "Logging out", location),
            None => page,
        }
    }
}
