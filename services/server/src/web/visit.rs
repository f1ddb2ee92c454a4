//! One request to the realm: who sent it, its cookies, and the checks that every form needs.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Once};
use std::time::Duration;

use axum::extract::FromRequestParts;
use http::header::SET_COOKIE;
use http::request::Parts;
use http::{HeaderMap, StatusCode, Uri};
use rollcall_pages::Notice;
use rollcall_protocol::crypto;
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::origin::is_same_origin;

use super::{Page, Stop, explain};
use crate::listen::Peer;
use crate::realm::Realm;
use crate::rules::{self, Cause};
use crate::server::{Failure, Server};
use crate::sign_ons::Live;

pub(super) const SIGN_ON_COOKIE: &str = "sign_on";
const FORM_COOKIE: &str = "form";
pub(super) const TOKEN_FIELD: &str = "csrf";

pub(crate) struct Visit {
    pub server: Arc<Server>,
    pub realm: Arc<Realm>,
    pub address: IpAddr,
    peer: IpAddr,
    pub(super) headers: HeaderMap,
    pub(super) uri: Uri,
    /// From the browser's cookie, or new.
    form_secret: String,
}

/// A query or a form.
pub(super) struct Fields(HashMap<String, String>);

impl Fields {
    pub(super) fn parse(encoded: &[u8]) -> Self {
        Self(url::form_urlencoded::parse(encoded).into_owned().collect())
    }

    pub(super) fn get(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }
}

impl FromRequestParts<Arc<Server>> for Visit {
    type Rejection = Stop;

    async fn from_request_parts(parts: &mut Parts, server: &Arc<Server>) -> Result<Self, Stop> {
        let (realm, headers) = (server.realm(), std::mem::take(&mut parts.headers));
        let refuse = |why: String| {
            Stop(Box::new(Notice::new(StatusCode::BAD_REQUEST, "Bad request").text(why).into_response(realm.name())))
        };
        let &Peer(peer) = parts.extensions.get().ok_or_else(|| refuse("Its sender is unknown.".into()))?;
        let proxies = &realm.settings().trusted_proxies;
        let address = proxies.client(peer, &headers).map_err(|error| refuse(error.to_string()))?;
        if proxies.0.is_empty() && headers.contains_key("x-forwarded-for") {
            static WARNED: Once = Once::new();
            let advice =
                "requests come through a proxy, so all users share its address; list it in spec.trustedProxies";
            WARNED.call_once(|| tracing::warn!(%peer, "{advice}"));
        }
        let known =
            realm.cookies.get(&headers, FORM_COOKIE).filter(|secret| secret.len() == 22).and_then(crypto::from_base64);
        let form_secret = crypto::base64(&known.unwrap_or_else(|| crypto::random::<16>().to_vec()));
        Ok(Self { server: server.clone(), address, peer, headers, uri: parts.uri.clone(), form_secret, realm })
    }
}

impl Visit {
    /// The sender, if it says that it is a proxy and the realm does not trust it.
    pub(crate) fn untrusted_proxy(&self) -> Option<IpAddr> {
        let is_trusted = self.realm.settings().trusted_proxies.0.iter().any(|network| network.contains(&self.peer));
        (!is_trusted && self.headers.contains_key("x-forwarded-for")).then_some(self.peer)
    }

    pub(super) fn query(&self) -> Fields {
        Fields::parse(self.uri.query().unwrap_or_default().as_bytes())
    }

    pub(super) fn show(&self, notice: Notice) -> Page {
        notice.into_response(self.realm.name())
    }

    pub(super) fn stop(&self, notice: Notice) -> Stop {
        Stop(Box::new(self.show(notice)))
    }

    pub(super) fn failed(&self, failure: Failure) -> Stop {
        self.stop(explain(failure))
    }

    /// A cookie's value is sealed for its name.
    pub(super) fn cookie(&self, name: &str) -> Option<Vec<u8>> {
        self.realm
            .keys()
            .open(&format!("cookie {name}"), &crypto::from_base64(self.realm.cookies.get(&self.headers, name)?)?)
    }

    pub(super) fn set_cookie(&self, page: &mut Page, name: &str, value: &[u8], lifetime: Option<Duration>) {
        let sealed = crypto::base64(&self.realm.keys().seal(&format!("cookie {name}"), value));
        page.headers_mut().append(SET_COOKIE, self.realm.cookies.set(name, &sealed, lifetime));
    }

    /// The browser's sign-on, if it has a live one.
    pub(super) async fn sign_on(&self) -> Result<Option<Live>, Stop> {
        let Some(id) = self.sign_on_id() else { return Ok(None) };
        match self.server.live(id).await {
            Err(Failure::Ended) => Ok(None),
            outcome => outcome.map(Some).map_err(|failure| self.failed(failure)),
        }
    }

    pub(super) fn sign_on_id(&self) -> Option<SignOnId> {
        SignOnId::from_bytes(&self.cookie(SIGN_ON_COOKIE)?)
    }

    /// Gives the browser another sign-on. Its own earlier one ends, since a logout could no longer reach it.
    pub(super) async fn adopt(&self, page: &mut Page, id: SignOnId, earlier: Option<Live>) -> Result<(), Stop> {
        if let Some(earlier) = earlier.filter(|earlier| earlier.id != id && rules::is_browser(&earlier.row)) {
            self.server.end(earlier.id, Cause::Replaced).await.map_err(|failure| self.failed(failure))?;
        }
        self.set_cookie(page, SIGN_ON_COOKIE, &id.0, None);
        Ok(())
    }

    /// For the hidden field of a form that `with_form` sends.
    pub(super) fn form_token(&self) -> String {
        crypto::base64(&crypto::digest(&[b"form", self.form_secret.as_bytes()]))
    }

    pub(super) fn with_form(&self, page: rollcall_pages::Page) -> Page {
        let mut page = page.into_response();
        page.headers_mut().append(SET_COOKIE, self.realm.cookies.set(FORM_COOKIE, &self.form_secret, None));
        page
    }

    /// A notice with one button, which posts back to this address.
    pub(super) fn confirmation(&self, notice: Notice, button: &str) -> rollcall_pages::Page {
        notice.form(self.own_address(), button, &[(TOKEN_FIELD, &self.form_token())]).into_page(self.realm.name())
    }

    pub(super) fn own_address(&self) -> &str {
        self.uri.path_and_query().map_or("/", |target| target.as_str())
    }

    pub(super) fn is_same_origin(&self) -> bool {
        is_same_origin(&self.headers, &self.realm.settings().url.origin().ascii_serialization())
    }

    /// Whether a posted form is one that this browser was shown.
    pub(super) fn is_genuine(&self, form: &Fields) -> bool {
        self.is_same_origin() && crypto::same(form.get(TOKEN_FIELD).as_bytes(), self.form_token().as_bytes())
    }

    pub(super) fn genuine_form(&self, body: &[u8]) -> Result<Fields, Stop> {
        Some(Fields::parse(body)).filter(|form| self.is_genuine(form)).ok_or_else(|| {
            let notice = Notice::new(StatusCode::FORBIDDEN, "Nothing was done");
            let notice = notice.text("The form came from another site, or this browser did not send its cookie.");
            self.stop(notice.link("Try again", self.own_address()))
        })
    }
}
