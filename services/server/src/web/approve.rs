//! A browser vouching for a client that has no certificate: one on the same computer, or one that shows a code.

use std::time::Duration;

use askama::Template;
use axum::body::Bytes;
use http::StatusCode;
use rollcall_pages::{Notice, markup, redirect, t};
use rollcall_protocol::crypto;
use rollcall_protocol::sign_on::device_code;
use rollcall_protocol::stored::{self, Grant};
use rollcall_runtime::clock;
use rollcall_store::Commit;
use rollcall_telemetry::audit::Kind;

use super::{Outcome, Page, Stop, Visit};
use crate::api::GRANT_PURPOSE;
use crate::audit::Verdict;
use crate::sign_ons::{Live, spend};
use crate::{layout, rules};

const GRANT_LIFETIME: Duration = Duration::from_secs(60);
/// A sign-on enters one code in this time, which bounds what it can store and how fast it can guess.
const CODE_EVERY: Duration = Duration::from_secs(5);

#[derive(Template)]
#[template(path = "device.html")]
struct DeviceForm<'a> {
    user: &'a str,
    mistyped: bool,
    token: String,
}

pub(super) async fn show_local(visit: Visit) -> Outcome {
    local_client(&visit)?;
    let user = approver(&visit).await?.user.username;
    let question = t!(
        "The rollcall client on this computer asks to sign on as {user}. Go on only if you have just run rollcall login.",
        user = user
    );
    let notice = Notice::new(StatusCode::OK, "Sign the client on?").text(question).link("Cancel", "/");
    Ok(visit.with_form(visit.confirmation(notice, "Sign on").form_leaves_site()))
}

pub(super) async fn local(visit: Visit, body: Bytes) -> Outcome {
    visit.genuine_form(&body)?;
    let (port, key_digest) = local_client(&visit)?;
    let live = approver(&visit).await?;
    visit.server.audit(live.event(Kind::Credential, "client-approval", Verdict::SUCCESS, visit.address));
    let grant = Grant { key_digest, ..grant(&live) };
    Ok(redirect(&format!("http://127.0.0.1:{port}/?grant={}", visit.realm.keys().seal_message(GRANT_PURPOSE, &grant))))
}

pub(super) async fn show_device(visit: Visit) -> Outcome {
    Ok(device_form(&visit, &approver(&visit).await?, false))
}

pub(super) async fn device(visit: Visit, body: Bytes) -> Outcome {
    let (form, live) = (visit.genuine_form(&body)?, approver(&visit).await?);
    let Some(code) = device_code::parse(form.get("code")) else { return Ok(device_form(&visit, &live, true)) };
    let key = layout::device(&code);
    let commit = Commit::default().expect(&key, None).put(&key, stored::encode(&grant(&live)), Some(GRANT_LIFETIME));
    let turn = format!("device code {} {}", live.id, clock::now().seconds().unsigned_abs() / CODE_EVERY.as_secs());
    let written = visit.server.writer.commit(spend(commit, turn.as_bytes(), GRANT_LIFETIME)).await;
    if let Ok(Some(_)) = written {
        visit.server.audit(live.event(Kind::Credential, "device-approval", Verdict::SUCCESS, visit.address));
    }
    Ok(visit.show(match written.map_err(|error| visit.failed(error.into()))? {
        Some(_) => Notice::new(StatusCode::OK, "Code entered")
            .text("The client signs on within seconds. You can close this tab."),
        None => Notice::new(StatusCode::CONFLICT, "Nothing was done")
            .text("That code was entered before, or you entered another one a moment ago.")
            .link("Try again", "/device"),
    }))
}

/// The browser's own sign-on, or the way to one.
async fn approver(visit: &Visit) -> Result<Live, Stop> {
    visit.sign_on().await?.filter(|live| rules::is_browser(&live.row) && live.meets_realms_demand()).ok_or_else(|| {
        let next = if visit.uri.path() == "/device" { "/device" } else { visit.own_address() };
        let next: String = url::form_urlencoded::byte_serialize(next.as_bytes()).collect();
        Stop(Box::new(redirect(&format!("/login?next={next}"))))
    })
}

/// The client's loopback port, and the digest of its one-time key.
fn local_client(visit: &Visit) -> Result<(u16, Vec<u8>), Stop> {
    let query = visit.query();
    let key_digest = crypto::from_base64(query.get("key")).filter(|digest| digest.len() == 32);
    query.get("port").parse().ok().zip(key_digest).ok_or_else(|| {
        visit.stop(Notice::new(StatusCode::BAD_REQUEST, "This link is incomplete").text("Run rollcall login again."))
    })
}

fn grant(live: &Live) -> Grant {
    let (id, expires_ms) = (crypto::random::<16>().to_vec(), (clock::now() + GRANT_LIFETIME).0);
    Grant { id, expires_ms, key_digest: Vec::new(), sign_on: live.id.to_vec() }
}

fn device_form(visit: &Visit, live: &Live, mistyped: bool) -> Page {
    let form = DeviceForm { user: &live.user.username, mistyped, token: visit.form_token() };
    let status = if mistyped { StatusCode::BAD_REQUEST } else { StatusCode::OK };
    visit.with_form(rollcall_pages::Page::new(status, visit.realm.name(), "Sign on another computer", &form))
}
