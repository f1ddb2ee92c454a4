//! Telling an app that a sign-on has left it: by SOAP if it can be, and otherwise through the browser.

use prost::Message;
use rollcall_protocol::settings::SamlSettings;
use rollcall_protocol::stored::Listener;
use rollcall_protocol::stored::listener::Protocol;
use rollcall_runtime::clock;
use rollcall_saml::binding::{Outgoing, SOAP_ACTION, SOAP_CONTENT_TYPE};
use rollcall_saml::logout::Session;
use rollcall_saml::{Error, Signer};

use super::site;
use crate::notices::Departure;
use crate::outbound::Call;
use crate::realm::Realm;
use crate::server::Failure;
use crate::web::Page;

/// `None` for an app that has no logout service.
pub(super) fn listener(app: &SamlSettings, session: &Session) -> Option<Listener> {
    let url = app.soap_logout_url.as_ref().or(app.browser_logout.as_ref().map(|logout| &logout.url))?;
    Some(Listener {
        protocol: Protocol::Saml.into(),
        handle: session.name_id.value.clone(),
        url: url.clone(),
        detail: session.encode_to_vec(),
        front_channel: app.soap_logout_url.is_none(),
    })
}

/// The message that tells an app of a logout. `None` if the app no longer wants one.
pub(crate) fn notice(realm: &Realm, departure: &Departure, listener: &Listener) -> Option<Call> {
    let url = site::app(realm, departure.app.as_str())?.1.soap_logout_url.as_ref()?;
    let envelope = request(realm, listener, url, |request, signer| request.in_soap(signer))?;
    let mut call = Call::post(url.parse().ok()?, SOAP_CONTENT_TYPE, envelope);
    call.headers.push(("soapaction", SOAP_ACTION));
    Some(call)
}

/// The page that takes the browser to an app's logout. The app's answer brings it back to `/logout`.
pub(crate) fn farewell(realm: &Realm, departure: &Departure, listener: &Listener) -> Option<Page> {
    let to = site::app(realm, departure.app.as_str())?.1.browser_logout.as_ref()?;
    let pack = |request: Outgoing, signer: &Signer| request.through_browser(signer, to.binding, &to.url, None);
    Some(site::page(realm, request(realm, listener, &to.url, pack)?))
}

fn request<T>(
    realm: &Realm,
    listener: &Listener,
    url: &str,
    pack: impl FnOnce(Outgoing, &Signer) -> Result<T, Error>,
) -> Option<T> {
    let session = Session::decode(listener.detail.as_slice()).ok()?;
    let packed = site::signer(realm).and_then(|signer| {
        pack(session.logout_request(&signer, url, clock::now()), &signer).map_err(site::unavailable)
    });
    packed.map_err(Failure::logged).ok()
}
