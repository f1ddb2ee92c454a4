//! The user's side of the device flow: entering the code, and then approving the app that asked with it.

use askama::Template;
use axum::body::Bytes;
use http::StatusCode;
use rollcall_oidc::device::Request;
use rollcall_oidc::{Code, discovery};
use rollcall_pages::{Notice, markup, redirect, t, translated};
use rollcall_protocol::sign_on::device_code;
use rollcall_runtime::clock;

use super::caller::note;
use super::device;
use super::grants::new_grant;
use super::provider::Client;
use crate::server::Failure;
use crate::turns::network;
use crate::web::admission::{Admission, Asking};
use crate::web::{Outcome, Page, Visit};

/// For each address, server and minute. A code has 43 bits, and one approval takes up to three look-ups.
const LOOK_UPS: u32 = 60;

#[derive(Template)]
#[template(path = "oidc-device-code.html")]
struct CodeForm<'a> {
    problem: Option<&'a str>,
}

#[derive(Template)]
#[template(path = "oidc-device-approval.html")]
struct Question<'a> {
    app: &'a str,
    user: &'a str,
    code: &'a str,
    address: &'a str,
    token: String,
}

pub(super) async fn show(visit: Visit) -> Outcome {
    match visit.query().get("user_code") {
        "" => Ok(code_form(&visit, StatusCode::OK, None)),
        typed => decide(&visit, typed, None).await,
    }
}

pub(super) async fn submit(visit: Visit, body: Bytes) -> Outcome {
    let form = visit.genuine_form(&body)?;
    decide(&visit, form.get("user_code"), Some(form.get("answer") == "approve")).await
}

/// With no answer yet, it asks for one.
async fn decide(visit: &Visit, typed: &str, approves: Option<bool>) -> Outcome {
    let retry = |status, problem| Ok(code_form(visit, status, Some(problem)));
    let Some(code) = device_code::parse(typed) else {
        return retry(StatusCode::BAD_REQUEST, "That is not a valid code. Check it and try again.");
    };
    if !visit.server.oidc.code_guesses.admits(&network(visit.address), LOOK_UPS) {
        return retry(StatusCode::TOO_MANY_REQUESTS, "Too many codes were tried. Wait a minute.");
    }
    let found = device::read(visit, &code).await.map_err(|failure| visit.failed(failure))?;
    let found = found.filter(|(request, _)| request.is_open(clock::now()));
    let client = found.as_ref().and_then(|(request, _)| Client::of_app(&visit.realm, &request.grant.app));
    let Some(((request, revision), client)) = found.zip(client) else {
        return retry(StatusCode::GONE, "That code has expired or was used before. Start again on the device.");
    };
    let again = format!("{}?user_code={code}", discovery::DEVICE_PAGE);
    let second_factor = request.second_factor;
    let entered = match visit
        .admit(Asking { app: client.app, path: "/", again: &again, fresh_within: None, second_factor })
        .await?
    {
        Admission::Entered(entered) => entered,
        Admission::LogIn(_) if approves.is_some() => return Ok(redirect(&again)),
        Admission::LogIn(page) | Admission::Denied(page) => return Ok(page),
    };
    let (app, user) = (&client.about.display_name, &entered.live.user.username);
    let Some(approves) = approves else {
        let question = Question { app, user, code: &code, address: &request.address, token: visit.form_token() };
        return Ok(visit.with_form(rollcall_pages::Page::new(
            StatusCode::OK,
            visit.realm.name(),
            "Connect a device?",
            &question,
        )));
    };
    let grant = new_grant(&entered.live, client.app, entered.pass, "/", request.grant.scope.clone());
    let answered = Request { grant, denied: !approves, ..request };
    let written = device::write(visit, &answered, Some(revision)).await;
    written.and_then(|written| written.then_some(()).ok_or(Failure::Spent)).map_err(|failure| visit.failed(failure))?;
    let outcome = if approves { Ok(()) } else { Err(Code::AccessDenied.because("the user refused").into()) };
    note(visit, "oidc-device-approval", Some(client.app), Some(&answered.grant), &outcome);
    Ok(visit.show(match approves {
        true => Notice::new(StatusCode::OK, "Device connected").text("It stays connected until you log out here."),
        false => Notice::new(StatusCode::OK, "Device refused").text("It was given nothing. You can close this tab."),
    }))
}

fn code_form(visit: &Visit, status: StatusCode, problem: Option<&str>) -> Page {
    rollcall_pages::Page::new(status, visit.realm.name(), "Connect a device", &CodeForm { problem }).into_response()
}
