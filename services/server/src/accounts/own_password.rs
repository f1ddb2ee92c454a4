//! A built-in store's user changes their own password.

use askama::Template;
use axum::body::Bytes;
use http::StatusCode;
use rollcall_pages::{Notice, t};
use rollcall_telemetry::audit::{self, Kind};

use super::password::{Entitled, Form};
use crate::audit::Verdict;
use crate::rules::Cause;
use crate::server::Failure;
use crate::sign_ons::Live;
use crate::throttle::{Guess, Guesser};
use crate::web::{Outcome, Page, Stop, Visit};

pub(super) const PATH: &str = "/account/password";

#[derive(Template)]
#[template(
    ext = "html",
    source = r#"<h2>{{ t!("Password") }}</h2><a class="button quiet" href="{{ self::PATH }}">{{ t!("Change your password") }}</a>"#
)]
struct Section;

pub(crate) fn section(live: &Live) -> Result<String, Failure> {
    Ok(if live.realm.accounts.home_of(&live.user.subject).is_some() { Section.render()? } else { String::new() })
}

pub(super) async fn show(visit: Visit) -> Outcome {
    let live = visit.owner().await?;
    entitled(&visit, &live).await?;
    Ok(form(&visit, &live, None))
}

/// The present password is asked for each time, and counts as a guess, so a stolen cookie cannot take the account.
pub(super) async fn change(visit: Visit, body: Bytes) -> Outcome {
    let (fields, live) = (visit.genuine_form(&body)?, visit.owner().await?);
    // Read before the check, so that a reset which comes between the two wins.
    let owner = entitled(&visit, &live).await?;
    let note = |verdict| visit.server.audit(live.event(Kind::Credential, "password-change", verdict, visit.address));
    let username = format!("{}:{}", owner.store.records.store_name(), owner.user.username);
    let account = visit.realm.directory.account_key(&username);
    let guesser = Guesser { account: &account, address: visit.address, known_browser: None };
    let guess = visit.server.guess(&visit.realm, guesser, &username, fields.get("present")).await;
    let refusal = match guess.map_err(|failure| visit.failed(failure))? {
        Guess::Right(user) if user.subject == live.user.subject => None,
        Guess::Right(_) | Guess::Wrong => Some(("wrong-password", "The present password is wrong.".to_owned())),
        Guess::Throttled { retry_in } => Some((
            "throttled",
            t!("Too many wrong passwords. Try again in {minutes} min.", minutes = retry_in.as_secs() / 60 + 1),
        )),
    };
    if let Some((reason, problem)) = refusal {
        note(Verdict(audit::Outcome::Denied, reason));
        return Ok(form(&visit, &live, Some(&problem)));
    }
    if let Err(problem) = owner.set(&visit, &fields).await? {
        return Ok(form(&visit, &live, Some(&problem)));
    }
    note(Verdict::SUCCESS);
    let ended = visit.server.end_user(&live.user.subject, Some(live.id), Cause::PasswordChanged).await;
    ended.map_err(|failure| visit.failed(failure))?;
    let notice = Notice::new(StatusCode::OK, "Your password is changed").text("Your other sign-ons have ended.");
    Ok(visit.show(notice.link("Back to your account", "/account")))
}

async fn entitled<'a>(visit: &Visit, live: &'a Live) -> Result<Entitled<'a>, Stop> {
    let elsewhere = || Failure::Denied("This realm does not keep your password. Change it where you got it.".into());
    let (store, id) = live.realm.accounts.home_of(&live.user.subject).ok_or_else(|| visit.failed(elsewhere()))?;
    let user = store.records.get(id).await.map_err(Failure::from).and_then(|user| user.ok_or(Failure::Ended));
    Ok(Entitled { store, id, user: user.map_err(|failure| visit.failed(failure))? })
}

fn form(visit: &Visit, live: &Live, problem: Option<&str>) -> Page {
    let form = Form { username: &live.user.username, asks_for_present: true, problem, token: visit.form_token() };
    form.show(visit, "Change your password")
}
