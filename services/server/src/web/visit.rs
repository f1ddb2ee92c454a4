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
use rollcall_protocol::kiosks::rests_on_address;
use rollcall_protocol::origin::is_same_origin;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::{clock, strangers};

use super::{Page, Stop, explain};
use crate::listen::{Chain, Peer};
use crate::realm::Realm;
use crate::rules::{self, Cause};
use crate::server::{Failure, Server};
use crate::sign_ons::Live;
use crate::table::Row;
use crate::turns::{Turn, network};

pub(crate) const SIGN_ON_COOKIE: &str = "sign_on";
const MAX_HELD_SIGN_ONS: usize = 8;
const FORM_COOKIE: &str = "form";
pub(crate) const TOKEN_FIELD: &str = "csrf";

pub(crate) struct Visit {
    pub server: Arc<Server>,
    pub realm: Arc<Realm>,
    pub address: IpAddr,
    /// False if the address is a proxy's, which many people share.
    address_is_own: bool,
    peer: IpAddr,
    /// See [`Chain`]. Empty if the browser showed none.
    pub chain: Arc<[Vec<u8>]>,
    pub(crate) headers: HeaderMap,
    pub(crate) uri: Uri,
    /// From the browser's cookie, or new.
    form_secret: String,
}

/// A query or a form.
pub(crate) struct Fields(HashMap<String, String>);

impl Fields {
    pub(crate) fn parse(encoded: &[u8]) -> Self {
        Self(url::form_urlencoded::parse(encoded).into_owned().collect())
    }

    pub(crate) fn get(&self, name: &str) -> &str {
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
        let forwarded =
            ["x-forwarded-for", "forwarded", "x-real-ip"].into_iter().any(|name| headers.contains_key(name));
        let unlisted_proxy = forwarded && !proxies.contains(peer);
        let address_is_own = !unlisted_proxy && !proxies.contains(address);
        if unlisted_proxy && proxies.0.is_empty() {
            static WARNED: Once = Once::new();
            let advice =
                "requests come through a proxy, so all users share its address; list it in spec.trustedProxies";
            WARNED.call_once(|| tracing::warn!(%peer, "{advice}"));
        }
        let known =
            realm.cookies.get(&headers, FORM_COOKIE).filter(|secret| secret.len() == 22).and_then(crypto::from_base64);
        let form_secret = crypto::base64(&known.unwrap_or_else(|| crypto::random::<16>().to_vec()));
        Ok(Self {
            server: server.clone(),
            address,
            address_is_own,
            peer,
            chain: parts.extensions.get().map(|Chain(chain)| chain.clone()).unwrap_or_default(),
            headers,
            uri: parts.uri.clone(),
            form_secret,
            realm,
        })
    }
}

impl Visit {
    /// The sender, if it says that it is a proxy and the realm does not trust it.
    pub(crate) fn untrusted_proxy(&self) -> Option<IpAddr> {
        let is_trusted = self.realm.settings().trusted_proxies.contains(self.peer);
        (!is_trusted && self.headers.contains_key("x-forwarded-for")).then_some(self.peer)
    }

    pub(crate) fn query(&self) -> Fields {
        Fields::parse(self.uri.query().unwrap_or_default().as_bytes())
    }

    pub(crate) fn show(&self, notice: Notice) -> Page {
        notice.into_response(self.realm.name())
    }

    pub(crate) fn stop(&self, notice: Notice) -> Stop {
        Stop(Box::new(self.show(notice)))
    }

    pub(crate) fn failed(&self, failure: Failure) -> Stop {
        self.stop(explain(failure))
    }

    /// A cookie's value is sealed for its name.
    pub(crate) fn cookie(&self, name: &str) -> Option<Vec<u8>> {
        self.realm
            .keys()
            .open(&format!("cookie {name}"), &crypto::from_base64(self.realm.cookies.get(&self.headers, name)?)?)
    }

    pub(crate) fn set_cookie(&self, page: &mut Page, name: &str, value: &[u8], lifetime: Option<Duration>) {
        let sealed = crypto::base64(&self.realm.keys().seal(&format!("cookie {name}"), value));
        page.headers_mut().append(SET_COOKIE, self.realm.cookies.set(name, &sealed, lifetime));
    }

    /// The browser's sign-on, if it has a live one.
    pub(crate) async fn sign_on(&self) -> Result<Option<Live>, Stop> {
        let Some(&id) = self.held_sign_ons().first() else { return Ok(None) };
        match self.server.live(id).await {
            Err(Failure::Ended) => Ok(None),
            outcome => outcome.inspect(|_| strangers::vouch()).map(Some).map_err(|failure| self.failed(failure)),
        }
    }

    /// The browser's sign-on, and then any of a client's that it shared before. Its apps' cookies may still be theirs.
    pub(crate) fn held_sign_ons(&self) -> Vec<SignOnId> {
        self.cookie(SIGN_ON_COOKIE).unwrap_or_default().chunks(16).filter_map(SignOnId::from_bytes).collect()
    }

    /// The browser's sign-on, with its address brought up to date. A shared one follows its client's address.
    pub(crate) async fn sign_on_here(&self) -> Result<Option<Live>, Stop> {
        let Some(live) = self.sign_on().await? else { return Ok(None) };
        let seen_lately = Timestamp(live.row.address_seen_ms) + self.realm.activity_interval() > clock::now();
        let unmoved = live.row.address == self.address.to_string() && seen_lately == self.address_is_own;
        if unmoved || !rules::is_browser(&live.row) {
            return Ok(Some(live));
        }
        let edited = self.server.edit(live.id, None, |live| {
            live.seen(self);
            Ok(())
        });
        let (live, ()) = edited.await.map_err(|failure| self.failed(failure))?;
        // A kiosk's sign-on ends when it moves, and must not serve even this request.
        if rests_on_address(&live.row) { self.sign_on().await } else { Ok(Some(live)) }
    }

    /// `None` if it is a proxy's.
    pub(crate) fn own_ip(&self) -> Option<IpAddr> {
        self.address_is_own.then_some(self.address)
    }

    /// For a row: now, unless the address must admit nobody.
    pub(crate) fn address_seen_ms(&self) -> u64 {
        if self.address_is_own { clock::now().0 } else { 0 }
    }

    /// Waits for this caller's turn at work that anybody can ask for.
    pub(crate) async fn strangers_turn(&self) -> Result<Turn, Failure> {
        self.server.strangers.take(&network(self.address)).await
    }

    /// Gives the browser another sign-on. Earlier ones end, but for a client's of the same user, which a logout ends.
    /// An ended one stays in the cookie while some app can hear of its end only from this browser.
    pub(crate) async fn adopt(&self, page: &mut Page, id: SignOnId, subject: &str) -> Result<(), Failure> {
        let (mut held, mut owing) = (vec![id], Vec::new());
        for earlier in self.held_sign_ons().into_iter().filter(|earlier| *earlier != id) {
            if let Some(Row { sign_on, .. }) = self.server.read_row(earlier).await? {
                if !rules::is_browser(&sign_on) && sign_on.subject == subject && held.len() < MAX_HELD_SIGN_ONS {
                    held.push(earlier);
                    continue;
                }
                self.server.end(earlier, Cause::Replaced).await?;
            }
            if self.server.waits_for_browser(earlier).await? {
                owing.push(earlier);
            }
        }
        held.extend(owing.into_iter().take(MAX_HELD_SIGN_ONS - held.len()));
        self.set_cookie(page, SIGN_ON_COOKIE, &held.iter().flat_map(|id| id.0).collect::<Vec<_>>(), None);
        Ok(())
    }

    /// For the hidden field of a form that `with_form` sends.
    pub(crate) fn form_token(&self) -> String {
        crypto::base64(&crypto::digest(&[b"form", self.form_secret.as_bytes()]))
    }

    pub(crate) fn with_form(&self, page: rollcall_pages::Page) -> Page {
        let mut page = page.into_response();
        page.headers_mut().append(SET_COOKIE, self.realm.cookies.set(FORM_COOKIE, &self.form_secret, None));
        page
    }

    /// A notice with one button, which posts back to this address.
    pub(crate) fn confirmation(&self, notice: Notice, button: &str) -> rollcall_pages::Page {
        notice.form(self.own_address(), button, &[(TOKEN_FIELD, &self.form_token())]).into_page(self.realm.name())
    }

    pub(crate) fn own_address(&self) -> &str {
        self.uri.path_and_query().map_or("/", |target| target.as_str())
    }

    pub(crate) fn is_same_origin(&self) -> bool {
        is_same_origin(&self.headers, &self.realm.settings().url.origin().ascii_serialization())
    }

    /// Whether a posted form is one that this browser was shown.
    pub(crate) fn is_genuine(&self, form: &Fields) -> bool {
        self.is_same_origin() && crypto::same(form.get(TOKEN_FIELD).as_bytes(), self.form_token().as_bytes())
    }

    pub(crate) fn genuine_form(&self, body: &[u8]) -> Result<Fields, Stop> {
        Some(Fields::parse(body)).filter(|form| self.is_genuine(form)).ok_or_else(|| {
            let notice = Notice::new(StatusCode::FORBIDDEN, "Nothing was done");
            let notice = notice.text("The form came from another site, or this browser did not send its cookie.");
            self.stop(notice.link("Try again", self.own_address()))
        })
    }
}
