//! Both tickets as SAML 2.0 assertions, with the extension of `docs/proxy-signcryption.xsd`.
//!
//! Every value in them is one that the equations cover. A reader takes those values, writes the assertion again and
//! refuses one that differs, so there is nothing else in it to be believed by mistake.

use std::time::{Duration, UNIX_EPOCH};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rollcall_protocol::crypto;
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::time::millis;
use rollcall_signcryption::{Point, Receipt, Signature, Ticket, TicketId};
use rollcall_xml::{Document, Escaped, NodeId};

use crate::Error;

const SAML: &str = "urn:oasis:names:tc:SAML:2.0:assertion";
/// The extension's namespace, and the method of confirming the subject.
const PS: &str = "urn:rollcall:proxy-signcryption:1";
/// SAML demands an issuer. The real one is in the sealed part.
const ANONYMOUS: &str = "urn:rollcall:proxy-signcryption:1:anonymous";
const MAX_BYTES: usize = 16 << 10;
/// xs:dateTime is written with four digits for the year.
const LAST_MS: u64 = 253_402_300_799_999;

pub fn write_ticket(ticket: &Ticket) -> String {
    let (v1, v3) = (STANDARD.encode(ticket.v1.as_bytes()), STANDARD.encode(&ticket.v3));
    let extension = format!(
        "<ps:IdentityTicket><ps:IDTFirstPart>{v1}</ps:IDTFirstPart><ps:IDTSecondPart>{v3}</ps:IDTSecondPart>\
         </ps:IdentityTicket>"
    );
    let conditions = format!(
        "<saml:Conditions><saml:AudienceRestriction><saml:Audience>{}</saml:Audience></saml:AudienceRestriction>\
         <saml:OneTimeUse/></saml:Conditions>",
        Escaped(&ticket.audience)
    );
    assertion((&ticket.id, ticket.time_ms, ANONYMOUS), "", &extension, &conditions)
}

pub fn write_receipt(receipt: &Receipt) -> String {
    let extension = format!(
        "<ps:Signature>{}</ps:Signature><ps:TicketTime>{}</ps:TicketTime><ps:ReceiverKey>{}</ps:ReceiverKey>",
        STANDARD.encode(receipt.signature.to_bytes()),
        instant(receipt.time_ms),
        STANDARD.encode(receipt.v4.as_bytes()),
    );
    let in_response_to = format!(r#" InResponseTo="_{}""#, crypto::hex(&receipt.in_response_to));
    assertion((&receipt.id, receipt.time_ms, &receipt.issuer), &in_response_to, &extension, "")
}

pub fn read_ticket(xml: &str) -> Result<Ticket, Error> {
    let read = Reader::new(xml)?;
    let ticket = Ticket {
        id: read.id("Assertion", "ID")?,
        audience: read.text(SAML, "Audience")?,
        time_ms: read.issue_instant()?,
        v1: Point::from_bytes(&read.bytes("IDTFirstPart")?)?,
        v3: read.bytes("IDTSecondPart")?,
    };
    read.says_only(&write_ticket(&ticket)).map(|()| ticket)
}

pub fn read_receipt(xml: &str) -> Result<Receipt, Error> {
    let read = Reader::new(xml)?;
    let receipt = Receipt {
        id: read.id("Assertion", "ID")?,
        in_response_to: read.id("SubjectConfirmationData", "InResponseTo")?,
        issuer: read.text(SAML, "Issuer")?,
        time_ms: read.issue_instant()?,
        v4: Point::from_bytes(&read.bytes("ReceiverKey")?)?,
        signature: Signature::from_bytes(&read.bytes("Signature")?)?,
    };
    read.says_only(&write_receipt(&receipt)).map(|()| receipt)
}

/// The extension confirms the subject, so software that does not know it can take the assertion for nobody's.
fn assertion((id, time_ms, issuer): (&TicketId, u64, &str), data: &str, extension: &str, conditions: &str) -> String {
    format!(
        "<saml:Assertion xmlns:saml=\"{SAML}\" xmlns:ps=\"{PS}\" Version=\"2.0\" ID=\"_{}\" IssueInstant=\"{}\">\
         <saml:Issuer>{}</saml:Issuer><saml:Subject><saml:SubjectConfirmation Method=\"{PS}\">\
         <saml:SubjectConfirmationData{data}><ps:ProxySigncryption>{extension}</ps:ProxySigncryption>\
         </saml:SubjectConfirmationData></saml:SubjectConfirmation></saml:Subject>{conditions}</saml:Assertion>",
        crypto::hex(id),
        instant(time_ms),
        Escaped(issuer),
    )
}

fn instant(time_ms: u64) -> humantime::Rfc3339Timestamp {
    humantime::format_rfc3339_millis(UNIX_EPOCH + Duration::from_millis(time_ms.min(LAST_MS)))
}

struct Reader<'a>(Document<'a>);

impl<'a> Reader<'a> {
    fn new(xml: &'a str) -> Result<Self, Error> {
        let document = (xml.len() <= MAX_BYTES).then(|| rollcall_xml::parse(xml).ok());
        document.flatten().map(Self).ok_or(Error::Assertion)
    }

    fn find(&self, namespace: &str, name: &str) -> Result<NodeId, Error> {
        self.0.get_elements_by_tag_name_ns(namespace, name).first().copied().ok_or(Error::Assertion)
    }

    fn text(&self, namespace: &str, name: &str) -> Result<String, Error> {
        Ok(rollcall_xml::text(&self.0, self.find(namespace, name)?).trim().to_owned())
    }

    fn bytes(&self, name: &str) -> Result<Vec<u8>, Error> {
        STANDARD.decode(self.text(PS, name)?).map_err(|_| Error::Assertion)
    }

    fn attribute(&self, element: &str, name: &str) -> Result<&str, Error> {
        self.0.get_attribute(self.find(SAML, element)?, name).ok_or(Error::Assertion)
    }

    fn id(&self, element: &str, name: &str) -> Result<TicketId, Error> {
        let id = self.attribute(element, name)?.strip_prefix('_').and_then(SignOnId::from_hex);
        id.map(|id| id.0).ok_or(Error::Assertion)
    }

    fn issue_instant(&self) -> Result<u64, Error> {
        let text = Some(self.attribute("Assertion", "IssueInstant")?).filter(|text| text.is_ascii());
        let since = text.and_then(|text| humantime::parse_rfc3339(text).ok()?.duration_since(UNIX_EPOCH).ok());
        since.map(millis).ok_or(Error::Assertion)
    }

    /// Prefixes, the order of attributes and space between elements may differ, and nothing else.
    fn says_only(&self, expected: &str) -> Result<(), Error> {
        let expected = Reader::new(expected)?;
        (self.outline(self.0.root()) == expected.outline(expected.0.root())).then_some(()).ok_or(Error::Assertion)
    }

    fn outline(&self, node: NodeId) -> Outline {
        let (document, mut outline) = (&self.0, Outline::default());
        if let Some(element) = document.element(node) {
            outline.name = format!("{:?} {}", element.name.namespace_uri, element.name.local_name);
            let attributes = element.attributes.iter();
            let named = attributes.map(|it| format!("{:?} {} {}", it.name.namespace_uri, it.name.local_name, it.value));
            outline.attributes = named.collect();
            outline.attributes.sort_unstable();
        }
        for child in document.children(node) {
            match document.element(child) {
                Some(_) => outline.children.push(self.outline(child)),
                None => outline.text.push_str(document.text_content(child).unwrap_or_default()),
            }
        }
        Outline { text: outline.text.trim().to_owned(), ..outline }
    }
}

#[derive(Default, PartialEq)]
struct Outline {
    name: String,
    attributes: Vec<String>,
    text: String,
    children: Vec<Outline>,
}
