//! How messages travel: in a query, in a form, or in a SOAP envelope.

use std::io::Read;

use flate2::Compression;
use flate2::read::{DeflateDecoder, DeflateEncoder};
use rollcall_protocol::settings::SamlBinding;
use rollcall_xml::Escaped;
use url::form_urlencoded;

use crate::element::{base64, from_base64};
use crate::signature::{Draft, METHOD};
use crate::uri::ENVELOPE;
use crate::{Error, Signer};

pub const MAX_MESSAGE_BYTES: usize = 32 * 1024;
/// The specification allows 80, which many providers exceed with a whole URL.
pub const MAX_RELAY_STATE_BYTES: usize = 2048;
pub const SOAP_CONTENT_TYPE: &str = "text/xml; charset=utf-8";
pub const SOAP_ACTION: &str = "\"http://www.oasis-open.org/committees/security\"";

const REQUEST: &str = "SAMLRequest";
const RESPONSE: &str = "SAMLResponse";
const RELAY_STATE: &str = "RelayState";

/// A message out of its binding. Nothing in it has been checked.
#[derive(Debug)]
pub struct Arrival {
    pub(crate) xml: String,
    pub(crate) carrier: Carrier,
    pub relay_state: Option<String>,
    /// Whether it came as `SAMLResponse`.
    pub is_response: bool,
}

#[derive(Debug)]
pub(crate) enum Carrier {
    Query(Option<QuerySignature>),
    Form,
    Soap,
}

#[derive(Debug)]
pub(crate) struct QuerySignature {
    pub method: String,
    pub covered: String,
    pub value: Vec<u8>,
}

/// A message of ours that has yet to be signed, since the binding decides how.
pub struct Outgoing {
    pub(crate) draft: Draft,
}

/// What a browser is to do.
#[derive(Debug)]
pub enum Delivery {
    Redirect(String),
    Post { url: String, fields: Vec<(&'static str, String)> },
}

/// A parameter of a query or a form.
struct Parameter<'a> {
    /// `name=value` as the sender encoded it, which is what it signed.
    raw: &'a str,
    value: String,
}

impl Arrival {
    pub fn from_query(query: &str) -> Result<Self, Error> {
        let (message, relay_state, is_response) = parts(query)?;
        let signature = match (parameter(query, "SigAlg")?, parameter(query, "Signature")?) {
            (Some(method), Some(signature)) => {
                let covered = [Some(&message), relay_state.as_ref(), Some(&method)];
                let covered = Vec::from_iter(covered.into_iter().flatten().map(|part| part.raw)).join("&");
                Some(QuerySignature { method: method.value, covered, value: decoded(&signature)? })
            }
            (None, Some(_)) => return Err(Error::new("the query has a Signature and no SigAlg; send both")),
            (_, None) => None,
        };
        let (xml, relay_state) = (text(inflate(&decoded(&message)?)?)?, relay_state.map(|state| state.value));
        Ok(Self { xml, carrier: Carrier::Query(signature), relay_state, is_response })
    }

    pub fn from_form(body: &[u8]) -> Result<Self, Error> {
        let form = String::from_utf8_lossy(body);
        let (message, relay_state, is_response) = parts(&form)?;
        let bytes = decoded(&message)?;
        // Some providers deflate here too, though the binding does not.
        let is_xml = str::from_utf8(&bytes).is_ok_and(|text| text.contains('<'));
        let xml = text(if is_xml { bytes } else { inflate(&bytes)? })?;
        Ok(Self { xml, carrier: Carrier::Form, relay_state: relay_state.map(|state| state.value), is_response })
    }

    pub fn from_soap(body: &[u8]) -> Result<Self, Error> {
        Ok(Self { xml: text(body.to_vec())?, carrier: Carrier::Soap, relay_state: None, is_response: false })
    }
}

fn parts(encoded: &str) -> Result<(Parameter<'_>, Option<Parameter<'_>>, bool), Error> {
    let relay_state = parameter(encoded, RELAY_STATE)?;
    if relay_state.as_ref().is_some_and(|state| state.value.len() > MAX_RELAY_STATE_BYTES) {
        return Err(Error::new(format!("RelayState is over its limit of {MAX_RELAY_STATE_BYTES} bytes; shorten it")));
    }
    match (parameter(encoded, REQUEST)?, parameter(encoded, RESPONSE)?) {
        (Some(request), None) => Ok((request, relay_state, false)),
        (None, Some(response)) => Ok((response, relay_state, true)),
        _ => Err(Error::new("expected one SAMLRequest or SAMLResponse; start at the app, which sends it")),
    }
}

fn parameter<'a>(encoded: &'a str, name: &str) -> Result<Option<Parameter<'a>>, Error> {
    let mut found = encoded.split('&').filter_map(|raw| {
        let (key, value) = form_urlencoded::parse(raw.as_bytes()).next()?;
        (key == name).then(|| Parameter { raw, value: value.into_owned() })
    });
    match (found.next(), found.next()) {
        (first, None) => Ok(first),
        _ => Err(Error::new(format!("{name} is given twice; send it once"))),
    }
}

/// A `+` that its sender did not encode has become a space.
fn decoded(parameter: &Parameter<'_>) -> Result<Vec<u8>, Error> {
    from_base64(&parameter.value.replace(' ', "+"))
        .ok_or_else(|| Error::new("the message is not base64; check that nothing cut it short"))
}

fn inflate(bytes: &[u8]) -> Result<Vec<u8>, Error> {
    let mut inflated = Vec::new();
    let read = DeflateDecoder::new(bytes).take(MAX_MESSAGE_BYTES as u64 + 1).read_to_end(&mut inflated);
    read.map(|_| inflated).map_err(|_| Error::new("the message is not raw DEFLATE; check the app's binding"))
}

fn text(bytes: Vec<u8>) -> Result<String, Error> {
    if bytes.len() > MAX_MESSAGE_BYTES {
        return Err(Error::new(format!("the message is over its limit of {MAX_MESSAGE_BYTES} bytes; shorten it")));
    }
    let text = String::from_utf8(bytes).map_err(|_| Error::new("the message is not UTF-8; have the app send that"))?;
    Ok(text.trim_start_matches('\u{feff}').trim_start().to_owned())
}

impl Outgoing {
    pub fn through_browser(
        &self,
        signer: &Signer,
        binding: SamlBinding,
        url: &str,
        relay_state: Option<&str>,
    ) -> Result<Delivery, Error> {
        let name = if self.draft.name.ends_with("Request") { REQUEST } else { RESPONSE };
        if binding == SamlBinding::Post {
            return Ok(post(url, name, &signer.signed(&self.draft)?, relay_state));
        }
        let mut deflated = Vec::new();
        let read = DeflateEncoder::new(signer.unsigned(&self.draft).as_bytes(), Compression::default())
            .read_to_end(&mut deflated);
        read.map_err(|error| Error::new(error.to_string()))?;
        let mut query = format!("{name}={}", encoded(&base64(&deflated)));
        query.extend(relay_state.map(|state| format!("&{RELAY_STATE}={}", encoded(state))));
        query.push_str(&format!("&SigAlg={}", encoded(METHOD)));
        let signature = encoded(&base64(&signer.sign_bytes(query.as_bytes())?));
        let url = absolute(url);
        Ok(Delivery::Redirect(format!(
            "{url}{}{query}&Signature={signature}",
            if url.contains('?') { '&' } else { '?' }
        )))
    }

    pub fn in_soap(&self, signer: &Signer) -> Result<String, Error> {
        Ok(envelope(&signer.signed(&self.draft)?))
    }
}

pub(crate) fn post_response(url: &str, xml: &str, relay_state: Option<&str>) -> Delivery {
    post(url, RESPONSE, xml, relay_state)
}

fn post(url: &str, name: &'static str, xml: &str, relay_state: Option<&str>) -> Delivery {
    let relay_state = relay_state.map(|state| (RELAY_STATE, state.to_owned()));
    Delivery::Post {
        url: absolute(url),
        fields: [(name, base64(xml.as_bytes()))].into_iter().chain(relay_state).collect(),
    }
}

/// In the spelling that was judged, which no browser takes for a relative address.
fn absolute(url: &str) -> String {
    url::Url::parse(url).map(String::from).unwrap_or_default()
}

/// As Python and RFC 3986 have it, for providers that encode the query anew before they check its signature.
fn encoded(text: &str) -> String {
    form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>().replace('*', "%2A").replace("%7E", "~")
}

pub fn soap_fault(error: &Error) -> String {
    let text = Escaped(&error.0);
    envelope(&format!("<soap:Fault><faultcode>soap:Client</faultcode><faultstring>{text}</faultstring></soap:Fault>"))
}

fn envelope(content: &str) -> String {
    format!("<soap:Envelope xmlns:soap=\"{ENVELOPE}\"><soap:Body>{content}</soap:Body></soap:Envelope>")
}
