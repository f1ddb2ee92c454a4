//! Logout in both directions: at an app's request, and the notice to its back channel.

use axum::body::Bytes;
use http::StatusCode;
use rollcall_oidc::jose::Kind;
use rollcall_oidc::logout::Request;
use rollcall_oidc::sealed::{Grant, Sealed};
use rollcall_oidc::{Parameters, claims, discovery};
use rollcall_pages::{Notice, redirect};
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::stored::Listener;
use rollcall_protocol::stored::listener::Protocol;

use super::provider::Client;
use crate::notices::Departure;
use crate::outbound::Call;
use crate::realm::Realm;
use crate::rules::Cause;
use crate::web::{Outcome, Stop, Visit};

/// The parameter that holds a request that was judged before.
const JUDGED: &str = "judged";

pub(super) async fn show(visit: Visit) -> Outcome {
    let request = read(&visit, visit.uri.query().unwrap_or_default().as_bytes());
    let needs_no_question = match held_sids(&visit).await? {
        Some(sids) => sids.contains(&request.sid),
        None => hinted_sign_on(&visit, &request).is_none(),
    };
    if request.mistake.is_none() && needs_no_question {
        return visit.log_out(request.then.as_deref()).await;
    }
    let notice = Notice::new(StatusCode::OK, "Log out?").text("This ends your sign-on in every app.");
    let mistake = request.mistake.map(|mistake| format!("You cannot be sent back to the app afterwards. {mistake}"));
    let notice = mistake.into_iter().fold(notice, Notice::text).link("Cancel", "/");
    Ok(visit.with_form(visit.confirmation(notice, "Log out").form_leaves_site()))
}

/// Our own question comes back with its token. An app's form comes without the cookies that a GET will have.
pub(super) async fn submit(visit: Visit, body: Bytes) -> Outcome {
    if visit.genuine_form(&body).is_ok() {
        let request = read(&visit, visit.uri.query().unwrap_or_default().as_bytes());
        if held_sids(&visit).await?.is_none()
            && let Some(id) = hinted_sign_on(&visit, &request)
        {
            visit.server.end(id, Cause::LoggedOut).await.map_err(|failure| visit.failed(failure))?;
        }
        return visit.log_out(request.then.as_deref()).await;
    }
    Ok(redirect(&format!("{}?{JUDGED}={}", discovery::LOGOUT, read(&visit, &body).seal(visit.realm.keys()))))
}

fn read(visit: &Visit, encoded: &[u8]) -> Request {
    let realm = &visit.realm;
    let Ok(query) = Parameters::parse(encoded) else {
        return Request { mistake: Some("It sent a parameter twice.".into()), ..Request::default() };
    };
    query.get(JUDGED).and_then(|sealed| Request::open(realm.keys(), sealed)).unwrap_or_else(|| {
        let hint = query.get("id_token_hint").and_then(|hint| realm.oidc.keys().ok()?.verify(Kind::Id, hint));
        Request::judge(&query, hint.as_ref(), |id| Client::with_id(realm, id).map(|client| client.settings))
    })
}

/// An app's session can outlast the realm's cookie, which goes when the browser closes. Then only the hint is left.
fn hinted_sign_on(visit: &Visit, request: &Request) -> Option<SignOnId> {
    let is_named = |id: SignOnId, pass: &[u8]| claims::sid(&id.0, pass) == request.sid;
    let mut rows = visit.server.view.rows_of(&request.sub);
    rows.find(|(id, row)| row.sign_on.passes.values().any(|pass| is_named(*id, pass))).map(|(id, _)| id)
}

/// What its apps call the browser's sign-ons. `None` if it has none.
async fn held_sids(visit: &Visit) -> Result<Option<Vec<String>>, Stop> {
    let mut sids = None::<Vec<_>>;
    for id in visit.held_sign_ons() {
        if let Some(row) = visit.server.read_row(id).await.map_err(|failure| visit.failed(failure))? {
            sids.get_or_insert_default().extend(row.sign_on.passes.values().map(|pass| claims::sid(&id.0, pass)));
        }
    }
    Ok(sids)
}

pub(super) fn listener(client: Client<'_>, grant: &Grant) -> Option<Listener> {
    let (url, handle) = (client.settings.back_channel_logout_uri.as_ref()?, claims::sid(&grant.sign_on, &grant.pass));
    Some(Listener { protocol: Protocol::Oidc.into(), handle, url: url.to_string(), ..Listener::default() })
}

/// The message that tells an app of a logout, at the address that it has now. `None` if the app no longer wants one.
pub(crate) fn notice(realm: &Realm, departure: &Departure, listener: &Listener) -> Option<Call> {
    let client = Client::of_app(realm, departure.app.as_str())?;
    let url = client.settings.back_channel_logout_uri.clone()?;
    let claims = client.issue().logout_token(&claims::sub(&departure.subject), &listener.handle);
    let token = realm.oidc.keys().ok()?.sign(Kind::Logout, client.settings.id_token_algorithm, &claims)?;
    Some(Call::form(url, &[("logout_token", &token)]))
}
