//! The forms that tell an app that one of its sessions is over.

use rollcall_protocol::time::Timestamp;
use rollcall_xml::Escaped;

use crate::stored::SessionName;
use crate::{Parameters, Refusal, Service, Ticket};

const MAX_SESSION_ID_BYTES: usize = 256;

/// An app's own logout address and session id, in return for a ticket that it has validated.
pub struct Registration {
    pub ticket: Ticket,
    pub url: Service,
    pub session: SessionName,
}

impl Registration {
    pub fn parse(asked: &Parameters) -> Result<Self, Refusal> {
        let (ticket, url, id) = (asked.required("ticket")?, asked.required("logoutUrl")?, asked.required("sessionId")?);
        if id.len() > MAX_SESSION_ID_BYTES {
            return Err(Refusal::Malformed("The sessionId may have at most 256 bytes."));
        }
        let unusable = Refusal::Malformed("The logoutUrl must be an http or https URL of at most 4096 bytes.");
        Ok(Self {
            url: Service::parse(url).or(Err(unusable))?,
            ticket: Ticket::parse(ticket).ok_or(Refusal::UnknownTicket)?,
            session: SessionName { registered_id: id.to_owned(), ..SessionName::default() },
        })
    }
}

/// The one field of the form, and its value.
pub fn field(session: &SessionName, now: Timestamp) -> (&'static str, String) {
    if session.ticket.is_empty() {
        return ("sessionId", session.registered_id.clone());
    }
    // phpCAS finds the ticket by these very prefixes, and mod_auth_cas reads only the first kilobyte.
    let request = format!(
        "<samlp:LogoutRequest xmlns:samlp=\"urn:oasis:names:tc:SAML:2.0:protocol\" ID=\"{}\" Version=\"2.0\" \
         IssueInstant=\"{}\"><saml:NameID xmlns:saml=\"urn:oasis:names:tc:SAML:2.0:assertion\">@NOT_USED@</saml:NameID>\
         <samlp:SessionIndex>{}</samlp:SessionIndex></samlp:LogoutRequest>",
        crate::message_id(),
        crate::date_time(now),
        Escaped(&session.ticket),
    );
    ("logoutRequest", request)
}
