//! What every message from a service provider must pass before its content counts.

use std::time::Duration;

use rollcall_protocol::settings::SamlSettings;
use rollcall_protocol::time::Timestamp;

use crate::binding::{Arrival, Carrier};
use crate::element::{Element, instant, parse};
use crate::uri::{ASSERTION, ENVELOPE, PROTOCOL};
use crate::{Error, quoted, signature};

/// How far a message's time may lie from ours, either way. Our own messages allow a provider's clock less.
pub const CLOCK_LEEWAY: Duration = Duration::from_mins(10);
const MAX_ID_BYTES: usize = 256;

/// Who receives a message, where and when.
#[derive(Clone, Copy)]
pub struct Reception<'a> {
    pub app: &'a SamlSettings,
    pub url: &'a str,
    pub now: Timestamp,
}

pub(crate) struct Checked<'a> {
    pub element: Element<'a>,
    pub id: &'a str,
    /// By a key of the app's.
    pub is_signed: bool,
}

impl Arrival {
    /// Whom the message says it is from.
    pub fn issuer(&self) -> Result<String, Error> {
        let document = parse(&self.xml)?;
        Ok(self.message(Element::root(&document))?.one(ASSERTION, "Issuer")?.text())
    }

    /// Checks a message called `name`, and lets `read` have the very element that was checked.
    pub(crate) fn read<T>(
        &self,
        name: &str,
        Reception { app, url, now }: Reception<'_>,
        read: impl FnOnce(Checked<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let document = parse(&self.xml)?;
        let element = self.message(Element::root(&document))?;
        if !element.is(PROTOCOL, name) || element.attribute("Version") != Some("2.0") {
            let found = quoted(element.name());
            return Err(Error::new(format!("expected a SAML 2.0 {name}, not this {found}; check the app's URLs")));
        }
        if element.one(ASSERTION, "Issuer")?.text() != app.entity_id {
            return Err(Error::new("the message's Issuer is not the app's entity id; correct either"));
        }
        let id = id(element)?;
        let is_signed = self.check_signature(app, element, id)?;
        let needs_destination = is_signed && !matches!(self.carrier, Carrier::Soap);
        match element.attribute("Destination") {
            Some(other) if other != url => {
                return Err(Error::new(format!("the message is meant for {}; have the app use {url}", quoted(other))));
            }
            None if needs_destination => return Err(element.lacks("Destination")),
            _ => {}
        }
        let issued = element.time("IssueInstant")?.ok_or_else(|| element.lacks("IssueInstant"))?;
        let has_expired = element.time("NotOnOrAfter")?.is_some_and(|end| end + CLOCK_LEEWAY <= now);
        if has_expired || issued.since(now).max(now.since(issued)) > CLOCK_LEEWAY {
            let (issued, now) = (instant(issued), instant(now));
            let fix = "start again at the app, and if that fails check its clock";
            return Err(Error::new(format!("the message of {issued} is out of date at {now}; {fix}")));
        }
        read(Checked { element, id, is_signed })
    }

    fn message<'a>(&self, root: Element<'a>) -> Result<Element<'a>, Error> {
        if !matches!(self.carrier, Carrier::Soap) {
            return Ok(root);
        }
        let body = Some(root).filter(|root| root.is(ENVELOPE, "Envelope")).map(|root| root.one(ENVELOPE, "Body"));
        match body.transpose()?.map(Element::children).as_deref() {
            Some(&[only]) => Ok(only),
            _ => Err(Error::new("expected a SOAP 1.1 envelope with one message in its body; check the app's binding")),
        }
    }

    /// A signature that can be checked always is, whether or not the app must sign.
    fn check_signature(&self, app: &SamlSettings, message: Element<'_>, id: &str) -> Result<bool, Error> {
        let certificates = &app.signing_certificates;
        let verdict = match &self.carrier {
            _ if certificates.is_empty() => None,
            Carrier::Query(Some(it)) => {
                Some(signature::verify_bytes(certificates, &it.method, it.covered.as_bytes(), &it.value))
            }
            _ => signature::is_present(message).then(|| signature::verify_enveloped(certificates, message, id)),
        };
        match verdict {
            None if app.require_signed_requests && message.name().ends_with("Request") => {
                Err(Error::new("the request is not signed, and this app must sign; turn on signing in the app"))
            }
            verdict => Ok(verdict.transpose()?.is_some()),
        }
    }
}

/// Strictly an xs:ID starts with no digit, but enough providers send a bare UUID.
fn id(message: Element<'_>) -> Result<&str, Error> {
    let id = message.required("ID")?;
    let is_plain = id.len() <= MAX_ID_BYTES && id.chars().all(|it| it.is_alphanumeric() || "_-.".contains(it));
    is_plain.then_some(id).ok_or_else(|| {
        Error::new(format!("the message's ID is not valid; use at most {MAX_ID_BYTES} letters, digits, _, - and ."))
    })
}
