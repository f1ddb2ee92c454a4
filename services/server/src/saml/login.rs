//! Logging in to a SAML app.

use std::time::Duration;

use axum::body::Bytes;
use axum::extract::Path;
use http::Method;
use rollcall_pages::redirect;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::origin::is_loopback_host;
use rollcall_protocol::settings::{AppSettings, SamlSettings};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_saml::assertion::{Assertion, Authentication, LIFETIME};
use rollcall_saml::authn_request::Login;
use rollcall_saml::binding::MAX_RELAY_STATE_BYTES;
use rollcall_saml::context::{Class, Proof, Wanted};
use rollcall_saml::logout::Session;
use rollcall_saml::names::{NameId, Names};
use rollcall_saml::response::{self, Refusal, Status};
use rollcall_saml::{Error, quoted};

use super::observe::{self, Exchange};
use super::{LOGIN, notices, release, site};
use crate::realm::Realm;
use crate::release::Assurance;
use crate::server::Failure;
use crate::sign_ons::Live;
use crate::web::admission::{Admission, Asking, Entered};
use crate::web::{Outcome, Page, Visit};

pub(super) const CONTINUE: &str = "/saml/continue";
const PURPOSE: &str = "saml login";
/// How long a user may take to log in.
const PATIENCE: Duration = Duration::from_mins(30);

/// A request that has been checked. It is sealed into an address, whose GET carries the cookies that a POST from
/// another site would not.
#[derive(Clone, PartialEq, prost::Message)]
struct Pending {
    #[prost(string, tag = "1")]
    app: String,
    #[prost(message, required, tag = "2")]
    login: Login,
    #[prost(uint64, tag = "3")]
    expires_ms: u64,
}

/// Where the portal sends a user, if not to the app itself.
pub(crate) fn portal_link(realm: &Realm, app: &str) -> Option<String> {
    site::app(realm, app)?.1.idp_initiated.as_ref().map(|_| format!("{LOGIN}/{app}"))
}

pub(super) async fn requested(method: Method, visit: Visit, body: Bytes) -> Outcome {
    let query = visit.uri.query().unwrap_or_default().to_owned();
    let read = move |realm: &Realm| {
        site::receive(realm, &site::arrival(&method, &query, &body)?, &site::endpoints(realm).login, Login::requested)
    };
    match site::compute(&visit, read).await.map_err(|failure| visit.failed(failure))? {
        Ok((app, (login, None))) => Ok(await_user(&visit, app.as_str(), login)),
        Ok((app, (login, Some(refusal)))) => refuse(&visit, &app, None, login, refusal).await,
        Err(rejection) => {
            observe::rejected(&visit, Exchange::Login, &rejection);
            Err(site::explain(&visit, &rejection.error))
        }
    }
}

pub(super) async fn unsolicited(Path((namespace, name)): Path<(String, String)>, visit: Visit) -> Outcome {
    let id = format!("{namespace}/{name}");
    let login = unsolicited_login(&id, visit.realm.settings().apps.get(id.as_str()), visit.query().get("RelayState"));
    Ok(await_user(&visit, &id, login.map_err(|error| site::explain(&visit, &error))?))
}

/// Apps redirect to the RelayState, so a link may choose only among the app's own pages.
fn unsolicited_login(id: &str, app: Option<&AppSettings>, page: &str) -> Result<Login, Error> {
    let allowed =
        app.and_then(|app| app.saml.as_ref().and_then(|saml| Some((app, saml, saml.idp_initiated.as_ref()?))));
    let (app, saml, initiated) = allowed.ok_or_else(|| {
        Error::new(format!("no app {} takes a login that begins here; set its spec.saml.idpInitiated", quoted(id)))
    })?;
    if page.is_empty() {
        return Login::unsolicited(saml, initiated.relay_state.clone());
    }
    let page =
        app.url.join(page).ok().filter(|page| page.scheme() == app.url.scheme() && page.origin() == app.url.origin());
    let page = page.map(String::from).filter(|page| page.len() <= MAX_RELAY_STATE_BYTES);
    let foreign = || Error::new("RelayState is not a page of the app; give a path on it, such as /reports");
    Login::unsolicited(saml, Some(page.ok_or_else(foreign)?))
}

fn await_user(visit: &Visit, app: &str, login: Login) -> Page {
    let pending = Pending { app: app.to_owned(), login, expires_ms: (clock::now() + PATIENCE).0 };
    redirect(&format!("{CONTINUE}?state={}", visit.realm.keys().seal_message(PURPOSE, &pending)))
}

pub(super) async fn go_on(visit: Visit) -> Outcome {
    let pending = visit.realm.keys().open_message::<Pending>(PURPOSE, visit.query().get("state"));
    let gone = || visit.failed(Failure::Spent);
    let Pending { app, login, .. } = pending.filter(|pending| pending.expires_ms > clock::now().0).ok_or_else(gone)?;
    let (id, saml) = site::app(&visit.realm, &app).filter(|(_, saml)| login.is_still_for(saml)).ok_or_else(gone)?;
    let asking = Asking {
        app: id,
        path: "/",
        again: visit.own_address(),
        fresh_within: login.force.then_some(Duration::ZERO),
        second_factor: login.context.as_ref().is_some_and(Wanted::needs_second_factor),
    };
    let refusal = match visit.admit(asking).await? {
        Admission::Entered(entered) => return answer(&visit, id, saml, login, &entered).await,
        Admission::LogIn(page) | Admission::Denied(page) if !login.passive => return Ok(page),
        Admission::LogIn(_) => Refusal::new(Status::NoPassive, "the user would have to log in"),
        Admission::Denied(_) => Refusal::new(Status::RequestDenied, "the user has no access to this app"),
    };
    refuse(&visit, id, None, login, refusal).await
}

async fn answer(visit: &Visit, id: &AppId, saml: &SamlSettings, login: Login, entered: &Entered) -> Outcome {
    let (live, failed) = (&entered.live, |failure| visit.failed(failure));
    let names = site::names(&visit.realm, saml).map_err(failed)?;
    let (name_id, class) = match decide(id, saml, &login, entered, &names) {
        Ok(decided) => decided,
        Err(refusal) => return refuse(visit, id, Some(live), login, refusal).await,
    };
    let index = names.session_index(live.id, entered.pass).map_err(site::unavailable).map_err(failed)?;
    let session = Session { audience: saml.entity_id.clone(), name_id, index };
    if let Some(listener) = notices::listener(saml, &session) {
        visit.server.listen(live, id, listener).await.map_err(failed)?;
    }
    let (saml, attributes) = (saml.clone(), release::attributes(saml, &live.released(id)));
    let session_ends = live.realm.settings().sessions.max_age.map(|age| Timestamp(live.row.created_ms) + age);
    let at = live.assurance().authenticated;
    let page = site::send(visit, move |signer| {
        let assertion = Assertion {
            audience: &session.audience,
            subject: &session.name_id,
            issued: clock::now(),
            lifetime: LIFETIME,
            recipient: &login.consumer,
            in_response_to: login.request_id.as_deref(),
            authentication: Authentication { at, class, session_index: &session.index, session_ends },
            attributes: &attributes,
        };
        response::grant(signer, &saml, &login, &assertion)
    });
    page.await.inspect(|_| observe::note(visit, Exchange::Login, id, Some(live), None))
}

fn decide(
    id: &AppId,
    saml: &SamlSettings,
    login: &Login,
    Entered { live, pass, .. }: &Entered,
    names: &Names,
) -> Result<(NameId, Class), Refusal> {
    let unnamed =
        || Refusal::new(Status::InvalidNameIdPolicy, "the user has no single, released value for this NameID");
    let name_id =
        release::name_id(saml, login.name_id_format(saml), &live.released(id), names, *pass).ok_or_else(unnamed)?;
    if login.subject.as_ref().is_some_and(|wanted| *wanted != name_id.value) {
        return Err(Refusal::new(Status::UnknownPrincipal, "the user who is logged in is not the request's Subject"));
    }
    Ok((name_id, proof(&live.realm, &live.assurance()).answer(login.context.as_ref())?))
}

pub(super) fn proof<'a>(realm: &Realm, assurance: &'a Assurance) -> Proof<'a> {
    let url = &realm.settings().url;
    let protected_transport = url.scheme() == "https" || url.host_str().is_some_and(is_loopback_host);
    Proof { methods: &assurance.methods, multi_factor: assurance.multi_factor, protected_transport }
}

async fn refuse(visit: &Visit, app: &AppId, live: Option<&Live>, login: Login, refusal: Refusal) -> Outcome {
    observe::note(visit, Exchange::Login, app, live, Some(&refusal));
    site::send(visit, move |signer| response::refuse(signer, &login, &refusal, clock::now())).await
}
