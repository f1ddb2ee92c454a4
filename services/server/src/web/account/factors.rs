//! Adding and removing one's own second factors.

use askama::Template;
use axum::body::Bytes;
use http::StatusCode;
use rollcall_factors::Factors;
use rollcall_pages::{Notice, redirect, t};
use rollcall_protocol::methods::{PASSKEY, Proofs, TOTP};
use rollcall_runtime::clock;

use super::HOME;
use crate::rules;
use crate::server::Failure;
use crate::sign_ons::Live;
use crate::web::enrol::{Owner, enrollable};
use crate::web::prompt::{ONWARD, Prompt, STEP_FIELD, recovery_codes};
use crate::web::{Fields, Outcome, Page, Stop, Visit};

const GONE: &str = "You have no such factor. It may have been removed already.";

#[derive(Template)]
#[template(path = "account/factors.html")]
struct Section {
    factors: Factors,
    offers_totp: bool,
    offers_passkey: bool,
}

pub(super) async fn section(visit: &Visit, live: &Live) -> Result<String, Failure> {
    let (factors, offered) =
        (visit.server.factors(&visit.realm, &live.user.subject).await?, enrollable(&visit.realm, &live.user));
    if offered.is_empty() && factors.methods().is_empty() {
        return Ok(String::new());
    }
    Ok(Section { factors, offers_totp: offered.contains(&TOTP), offers_passkey: offered.contains(&PASSKEY) }
        .render()?)
}

pub(super) async fn offer(visit: Visit, method: &'static str) -> Outcome {
    let live = enrolling(&visit, method).await?;
    form(&visit, &live, method, None).await.map_err(|failure| visit.failed(failure))
}

pub(super) async fn enrol(visit: Visit, method: &'static str, body: Bytes) -> Outcome {
    let posted = posted(&visit, &body)?;
    let live = enrolling(&visit, method).await?;
    let enrolment = async {
        let codes = match owner(&visit, &live).enrol(method, &posted).await? {
            Ok(codes) => codes,
            Err(problem) => return form(&visit, &live, method, Some((&problem, &posted))).await,
        };
        let prove = |live: &mut Live| {
            live.row.prove(method, clock::now());
            rules::conform(&mut live.row, &live.user, &live.realm, clock::now());
            Ok(())
        };
        // The factor is there by now, so its recovery codes must be shown. At worst the user is asked for it once more.
        let _ = visit.server.edit(live.id, None, prove).await;
        if codes.is_empty() { Ok(redirect(HOME)) } else { recovery_codes(&visit, &codes) }
    };
    enrolment.await.map_err(|failure| visit.failed(failure))
}

pub(super) async fn offer_codes(visit: Visit) -> Outcome {
    confirm(&visit, "Get new recovery codes?", "Those that you have now will stop working.", "Get new codes").await
}

pub(super) async fn renew_codes(visit: Visit, body: Bytes) -> Outcome {
    posted(&visit, &body)?;
    let renew = |held: &mut Factors| held.authenticator.as_mut().map(|app| app.renew_recovery_codes());
    let codes = change(&visit, "recovery-codes", renew).await?;
    recovery_codes(&visit, &codes).map_err(|failure| visit.failed(failure))
}

pub(super) async fn offer_removal(visit: Visit) -> Outcome {
    let (live, query) = (visit.owner().await?, visit.query());
    let held = visit.server.factors(&visit.realm, &live.user.subject).await.map_err(|failure| visit.failed(failure))?;
    let what = match held.passkeys.iter().find(|passkey| passkey.reference() == query.get("factor")) {
        Some(passkey) => t!("The passkey “{name}” will stop working.", name = passkey.name),
        None if query.get("factor") == TOTP => {
            "Your authenticator app and its recovery codes will stop working.".into()
        }
        None => return Err(refuse(&visit, GONE)),
    };
    confirm(&visit, "Remove this factor?", &what, "Remove").await
}

pub(super) async fn remove(visit: Visit, body: Bytes) -> Outcome {
    posted(&visit, &body)?;
    let query = visit.query();
    match query.get("factor") {
        TOTP => change(&visit, "totp-removal", |held| held.authenticator.take().map(drop)).await?,
        reference => {
            let remove = |held: &mut Factors| {
                held.passkeys.extract_if(.., |passkey| passkey.reference() == reference).next().map(drop)
            };
            change(&visit, "passkey-removal", remove).await?;
        }
    }
    Ok(redirect(HOME))
}

/// The page of recovery codes posts to where it was shown, and that only leads back.
fn posted(visit: &Visit, body: &[u8]) -> Result<Fields, Stop> {
    let form = visit.genuine_form(body)?;
    if form.get(STEP_FIELD) == ONWARD { Err(Stop(Box::new(redirect(HOME)))) } else { Ok(form) }
}

async fn enrolling(visit: &Visit, method: &str) -> Result<Live, Stop> {
    let live = visit.fresh_owner(visit.uri.path()).await?;
    let is_offered = enrollable(&visit.realm, &live.user).contains(&method);
    if is_offered { Ok(live) } else { Err(refuse(visit, "The realm does not offer you this kind of factor.")) }
}

async fn form(visit: &Visit, live: &Live, method: &str, refused: Option<(&str, &Fields)>) -> Result<Page, Failure> {
    let ((problem, posted), held) = (refused.unzip(), visit.server.factors(&visit.realm, &live.user.subject).await?);
    let forms = vec![(method.to_owned(), owner(visit, live).form(method, &held, posted)?)];
    let status = if problem.is_some() { StatusCode::BAD_REQUEST } else { StatusCode::OK };
    let title = if method == TOTP { "Add an authenticator app" } else { "Add a passkey" };
    Ok(Prompt { problem, forms, way_out: Some(("Cancel", HOME)), ..Prompt::default() }.show(visit, status, title))
}

async fn confirm(visit: &Visit, title: &str, consequence: &str, button: &str) -> Outcome {
    visit.fresh_owner(visit.own_address()).await?;
    let notice = Notice::new(StatusCode::OK, title).text(consequence).link("Cancel", HOME);
    Ok(visit.with_form(visit.confirmation(notice, button)))
}

/// `change` gives `None` if its factor is not there.
async fn change<T>(visit: &Visit, action: &str, change: impl Fn(&mut Factors) -> Option<T>) -> Result<T, Stop> {
    let live = visit.fresh_owner(visit.own_address()).await?;
    let changed = owner(visit, &live).change(action, None, |held| change(held).ok_or(GONE.to_owned())).await;
    changed.map_err(|failure| visit.failed(failure))?.map_err(|problem| refuse(visit, &problem))
}

fn owner<'a>(visit: &'a Visit, live: &'a Live) -> Owner<'a> {
    Owner { visit, user: &live.user, proofs: Proofs::of(&live.row), sign_on: Some(live.id) }
}

fn refuse(visit: &Visit, problem: &str) -> Stop {
    visit.stop(Notice::new(StatusCode::CONFLICT, "Nothing was done").text(problem).link("Back to your account", HOME))
}
