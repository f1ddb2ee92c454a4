//! Entering a realm on a delegation from another.

use std::time::Duration;

use rollcall_delegation::{FIRST_COUNTER, KeyDocument, assertion};
use rollcall_protocol::client::reply::Outcome;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Empty, PublishedKeys, SamlTicket};
use rollcall_protocol::crypto::{self, Key, SecretText};
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::sign_on::Session;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_signcryption::{ProxyKey, Terms, TicketId, Waiting};
use serde::{Deserialize, Serialize};

use crate::api::{Api, patiently};
use crate::sign_on::{SignedOn, confirm};
use crate::{Agent, Error, Kind, RealmAddress};

/// A realm's keys, as it has just published them.
pub(crate) struct Receiver {
    pub json: String,
    pub document: KeyDocument,
    /// By the steady clock.
    fetched: Timestamp,
}

/// What the agent at the user's own realm hands to the agent at another.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Delegation {
    proxy_key: SecretText,
    /// The issuer's key document.
    issuer: String,
}

/// The delegation that a sign-on rests on, by the steady clock.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub validity: Duration,
    pub ends: Timestamp,
    /// Tells a newer delegation from the same one.
    pub not_before_ms: u64,
}

/// A realm's key document. Only its pin, compared by other means, shows whose it is.
pub async fn key_document(realm: &RealmAddress) -> Result<KeyDocument, Error> {
    Ok(Receiver::fetch(&Api::new(realm)?).await?.document)
}

impl Receiver {
    pub(crate) async fn fetch(api: &Api) -> Result<Self, Error> {
        let PublishedKeys { document: json } = api.post("keys", &Empty {}).await?;
        let (fetched, document) = (clock::steady(), KeyDocument::from_json(json.as_bytes()).map_err(Error::failed)?);
        if document.realm != api.url {
            return Err(Error::new(Kind::InvalidInput, format!("this realm is known as {}; use that", document.realm)));
        }
        Ok(Self { json, document, fetched })
    }

    /// By the realm's own clock, so this computer's may be wrong.
    fn now(&self) -> Timestamp {
        self.document.issued + clock::steady().since(self.fetched)
    }
}

impl Delegation {
    pub(crate) fn new(proxy_key: &ProxyKey, issuer: String) -> Self {
        Self { proxy_key: crypto::base64(&proxy_key.to_secret_bytes()).into(), issuer }
    }

    /// As an assertion. No two are alike.
    pub(crate) fn ticket(&self, receiver: &Receiver, id: TicketId) -> Result<(String, Waiting, Term), Error> {
        let secret = zeroize::Zeroizing::new(crypto::from_base64(self.proxy_key.expose()).unwrap_or_default());
        let (proxy_key, now) = (ProxyKey::from_secret_bytes(&secret).map_err(Error::failed)?, receiver.now());
        let Terms { not_before_ms, not_after_ms, .. } = *proxy_key.terms();
        let end = Timestamp(not_after_ms);
        let term = Term {
            validity: end.since(Timestamp(not_before_ms)),
            ends: clock::steady() + end.since(now),
            not_before_ms,
        };
        let (ticket, waiting) = proxy_key.ticket(id, now.0, self.issuer.as_bytes()).map_err(Error::failed)?;
        Ok((assertion::write_ticket(&ticket), waiting, term))
    }
}

/// `home` is the agent of the user's sign-on at their own realm.
pub(crate) async fn enter(api: &Api, home: &Agent, permissions: &[String]) -> Result<(SignedOn, Term), Error> {
    let receiver = patiently(|| Receiver::fetch(api)).await?;
    let delegation = home.delegate(&receiver.json, permissions).await?;
    // A ticket whose answer was lost is spent, so each attempt makes its own.
    let attempt = || async {
        let (assertion, waiting, term) = delegation.ticket(&receiver, crypto::random())?;
        let returned: SamlTicket = api.post("enter", &SamlTicket { assertion, pending: String::new() }).await?;
        Ok((returned, waiting, term))
    };
    let (SamlTicket { assertion, pending }, waiting, term) = patiently(attempt).await?;
    let receipt = assertion::read_receipt(&assertion).map_err(Error::failed)?;
    let key = Key::from_bytes(waiting.finish(&receipt).map_err(Error::failed)?.as_slice());
    let session = Session::new(SignOnId(receipt.id), key.ok_or_else(Error::unexpected_answer)?);
    let check_ins = confirm(api, &session, FIRST_COUNTER, &pending).await?;
    match patiently(|| api.call(&session, FIRST_COUNTER, Action::Describe(Empty {}), "")).await? {
        Outcome::Description(authenticator) => Ok((SignedOn { session, authenticator, check_ins }, term)),
        _ => Err(Error::unexpected_answer()),
    }
}
