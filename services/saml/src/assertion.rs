//! What the realm says about a user, to one audience.

use std::time::Duration;

use rollcall_protocol::time::Timestamp;
use rollcall_xml::Escaped;

use crate::context::Class;
use crate::element::{base64, instant, optional_attribute};
use crate::names::NameId;
use crate::signature::{Draft, new_id};
use crate::{Error, Signer};

/// How long a browser has to deliver an assertion.
pub const LIFETIME: Duration = Duration::from_mins(5);
/// An assertion is valid from this long ago, for providers whose clocks run behind.
const BACKDATE: Duration = Duration::from_mins(1);

pub struct Assertion<'a> {
    pub audience: &'a str,
    pub subject: &'a NameId,
    pub issued: Timestamp,
    pub lifetime: Duration,
    /// Where a bearer may present it.
    pub recipient: &'a str,
    pub in_response_to: Option<&'a str>,
    pub authentication: Authentication<'a>,
    pub attributes: &'a [Attribute],
}

pub struct Authentication<'a> {
    pub at: Timestamp,
    pub class: Class,
    pub session_index: &'a str,
    /// The latest that the sign-on can end.
    pub session_ends: Option<Timestamp>,
}

#[derive(Debug, PartialEq)]
pub struct Attribute {
    pub name: String,
    pub friendly_name: Option<String>,
    pub values: Vec<String>,
}

impl Assertion<'_> {
    /// A document of its own, which stays valid inside any other.
    pub fn signed(&self, signer: &Signer) -> Result<String, Error> {
        signer.signed(&self.draft(signer))
    }

    /// For a header. It also states that the subject may enter the recipient, and leaves out the signer's certificate.
    pub fn as_identity_token(&self, signer: &Signer) -> Result<String, Error> {
        let mut draft = self.draft(signer);
        draft.content.push_str(&format!(
            "<saml:AuthzDecisionStatement Decision=\"Permit\" Resource=\"{}\">\
             <saml:Action Namespace=\"urn:rollcall:action\">enter</saml:Action></saml:AuthzDecisionStatement>",
            Escaped(self.recipient)
        ));
        signer.signed_with(&draft, "").map(|xml| base64(xml.as_bytes()))
    }

    pub(crate) fn draft(&self, signer: &Signer) -> Draft {
        let (from, until) = (instant(self.issued.minus(BACKDATE)), instant(self.issued + self.lifetime));
        let content = format!(
            "<saml:Subject>{}<saml:SubjectConfirmation Method=\"urn:oasis:names:tc:SAML:2.0:cm:bearer\">\
             <saml:SubjectConfirmationData NotOnOrAfter=\"{until}\" Recipient=\"{}\"{}/>\
             </saml:SubjectConfirmation></saml:Subject>\
             <saml:Conditions NotBefore=\"{from}\" NotOnOrAfter=\"{until}\"><saml:AudienceRestriction>\
             <saml:Audience>{}</saml:Audience></saml:AudienceRestriction></saml:Conditions>{}{}",
            self.subject.to_xml(signer.entity_id(), self.audience),
            Escaped(self.recipient),
            optional_attribute("InResponseTo", self.in_response_to),
            Escaped(self.audience),
            self.authentication.to_xml(),
            attribute_statement(self.attributes),
        );
        let attributes = format!(" IssueInstant=\"{}\"", instant(self.issued));
        Draft { name: "saml:Assertion", id: new_id(), attributes, content }
    }
}

impl Authentication<'_> {
    fn to_xml(&self) -> String {
        format!(
            "<saml:AuthnStatement AuthnInstant=\"{}\" SessionIndex=\"{}\"{}><saml:AuthnContext>\
             <saml:AuthnContextClassRef>{}</saml:AuthnContextClassRef></saml:AuthnContext></saml:AuthnStatement>",
            instant(self.at),
            Escaped(self.session_index),
            optional_attribute("SessionNotOnOrAfter", self.session_ends.map(|at| instant(at).to_string()).as_deref()),
            self.class.uri(),
        )
    }
}

/// The schema allows no empty statement.
fn attribute_statement(attributes: &[Attribute]) -> String {
    let all: String = attributes.iter().filter(|it| !it.values.is_empty()).map(Attribute::to_xml).collect();
    if all.is_empty() { all } else { format!("<saml:AttributeStatement>{all}</saml:AttributeStatement>") }
}

impl Attribute {
    fn to_xml(&self) -> String {
        let is_xml_name = self.name.starts_with(char::is_alphabetic)
            && self.name.chars().all(|it| it.is_alphanumeric() || "_-.".contains(it));
        let format = match url::Url::parse(&self.name) {
            Ok(_) => "uri",
            Err(_) if is_xml_name => "basic",
            Err(_) => "unspecified",
        };
        let value = |value: &String| format!("<saml:AttributeValue>{}</saml:AttributeValue>", Escaped(value));
        format!(
            "<saml:Attribute Name=\"{}\" NameFormat=\"urn:oasis:names:tc:SAML:2.0:attrname-format:{format}\"{}>{}\
             </saml:Attribute>",
            Escaped(&self.name),
            optional_attribute("FriendlyName", self.friendly_name.as_deref()),
            self.values.iter().map(value).collect::<String>(),
        )
    }
}
