//! The authorization endpoint. It stores nothing of its own: the code is sealed.

use axum::body::Bytes;
use http::StatusCode;
use rollcall_oidc::authorization::{Destination, Mode, Request};
use rollcall_oidc::jose::Kind;
use rollcall_oidc::sealed::{AuthorizationCode, CODE_LIFETIME, Sealed};
use rollcall_oidc::{Code, Error, Parameters, claims, discovery};
use rollcall_pages::{Notice, post_to, redirect, t};
use rollcall_protocol::crypto;
use rollcall_runtime::clock;

use super::grants::new_grant;
use super::provider::Client;
use crate::sign_ons::Live;
use crate::web::admission::{Admission, Asking};
use crate::web::{Outcome, Page, Stop, Visit};

pub(super) async fn show(visit: Visit) -> Outcome {
    authorize(&visit, false).await
}

/// Our own question posts to the request's address. An app's form comes without the cookies that a GET will have.
pub(super) async fn submit(visit: Visit, body: Bytes) -> Outcome {
    if visit.uri.query().is_some() {
        visit.genuine_form(&body)?;
        return authorize(&visit, true).await;
    }
    let form = Parameters::parse(&body).map_err(|error| unusable(&visit, error.description))?;
    Ok(redirect(&format!("{}?{}", discovery::AUTHORIZE, form.encode())))
}

async fn authorize(visit: &Visit, consented: bool) -> Outcome {
    let query = Parameters::parse(visit.uri.query().unwrap_or_default().as_bytes());
    let query = query.map_err(|error| unusable(visit, error.description))?;
    let client = query
        .get("client_id")
        .and_then(|id| Client::with_id(&visit.realm, id))
        .ok_or_else(|| unusable(visit, "no app has this client_id; check it, and that the ProtectedApp is accepted"))?;
    let destination = Destination::read(&query, client.settings).ok_or_else(|| {
        unusable(
            visit,
            "redirect_uri is missing or not registered; list it, exactly as sent, in spec.oidc.redirectUris",
        )
    })?;
    let refuse = |error: Error| Ok(answer(visit, &destination, &error.fields()));
    let request = match Request::read(&query, client.settings) {
        Ok(request) => request,
        Err(error) => return refuse(error),
    };
    let Request { fresh_within, second_factor, .. } = request;
    let (path, again) = (destination.url.path(), visit.own_address());
    let entered = match visit.admit(Asking { app: client.app, path, again, fresh_within, second_factor }).await {
        Ok(Admission::Entered(entered)) => entered,
        // Here the user learns why. An app that was only told so would often just send them back.
        Ok(Admission::LogIn(page) | Admission::Denied(page)) if !request.passive => return Ok(page),
        Err(stop) if !request.passive => return Err(stop),
        Ok(Admission::LogIn(_)) => return refuse(Code::LoginRequired.because("the user must log in")),
        Ok(Admission::Denied(_)) => return refuse(Code::AccessDenied.because("the user has no access to this app")),
        Err(_) => return refuse(Code::TemporarilyUnavailable.because("the realm cannot answer just now; try again")),
    };
    if query.get("id_token_hint").is_some_and(|hint| !is_hinted_user(visit, hint, &entered.live)) {
        return refuse(Code::LoginRequired.because("id_token_hint is not the token of the user who is logged in"));
    }
    if request.wants_consent && !consented {
        return Ok(ask_consent(visit, client, &destination, &entered.live));
    }
    let code = AuthorizationCode {
        grant: new_grant(&entered.live, client.app, entered.pass, path, request.scope),
        expires_ms: (clock::now() + CODE_LIFETIME).0,
        redirect_uri_digest: crypto::sha256(destination.registered.as_bytes()).to_vec(),
        challenge: request.challenge,
        nonce: request.nonce.to_owned(),
    };
    Ok(answer(visit, &destination, &[("code", &code.seal(visit.realm.keys()))]))
}

fn is_hinted_user(visit: &Visit, hint: &str, live: &Live) -> bool {
    let hinted = visit.realm.oidc.keys().ok().and_then(|keys| keys.verify(Kind::Id, hint));
    hinted.is_some_and(|hinted| claims::text(&hinted, "sub") == claims::sub(&live.user.subject))
}

fn ask_consent(visit: &Visit, client: Client<'_>, destination: &Destination<'_>, live: &Live) -> Page {
    let refusal = Code::AccessDenied.because("the user refused").fields();
    let refusal = destination.address_with(&destination.fields(&refusal, &visit.realm.oidc.issuer));
    let user = live.released(client.app).username;
    let question = t!("{app} asks to know you as {user}.", app = client.about.display_name, user = user);
    let notice = Notice::new(StatusCode::OK, "Go on to the app?").text(question).link("Cancel", refusal);
    visit.with_form(visit.confirmation(notice, "Continue").form_leaves_site())
}

fn answer(visit: &Visit, destination: &Destination<'_>, fields: &[(&str, &str)]) -> Page {
    let fields = destination.fields(fields, &visit.realm.oidc.issuer);
    match destination.mode {
        Mode::FormPost => post_to(visit.realm.name(), destination.url.as_str(), &fields),
        Mode::Query | Mode::Fragment => redirect(destination.address_with(&fields).as_str()),
    }
}

/// For a request whose address cannot be trusted with the error.
fn unusable(visit: &Visit, why: &str) -> Stop {
    let notice = Notice::new(StatusCode::BAD_REQUEST, "This app's login request cannot be used");
    visit.stop(notice.text(t!("Tell its owner: {why}.", why = why)).link("Go to your apps", "/"))
}
