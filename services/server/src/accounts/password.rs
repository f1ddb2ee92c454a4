//! The pages on which a built-in store's user sets a password.

use askama::Template;
use axum::body::Bytes;
use http::StatusCode;
use rollcall_identity::{BuiltIn, MIN_PASSWORD_CHARACTERS, Rejection};
use rollcall_pages::{Notice, markup, t, translated};
use rollcall_protocol::login;
use rollcall_protocol::stored::StoredUser;
use rollcall_runtime::clock;
use rollcall_telemetry::audit::{self, Event, Kind};
use url::Url;

use crate::audit::Verdict;
use crate::realm::Realm;
use crate::rules::Cause;
use crate::server::Failure;
use crate::web::{Fields, Outcome, Page, Stop, Visit};

pub(super) const LINK_PATH: &str = "/password";

#[derive(Template)]
#[template(path = "new_password.html")]
pub(super) struct Form<'a> {
    pub username: &'a str,
    pub asks_for_present: bool,
    pub problem: Option<&'a str>,
    pub token: String,
}

/// Someone who has shown that they may set a user's password.
pub(super) struct Entitled<'a> {
    pub store: &'a BuiltIn,
    pub id: &'a str,
    pub user: StoredUser,
}

pub(crate) fn link(realm: &Realm, subject: &str, token: &str) -> Url {
    login::with(&realm.settings().url, LINK_PATH, &[("user", subject), ("token", token)])
}

/// Opening a link does not use it up, since mail scanners open links too.
pub(super) async fn show_link(visit: Visit) -> Outcome {
    let query = visit.query();
    Ok(link_form(&visit, &holder(&visit, &query).await?.user, None))
}

/// It logs nobody in, so it is no way around a second factor.
pub(super) async fn follow_link(visit: Visit, body: Bytes) -> Outcome {
    let (fields, query) = (visit.genuine_form(&body)?, visit.query());
    let _turn = visit.strangers_turn().await.map_err(|failure| visit.failed(failure))?;
    let holder = holder(&visit, &query).await?;
    if let Err(problem) = holder.set(&visit, &fields).await? {
        return Ok(link_form(&visit, &holder.user, Some(&problem)));
    }
    let subject = holder.store.records.subject(holder.id);
    let event = Event { user: holder.user.username, subject: subject.clone(), ..link_event(&visit, Verdict::SUCCESS) };
    visit.server.audit(event);
    visit.server.end_user(&subject, None, Cause::PasswordChanged).await.map_err(|failure| visit.failed(failure))?;
    let notice = Notice::new(StatusCode::OK, "Your password is set").text("Any earlier sign-on of yours has ended.");
    Ok(visit.show(notice.link("Log in", "/login")))
}

async fn holder<'a>(visit: &'a Visit, query: &'a Fields) -> Result<Entitled<'a>, Stop> {
    if let Some((store, id)) = visit.realm.accounts.home_of(query.get("user")) {
        let found = store.follow_link(id, query.get("token"), clock::now()).await;
        if let Some(user) = found.map_err(|error| visit.failed(error.into()))? {
            return Ok(Entitled { store, id, user });
        }
    }
    visit.server.audit(link_event(visit, Verdict(audit::Outcome::Denied, "stale")));
    let notice = Notice::new(StatusCode::GONE, "This link no longer works");
    Err(visit.stop(notice.text("It has expired, was used, or was replaced. Ask an administrator for a new one.")))
}

fn link_event(visit: &Visit, verdict: Verdict) -> Event {
    Event { address: visit.address.to_string(), ..verdict.event(Kind::Credential, "password-link") }
}

fn link_form(visit: &Visit, user: &StoredUser, problem: Option<&str>) -> Page {
    let form = Form { username: &user.username, asks_for_present: false, problem, token: visit.form_token() };
    form.show(visit, "Set your password")
}

impl Form<'_> {
    pub(super) fn show(&self, visit: &Visit, title: &str) -> Page {
        let status = if self.problem.is_some() { StatusCode::UNPROCESSABLE_ENTITY } else { StatusCode::OK };
        visit.with_form(rollcall_pages::Page::new(status, visit.realm.name(), title, self))
    }
}

impl Entitled<'_> {
    /// The inner error is for the form to show.
    pub(super) async fn set(&self, visit: &Visit, fields: &Fields) -> Result<Result<(), String>, Stop> {
        if fields.get("new") != fields.get("again") {
            return Ok(Err("The two new passwords differ. Type them again.".into()));
        }
        match self.store.set_password(self.id, &self.user, fields.get("new")).await {
            Ok(()) => Ok(Ok(())),
            Err(Rejection::Invalid(why)) => Ok(Err(t!("Nothing was changed: {why}.", why = translated(&why)))),
            Err(Rejection::Store(error)) => Err(visit.failed(Failure::from(error))),
        }
    }
}
