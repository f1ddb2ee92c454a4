//! Logging out from a CAS app, and telling CAS apps of any logout.

use axum::body::Bytes;
use http::StatusCode;
use prost::Message;
use rollcall_cas::logout::Registration;
use rollcall_cas::rules::App;
use rollcall_cas::stored::{Issued, SessionName};
use rollcall_cas::{Refusal, Service, Ticket};
use rollcall_pages::redirect;
use rollcall_protocol::stored::Listener;
use rollcall_protocol::stored::listener::Protocol;
use rollcall_runtime::clock;
use serde_json::json;
use url::Url;

use super::issuance::{Attempt, Step};
use super::tickets::Stage;
use super::{answer, parameters};
use crate::notices::Departure;
use crate::outbound::Call;
use crate::realm::Realm;
use crate::server::{Failure, Server};
use crate::sign_ons::Live;
use crate::turns::network;
use crate::web::{Outcome, Page, Visit};

/// A `service` that is no app's does not stop the logout. The browser then stays on the realm's own page.
pub(super) async fn log_out(visit: Visit) -> Outcome {
    let service = parameters(&visit, &[]).required("service").and_then(Service::parse).ok();
    let service = service.filter(|service| App::serving(visit.realm.settings(), service).is_ok());
    visit.log_out(service.as_ref().map(|service| service.url().as_str())).await
}

/// Another site's form comes without cookies until it is made a GET.
pub(super) async fn submit(visit: Visit, form: Bytes) -> Page {
    redirect(&format!("/cas/logout?{}", parameters(&visit, &form).query_of(&["service"])))
}

/// Our extension: an app that has just validated a ticket says where to be called, and with which id.
pub(super) async fn register(visit: Visit, form: Bytes) -> Page {
    let (server, mut attempt) = (&*visit.server, Attempt::new(Step::RegisterLogout, visit.address));
    let registering = async {
        let Registration { ticket, url, session } = Registration::parse(&parameters(&visit, &form))?;
        let issued = server.take_ticket(Stage::Validated, &ticket, &network(visit.address)).await?;
        attempt.app.clone_from(&issued.app);
        let live = server.sign_on_behind(&issued.sign_on, &issued.proxies).await?;
        attempt.by(&live);
        let app = App::named(live.realm.settings(), &issued.app);
        let app = app.filter(|_| live.row.passes.get(&issued.app) == Some(&issued.pass)).ok_or(Refusal::Ended)?;
        if !url.is_on(&app.settings.url) {
            return Err(Refusal::Malformed("The logoutUrl must have the scheme, host and port of the app's spec.url."));
        }
        Ok(server.listen(&live, app.id, listener(url.url(), &session)).await?)
    };
    let outcome = registering.await;
    attempt.note(server, &outcome);
    let Err(refusal) = outcome else { return rollcall_pages::private(StatusCode::NO_CONTENT, String::new()) };
    let status =
        if refusal == Refusal::Unavailable { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::BAD_REQUEST };
    answer(status, "application/json", json!({"code": refusal.code(), "description": refusal.to_string()}).to_string())
}

impl Server {
    /// Arranges for the session that an app is about to open on `ticket` to hear of the logout.
    pub(super) async fn follow_session(
        &self,
        live: &Live,
        app: App<'_>,
        service: &Service,
        ticket: &Ticket,
        issued: &Issued,
    ) -> Result<(), Failure> {
        let standard = async {
            if !app.cas.single_logout {
                return Ok(());
            }
            let session = SessionName { ticket: ticket.expose().to_owned(), ..SessionName::default() };
            self.listen(live, app.id, listener(&service.with(&[]), &session)).await
        };
        tokio::try_join!(standard, self.keep_ticket(&live.realm, Stage::Validated, ticket, issued)).map(drop)
    }
}

/// The message that tells an app of a logout. `None` if the app no longer wants one.
pub(crate) fn notice(realm: &Realm, departure: &Departure, listener: &Listener) -> Option<Call> {
    let app = App::named(realm.settings(), departure.app.as_str())?;
    let (session, mut url) = (SessionName::decode(listener.detail.as_slice()).ok()?, listener.url.parse().ok()?);
    if !session.ticket.is_empty() {
        url = app.cas.single_logout.then(|| app.cas.logout_url.clone().unwrap_or(url))?;
    }
    let (name, value) = rollcall_cas::logout::field(&session, clock::now());
    Some(Call::form(url, &[(name, &value)]))
}

fn listener(url: &Url, session: &SessionName) -> Listener {
    Listener {
        protocol: Protocol::Cas.into(),
        handle: format!("{} {}", session.ticket, session.registered_id),
        url: url.to_string(),
        detail: session.encode_to_vec(),
        front_channel: false,
    }
}
