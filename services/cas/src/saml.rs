//! `samlValidate`: a ticket in a SAML 1.1 request, and the answer as an assertion. TLS vouches for it; nothing is signed.

use std::time::Duration;

use rollcall_protocol::origin::is_loopback_host;
use rollcall_protocol::time::Timestamp;
use rollcall_xml::Escaped;
use url::Url;

use crate::attributes::Attribute;
use crate::{Authentication, Person, Refusal, Service, date_time, message_id};

pub const CONTENT_TYPE: &str = "text/xml; charset=utf-8";
const PROTOCOL: &str = "urn:oasis:names:tc:SAML:1.0:protocol";
const ASSERTION: &str = "urn:oasis:names:tc:SAML:1.0:assertion";
/// An assertion holds for this long on either side of now, since the app's clock may differ.
const LEEWAY: Duration = Duration::from_secs(60);
const MAX_REQUEST_ID_BYTES: usize = 256;

pub struct Request {
    pub ticket: String,
    /// mod_auth_cas sends none.
    pub id: Option<String>,
}

impl Request {
    pub fn parse(body: &[u8]) -> Result<Self, Refusal> {
        let read = || {
            let document = rollcall_xml::parse(std::str::from_utf8(body).ok()?.trim()).ok()?;
            let [artifact] = *document.get_elements_by_tag_name_ns(PROTOCOL, "AssertionArtifact") else { return None };
            let id = document.get_attribute(document.parent(artifact)?, "RequestID");
            let id = id.filter(|id| id.len() <= MAX_REQUEST_ID_BYTES).map(str::to_owned);
            Some(Self { ticket: rollcall_xml::text(&document, artifact).trim().to_owned(), id })
        };
        read().ok_or(Refusal::Malformed("The body must be a SAML 1.1 request in UTF-8, with one AssertionArtifact."))
    }
}

pub fn response(
    realm: &Url,
    request_id: Option<&str>,
    outcome: Result<(Service, Authentication), Refusal>,
    now: Timestamp,
) -> String {
    let mut attributes = request_id.map(|id| format!(" InResponseTo=\"{}\"", Escaped(id))).unwrap_or_default();
    let content = match outcome {
        Ok((service, success)) => {
            attributes += &format!(" Recipient=\"{}\"", Escaped(service.url().as_str()));
            format!(
                "<Status><StatusCode Value=\"samlp:Success\"/></Status>{}",
                assertion(realm, &service, success, now)
            )
        }
        Err(refusal) => format!(
            "<Status><StatusCode Value=\"samlp:{}\"/><StatusMessage>{}: {}</StatusMessage></Status>",
            if refusal == Refusal::Unavailable { "Responder" } else { "RequestDenied" },
            refusal.code(),
            Escaped(&refusal.to_string()),
        ),
    };
    format!(
        "<SOAP-ENV:Envelope xmlns:SOAP-ENV=\"http://schemas.xmlsoap.org/soap/envelope/\"><SOAP-ENV:Header/>\
         <SOAP-ENV:Body><Response xmlns=\"{PROTOCOL}\" xmlns:samlp=\"{PROTOCOL}\" ResponseID=\"{}\" {}{attributes}>\
         {content}</Response></SOAP-ENV:Body></SOAP-ENV:Envelope>\n",
        message_id(),
        stamp(now),
    )
}

fn stamp(now: Timestamp) -> String {
    format!("MajorVersion=\"1\" MinorVersion=\"1\" IssueInstant=\"{}\"", date_time(now))
}

fn assertion(realm: &Url, service: &Service, mut success: Authentication, now: Timestamp) -> String {
    // The specification forbids this route to release attributes to a site without TLS.
    if service.url().scheme() != "https" && !service.url().host_str().is_some_and(is_loopback_host) {
        success.person = Person { username: success.person.username, ..Person::default() };
    }
    let subject = format!(
        "<Subject><NameIdentifier>{}</NameIdentifier><SubjectConfirmation><ConfirmationMethod>\
         urn:oasis:names:tc:SAML:1.0:cm:artifact</ConfirmationMethod></SubjectConfirmation></Subject>",
        Escaped(&success.person.username),
    );
    format!(
        "<Assertion xmlns=\"{ASSERTION}\" AssertionID=\"{id}\" Issuer=\"{issuer}\" {stamp}>\
         <Conditions NotBefore=\"{from}\" NotOnOrAfter=\"{until}\"><AudienceRestrictionCondition>\
         <Audience>{audience}</Audience></AudienceRestrictionCondition></Conditions>\
         <AttributeStatement>{subject}{attributes}</AttributeStatement>\
         <AuthenticationStatement AuthenticationInstant=\"{instant}\" \
         AuthenticationMethod=\"urn:oasis:names:tc:SAML:1.0:am:{method}\">{subject}</AuthenticationStatement></Assertion>",
        id = message_id(),
        issuer = Escaped(realm.as_str()),
        stamp = stamp(now),
        from = date_time(now.minus(LEEWAY)),
        until = date_time(now + LEEWAY),
        audience = Escaped(service.url().as_str()),
        attributes = success.attributes().iter().map(attribute).collect::<String>(),
        instant = date_time(success.authenticated),
        method = method(&success.methods),
    )
}

fn attribute(Attribute { name, values, .. }: &Attribute) -> String {
    let values: String =
        values.iter().map(|text| format!("<AttributeValue>{}</AttributeValue>", Escaped(text))).collect();
    format!(
        "<Attribute AttributeName=\"{name}\" AttributeNamespace=\"http://www.ja-sig.org/products/cas/\">{values}</Attribute>"
    )
}

fn method(methods: &[String]) -> &'static str {
    let known = [("password", "password"), ("certificate", "X509-PKI")];
    known.into_iter().find(|(ours, _)| methods.iter().any(|used| used == ours)).map_or("unspecified", |(_, name)| name)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn request(content: &str) -> String {
        format!(
            "<Envelope><Body><p:Request xmlns:p='{PROTOCOL}' RequestID='_1'>{content}</p:Request></Body></Envelope>"
        )
    }

    fn answer(service: &str) -> String {
        let person = Person { username: "alice".into(), email: "alice@example.com".into(), ..Person::default() };
        let success = (Service::parse(service).unwrap(), Authentication { person, ..Authentication::default() });
        response(&"https://sso.example.com".parse().unwrap(), Some("\"<"), Ok(success), Timestamp(3_600_000))
    }

    #[test]
    fn a_request_has_one_ticket_which_is_all_of_its_elements_text() {
        let artifact = "<p:AssertionArtifact>\n ST-1<!-- cut -->2\n</p:AssertionArtifact>";
        let parsed = Request::parse(request(artifact).as_bytes()).unwrap();
        assert_eq!((parsed.ticket.as_str(), parsed.id.as_deref()), ("ST-12", Some("_1")));
        for body in [request(""), request(&artifact.repeat(2)), format!("<!DOCTYPE Envelope []>{}", request(artifact))]
        {
            assert!(Request::parse(body.as_bytes()).is_err(), "{body}");
        }
    }

    #[test]
    fn an_assertion_allows_for_a_clock_that_is_behind_or_ahead() {
        let answer = answer("https://wiki.example.com/?a&b");
        assert!(answer.contains(r#"NotBefore="1970-01-01T00:59:00Z" NotOnOrAfter="1970-01-01T01:01:00Z""#), "{answer}");
        rollcall_xml::parse(&answer).unwrap();
    }

    #[test]
    fn a_site_without_tls_learns_only_the_username() {
        assert!(answer("https://wiki.example.com/").contains("alice@example.com"));
        let plain = answer("http://wiki.example.com/");
        assert!(plain.contains(">alice<") && !plain.contains("alice@example.com"));
    }

    proptest! {
        #[test]
        fn a_request_that_is_cut_short_is_refused(ticket in "[A-Za-z0-9-]{1,32}", share in 0..100usize) {
            let body = request(&format!("<p:AssertionArtifact>{ticket}</p:AssertionArtifact>")).into_bytes();
            prop_assert_eq!(Request::parse(&body).unwrap().ticket, ticket);
            prop_assert!(Request::parse(&body[..body.len() * share / 100]).is_err());
        }
    }
}
