//! The realm as an identity provider: its addresses, keys and apps, and taking messages in and sending them out.

use std::sync::Arc;

use http::{Method, StatusCode};
use rollcall_pages::{Notice, post_to, redirect, t};
use rollcall_pki::saml::SamlKeys;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::SamlSettings;
use rollcall_runtime::clock;
use rollcall_saml::binding::{Arrival, Delivery};
use rollcall_saml::message::Reception;
use rollcall_saml::metadata::Endpoints;
use rollcall_saml::names::Names;
use rollcall_saml::{Error, Signer, quoted};

use super::{LOGIN, LOGOUT, METADATA, SOAP_LOGOUT};
use crate::realm::Realm;
use crate::server::Failure;
use crate::web::{Outcome, Page, Stop, Visit};

/// A message that was not accepted.
pub(super) struct Rejection {
    /// Whom it claims to be from, if that is an app of the realm.
    pub app: Option<AppId>,
    pub error: Error,
}

pub(super) fn endpoints(realm: &Realm) -> Endpoints {
    let origin = realm.settings().url.origin().ascii_serialization();
    let [entity_id, login, logout, soap_logout] =
        [METADATA, LOGIN, LOGOUT, SOAP_LOGOUT].map(|path| format!("{origin}{path}"));
    Endpoints { entity_id, login, logout, soap_logout }
}

pub(super) fn keys(realm: &Realm) -> Result<&SamlKeys, Failure> {
    let missing = || Failure::Unavailable("the realm has no SAML key yet; see its conditions".into());
    realm.bundle.keys.saml.as_ref().ok_or_else(missing)
}

pub(super) fn signer(realm: &Realm) -> Result<Signer, Failure> {
    let key = &keys(realm)?.signing;
    Signer::new(endpoints(realm).entity_id, &key.certificate_pem, key.key_pem.expose()).map_err(unavailable)
}

pub(super) fn names(realm: &Realm, app: &SamlSettings) -> Result<Names, Failure> {
    Ok(Names::new(&keys(realm)?.name_seed, &app.entity_id))
}

pub(super) fn app<'a>(realm: &'a Realm, id: &str) -> Option<(&'a AppId, &'a SamlSettings)> {
    realm.settings().apps.get_key_value(id).and_then(|(id, app)| Some((id, app.saml.as_ref()?)))
}

pub(super) fn unavailable(error: Error) -> Failure {
    Failure::Unavailable(format!("cannot make a SAML message: {error}"))
}

/// Finds the app that a message is from, and has `read` check it as one that was sent to `url`.
pub(super) fn receive<T>(
    realm: &Realm,
    arrival: &Arrival,
    url: &str,
    read: impl FnOnce(&Arrival, Reception<'_>) -> Result<T, Error>,
) -> Result<(AppId, T), Rejection> {
    let issuer = arrival.issuer()?;
    let mut apps = realm.settings().apps.iter().filter_map(|(id, app)| Some((id, app.saml.as_ref()?)));
    let (id, app) = apps.find(|(_, app)| app.entity_id == issuer).ok_or_else(|| {
        Error::new(format!(
            "no app has the entity id {}; set it as a ProtectedApp's spec.saml.entityId",
            quoted(&issuer)
        ))
    })?;
    let message = read(arrival, Reception { app, url, now: clock::now() });
    message.map(|message| (id.clone(), message)).map_err(|error| Rejection { app: Some(id.clone()), error })
}

pub(super) fn arrival(method: &Method, query: &str, body: &[u8]) -> Result<Arrival, Error> {
    if method == Method::POST { Arrival::from_form(body) } else { Arrival::from_query(query) }
}

pub(super) fn page(realm: &Realm, delivery: Delivery) -> Page {
    match delivery {
        Delivery::Redirect(url) => redirect(&url),
        Delivery::Post { url, fields } => {
            post_to(realm.name(), &url, &Vec::from_iter(fields.iter().map(|(name, value)| (*name, value.as_str()))))
        }
    }
}

/// Anybody can have the realm parse XML and use RSA, so that takes turns, and is kept off the threads that serve.
pub(super) async fn compute<T: Send + 'static>(
    visit: &Visit,
    work: impl FnOnce(&Realm) -> T + Send + 'static,
) -> Result<T, Failure> {
    let (turn, realm) = (visit.strangers_turn().await?, Arc::clone(&visit.realm));
    let done = tokio::task::spawn_blocking(move || (work(&realm), turn).0);
    done.await.map_err(|error| Failure::Unavailable(error.to_string()))
}

/// Signs a message, and has the browser take it to its app.
pub(super) async fn send(
    visit: &Visit,
    make: impl FnOnce(&Signer) -> Result<Delivery, Error> + Send + 'static,
) -> Outcome {
    let signed = compute(visit, move |realm| make(&signer(realm)?).map_err(unavailable)).await.flatten();
    Ok(page(&visit.realm, signed.map_err(|failure| visit.failed(failure))?))
}

pub(super) fn explain(visit: &Visit, error: &Error) -> Stop {
    let notice = Notice::new(StatusCode::BAD_REQUEST, "The app's request cannot be used");
    visit.stop(notice.text(t!("For the app's owner: {why}.", why = error)).link("Go to your apps", "/"))
}

impl From<Error> for Rejection {
    fn from(error: Error) -> Self {
        Self { app: None, error }
    }
}
