//! From an app's names for a session to the sign-on, and its end.

use rollcall_protocol::ids::{AppId, PassId, SignOnId};
use rollcall_protocol::settings::SamlSettings;
use rollcall_protocol::stored::listener::Protocol;
use rollcall_saml::logout::LogoutRequest;
use rollcall_saml::response::{Refusal, Status};

use super::observe::{self, Exchange};
use super::{release, site};
use crate::rules::Cause;
use crate::server::Failure;
use crate::sign_ons::Live;
use crate::web::Visit;

/// Ends the sign-ons that a request's indexes name, and lists them with those that had ended before.
pub(super) async fn end_sessions(
    visit: &Visit,
    app: &AppId,
    request: &LogoutRequest,
) -> Result<Result<Vec<SignOnId>, Refusal>, Failure> {
    let (_, saml) = site::app(&visit.realm, app.as_str()).ok_or(Failure::Ended)?;
    let (names, mut ended) = (site::names(&visit.realm, saml)?, Vec::new());
    for (id, pass) in request.session_indexes.iter().filter_map(|index| names.open_session_index(index)) {
        match visit.server.standing(id, app, pass).await {
            Ok(live) if is_called(visit, app, saml, &live, pass, &request.name_id).await? => {
                end(visit, app, &live, pass).await?;
                ended.push(id);
            }
            Ok(_) => {}
            Err(Failure::Ended) => {
                visit.server.forget(id, pass, Protocol::Saml).await?;
                ended.push(id);
            }
            Err(failure) => return Err(failure),
        }
    }
    if ended.is_empty() && !request.session_indexes.is_empty() {
        let refusal = Refusal::new(Status::UnknownPrincipal, "this app was given no such NameID and SessionIndex");
        observe::note(visit, Exchange::Logout, app, None, Some(&refusal));
        return Ok(Err(refusal));
    }
    Ok(Ok(ended))
}

/// The stored listeners hold the name that the app was given, which may have changed since.
pub(super) async fn is_called(
    visit: &Visit,
    app: &AppId,
    saml: &SamlSettings,
    live: &Live,
    pass: PassId,
    name: &str,
) -> Result<bool, Failure> {
    if release::is_called(saml, &live.released(app), &site::names(&visit.realm, saml)?, pass, name) {
        return Ok(true);
    }
    let listeners = visit.server.listeners(live.id, pass).await?;
    Ok(listeners.iter().any(|listener| listener.protocol() == Protocol::Saml && listener.handle == name))
}

/// The app that asked is not told again.
pub(super) async fn end(visit: &Visit, app: &AppId, live: &Live, pass: PassId) -> Result<(), Failure> {
    visit.server.forget(live.id, pass, Protocol::Saml).await?;
    visit.server.end(live.id, Cause::LoggedOut).await?;
    observe::note(visit, Exchange::Logout, app, Some(live), None);
    Ok(())
}
