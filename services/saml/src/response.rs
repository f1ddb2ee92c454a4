//! The answer to a login, and the status that every answer carries.

use rollcall_protocol::settings::{SamlSettings, SamlSigned};
use rollcall_protocol::time::Timestamp;
use rollcall_xml::Escaped;

use crate::assertion::Assertion;
use crate::authn_request::Login;
use crate::binding::{Delivery, post_response};
use crate::element::{instant, optional_attribute};
use crate::encryption::encrypt_assertion;
use crate::signature::{Draft, new_id};
use crate::{Error, Signer};

pub(crate) const STATUS: &str = "urn:oasis:names:tc:SAML:2.0:status:";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    InvalidNameIdPolicy,
    NoAuthnContext,
    NoPassive,
    RequestDenied,
    RequestUnsupported,
    UnknownPrincipal,
    UnsupportedBinding,
}

/// A "no" that the app is told.
#[derive(Debug, PartialEq)]
pub struct Refusal {
    pub status: Status,
    pub message: String,
}

impl Status {
    /// The second-level code.
    pub fn code(self) -> &'static str {
        match self {
            Self::InvalidNameIdPolicy => "InvalidNameIDPolicy",
            Self::NoAuthnContext => "NoAuthnContext",
            Self::NoPassive => "NoPassive",
            Self::RequestDenied => "RequestDenied",
            Self::RequestUnsupported => "RequestUnsupported",
            Self::UnknownPrincipal => "UnknownPrincipal",
            Self::UnsupportedBinding => "UnsupportedBinding",
        }
    }

    fn party(self) -> &'static str {
        if matches!(self, Self::NoAuthnContext | Self::NoPassive | Self::RequestDenied) {
            "Responder"
        } else {
            "Requester"
        }
    }
}

impl Refusal {
    pub fn new(status: Status, message: impl Into<String>) -> Self {
        Self { status, message: message.into() }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::new(Status::RequestUnsupported, error.0)
    }
}

pub fn grant(signer: &Signer, app: &SamlSettings, login: &Login, assertion: &Assertion<'_>) -> Result<Delivery, Error> {
    let mut content = match app.sign {
        SamlSigned::Response => signer.unsigned(&assertion.draft(signer)),
        SamlSigned::Assertion | SamlSigned::Both => assertion.signed(signer)?,
    };
    if let Some(encryption) = &app.encryption {
        content = encrypt_assertion(&content, encryption)?;
    }
    let mut draft =
        answer("samlp:Response", Some(&login.consumer), login.request_id.as_deref(), None, assertion.issued);
    draft.content.push_str(&content);
    let xml = if app.sign == SamlSigned::Assertion { signer.unsigned(&draft) } else { signer.signed(&draft)? };
    Ok(post_response(&login.consumer, &xml, login.relay_state.as_deref()))
}

pub fn refuse(signer: &Signer, login: &Login, refusal: &Refusal, now: Timestamp) -> Result<Delivery, Error> {
    let draft = answer("samlp:Response", Some(&login.consumer), login.request_id.as_deref(), Some(refusal), now);
    Ok(post_response(&login.consumer, &signer.signed(&draft)?, login.relay_state.as_deref()))
}

pub(crate) fn answer(
    name: &'static str,
    destination: Option<&str>,
    in_response_to: Option<&str>,
    refusal: Option<&Refusal>,
    now: Timestamp,
) -> Draft {
    let status = match refusal {
        None => format!("<samlp:StatusCode Value=\"{STATUS}Success\"/>"),
        Some(Refusal { status, message }) => format!(
            "<samlp:StatusCode Value=\"{STATUS}{}\"><samlp:StatusCode Value=\"{STATUS}{}\"/></samlp:StatusCode>\
             <samlp:StatusMessage>{}</samlp:StatusMessage>",
            status.party(),
            status.code(),
            Escaped(message)
        ),
    };
    let attributes = format!(
        " IssueInstant=\"{}\"{}{}",
        instant(now),
        optional_attribute("Destination", destination),
        optional_attribute("InResponseTo", in_response_to)
    );
    Draft { name, id: new_id(), attributes, content: format!("<samlp:Status>{status}</samlp:Status>") }
}
