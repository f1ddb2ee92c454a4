//! The messages of single logout, in both directions.

use rollcall_protocol::time::Timestamp;
use rollcall_xml::Escaped;

use crate::assertion::LIFETIME;
use crate::binding::{Arrival, Outgoing};
use crate::element::{Element, instant};
use crate::message::{Checked, Reception};
use crate::names::NameId;
use crate::response::{Refusal, STATUS, answer};
use crate::signature::{Draft, new_id};
use crate::uri::{ASSERTION, PROTOCOL};
use crate::{Error, Signer};

const MAX_SESSION_INDEXES: usize = 16;

/// An app's request that a sign-on end.
#[derive(Debug, PartialEq)]
pub struct LogoutRequest {
    pub id: String,
    pub name_id: String,
    pub session_indexes: Vec<String>,
    pub is_signed: bool,
}

impl LogoutRequest {
    pub fn read(arrival: &Arrival, reception: Reception<'_>) -> Result<Self, Error> {
        arrival.read("LogoutRequest", reception, |Checked { element, id, is_signed }| {
            let indexes = element.all(PROTOCOL, "SessionIndex").into_iter().map(Element::text);
            let session_indexes: Vec<_> = indexes.filter(|index| !index.is_empty()).collect();
            if session_indexes.len() > MAX_SESSION_INDEXES {
                let limit = format!("the request names over {MAX_SESSION_INDEXES} sessions; send several requests");
                return Err(Error::new(limit));
            }
            let name_id = element.one(ASSERTION, "NameID")?.text();
            if name_id.len() > NameId::MAX_BYTES {
                return Err(Error::new("the NameID is longer than any that the realm gives out; send the assertion's"));
            }
            Ok(Self { id: id.to_owned(), name_id, session_indexes, is_signed })
        })
    }
}

/// Whether an app's LogoutResponse says that it has logged the user out.
pub fn is_confirmed(arrival: &Arrival, reception: Reception<'_>) -> Result<bool, Error> {
    arrival.read("LogoutResponse", reception, |Checked { element, .. }| {
        let code = element.one(PROTOCOL, "Status")?.one(PROTOCOL, "StatusCode")?.required("Value")?;
        Ok(code.strip_prefix(STATUS) == Some("Success"))
    })
}

/// What an app knows a session by. It is stored until the app has been told of the logout, so fields are only added.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Session {
    #[prost(string, tag = "1")]
    pub audience: String,
    #[prost(message, required, tag = "2")]
    pub name_id: NameId,
    #[prost(string, tag = "3")]
    pub index: String,
}

impl Session {
    pub fn logout_request(&self, signer: &Signer, destination: &str, now: Timestamp) -> Outgoing {
        let (issued, until, destination) = (instant(now), instant(now + LIFETIME), Escaped(destination));
        let attributes = format!(r#" IssueInstant="{issued}" Destination="{destination}" NotOnOrAfter="{until}""#);
        let (name, index) = (self.name_id.to_xml(signer.entity_id(), &self.audience), Escaped(&self.index));
        let content = format!("{name}<samlp:SessionIndex>{index}</samlp:SessionIndex>");
        Outgoing { draft: Draft { name: "samlp:LogoutRequest", id: new_id(), attributes, content } }
    }
}

pub fn response(request_id: &str, destination: Option<&str>, refusal: Option<&Refusal>, now: Timestamp) -> Outgoing {
    Outgoing { draft: answer("samlp:LogoutResponse", destination, Some(request_id), refusal, now) }
}
