//! Messages and metadata as strangers might write them. The end-to-end suite checks ours with other software.

use std::sync::LazyLock;
use std::time::Duration;

use proptest::prelude::*;
use rollcall_protocol::settings::{NameIdFormat, SamlBinding, SamlConsumer, SamlSettings};
use rollcall_protocol::time::Timestamp;
use url::form_urlencoded::Serializer;

use crate::authn_request::Login;
use crate::binding::{Arrival, Delivery, Outgoing};
use crate::element::base64;
use crate::logout::{LogoutRequest, Session};
use crate::message::{CLOCK_LEEWAY, Reception};
use crate::metadata::Provider;
use crate::names::NameId;
use crate::response::Status;
use crate::signature::Draft;
use crate::{Error, Signer, certificate, uri};

const NOW: Timestamp = Timestamp(1_800_000_000_000);
const URL: &str = "https://sso.example.com/saml";

/// The app's key, and its certificate in base64.
static APP: LazyLock<(Signer, String)> = LazyLock::new(|| {
    let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_RSA_SHA256).unwrap();
    let pem = rcgen::CertificateParams::default().self_signed(&key).unwrap().pem();
    (Signer::new("urn:wiki".into(), &pem, &key.serialize_pem()).unwrap(), certificate::first_body(&pem))
});

fn app() -> SamlSettings {
    let consumer = |index, path| SamlConsumer { url: format!("https://wiki.example.com/{path}"), index: Some(index) };
    SamlSettings {
        entity_id: "urn:wiki".into(),
        consumers: vec![consumer(4, "acs"), consumer(7, "other")],
        signing_certificates: vec![APP.1.clone()],
        ..SamlSettings::default()
    }
}

fn posted(xml: &str) -> Arrival {
    Arrival::from_form(
        Serializer::new(String::new()).append_pair("SAMLRequest", &base64(xml.as_bytes())).finish().as_bytes(),
    )
    .unwrap()
}

fn logout(name: &str) -> Outgoing {
    let name_id = NameId::new(NameIdFormat::Email, name).unwrap();
    Session { audience: String::new(), name_id, index: "_1".into() }.logout_request(&APP.0, URL, NOW)
}

fn read_logout(arrival: &Arrival, now: Timestamp) -> Result<LogoutRequest, Error> {
    LogoutRequest::read(
        arrival,
        Reception { app: &SamlSettings { require_signed_requests: true, ..app() }, url: URL, now },
    )
}

fn login(attributes: &str, content: &str) -> Result<(Login, Option<Status>), Error> {
    let attributes = format!(" IssueInstant='2027-01-15T08:00:00.1234567Z' {attributes}");
    let draft = Draft { name: "samlp:AuthnRequest", id: "_1".into(), attributes, content: content.into() };
    let read = Login::requested(&posted(&APP.0.unsigned(&draft)), Reception { app: &app(), url: URL, now: NOW });
    read.map(|(login, refusal)| (login, refusal.map(|refusal| refusal.status)))
}

fn metadata(content: &str) -> String {
    let (namespace, protocol) = (uri::METADATA, uri::PROTOCOL);
    format!(
        "<EntityDescriptor xmlns='{namespace}' entityID='urn:wiki'>\
         <SPSSODescriptor protocolSupportEnumeration='{protocol}'>{content}</SPSSODescriptor></EntityDescriptor>"
    )
}

#[test]
fn a_comment_does_not_cut_a_signed_name_short() {
    let xml = APP.0.signed(&logout("root@example.com.example.net").draft).unwrap();
    let request = read_logout(&posted(&xml.replace("root@example.com", "root@example.com<!---->")), NOW).unwrap();
    assert_eq!((request.name_id.as_str(), request.is_signed), ("root@example.com.example.net", true));
}

#[test]
fn a_signature_counts_only_for_the_message_that_it_covers() {
    let genuine = logout("alice").draft;
    let xml = APP.0.signed(&genuine).unwrap();
    let signature = &xml[xml.find("<ds:Signature").unwrap()..xml.find("<saml:NameID").unwrap()];
    let other = |id: &str, inside: &str| {
        let draft = logout("root").draft;
        APP.0.unsigned(&Draft { id: id.into(), content: format!("{inside}{}", draft.content), ..draft })
    };
    let hidden = |xml: &str| format!("<samlp:Extensions>{xml}</samlp:Extensions>");
    let moved = format!("{signature}{}", hidden(&APP.0.unsigned(&genuine)));
    let reference = format!("URI=\"#{}\"", genuine.id);
    for (changed, words) in [
        (xml.replace("alice", "root"), "not valid"),
        (xml.replace(signature, ""), "not signed"),
        (other("_2", &hidden(&xml)), "does not cover"),
        (other("_2", &moved), "does not cover"),
        (other(&genuine.id, &moved), "not valid"),
        (xml.replace(signature, &signature.repeat(2)), "more than one"),
        (xml.replace(&reference, "URI=\"Cargo.toml\""), "does not cover"),
        (xml.replace(&reference, &format!("ds:URI=\"Cargo.toml\" {reference}")), "does not cover"),
        (xml.replace("2001/04/xmldsig-more#rsa-sha256", "2000/09/xmldsig#rsa-sha1"), "RSA-SHA256"),
        (xml.replace("2001/04/xmlenc#sha256", "2000/09/xmldsig#sha1"), "RSA-SHA256"),
        (xml.replace("2000/09/xmldsig#enveloped-signature", "TR/1999/REC-xslt-19991116"), "not accepted"),
        (format!("<!DOCTYPE a>{xml}"), "DOCTYPE"),
    ] {
        let error = read_logout(&posted(&changed), NOW).unwrap_err();
        assert!(error.0.contains(words), "{error}: {changed}");
    }
}

#[test]
fn clocks_may_differ_by_a_bounded_time_either_way() {
    let (arrival, second) = (posted(&APP.0.signed(&logout("alice").draft).unwrap()), Duration::from_secs(1));
    let times =
        [NOW.minus(CLOCK_LEEWAY + second), NOW.minus(CLOCK_LEEWAY), NOW + CLOCK_LEEWAY, NOW + CLOCK_LEEWAY + second];
    assert_eq!(times.map(|now| read_logout(&arrival, now).is_ok()), [false, true, true, false]);
}

#[test]
fn inflation_stops_at_the_limit() {
    let draft = Draft { content: " ".repeat(1 << 20), ..logout("alice").draft };
    let sent = Outgoing { draft }.through_browser(&APP.0, SamlBinding::Redirect, URL, None);
    let Ok(Delivery::Redirect(url)) = sent else { panic!("{sent:?}") };
    assert!(Arrival::from_query(url.split_once('?').unwrap().1).unwrap_err().0.contains("over its limit"));
}

#[test]
fn an_answer_goes_only_to_a_registered_address() {
    let consumer = |attributes| login(attributes, "").map(|(login, _)| login.consumer).ok();
    assert_eq!(consumer("").unwrap(), "https://wiki.example.com/acs");
    assert_eq!(consumer("AssertionConsumerServiceIndex='7'").unwrap(), "https://wiki.example.com/other");
    assert!(consumer("AssertionConsumerServiceURL='https://WIKI.example.com:443/other'").is_some());
    assert_eq!(consumer("AssertionConsumerServiceIndex='5'"), None);
    assert_eq!(consumer("AssertionConsumerServiceURL='https://wiki.example.com/acs/more'"), None);
    assert_eq!(consumer("Destination='https://other.example.com/saml'"), None);
}

#[test]
fn what_cannot_be_granted_is_refused_with_its_status() {
    let declaration = "<saml:AuthnContextDeclRef>urn:a</saml:AuthnContextDeclRef>";
    for (attributes, content, status) in [
        ("ProtocolBinding='urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Artifact'", "", Status::UnsupportedBinding),
        ("", "<samlp:NameIDPolicy Format='urn:kerberos'/>", Status::InvalidNameIdPolicy),
        ("", "<samlp:NameIDPolicy SPNameQualifier='urn:payroll'/>", Status::InvalidNameIdPolicy),
        (
            "",
            &format!("<samlp:RequestedAuthnContext>{declaration}</samlp:RequestedAuthnContext>"),
            Status::NoAuthnContext,
        ),
    ] {
        assert_eq!(login(attributes, content).unwrap().1, Some(status));
    }
}

#[test]
fn a_key_that_states_no_use_counts_for_signing() {
    let wrapped = APP.1.as_bytes().chunks(64).map(|line| format!("{}&#13;\n", String::from_utf8_lossy(line)));
    let info = crate::signature::key_info(&wrapped.collect::<String>());
    let counts = |attribute: &str| {
        let key = format!("<KeyDescriptor xmlns:ds='{}' {attribute}>{info}</KeyDescriptor>", uri::DSIG);
        Provider::parse(&metadata(&key), None).map(|it| (it.signing.len(), it.encryption.len())).ok()
    };
    let uses = ["", "use='signing'", "use='encryption'", "use='Signing'"];
    assert_eq!(uses.map(counts), [Some((1, 1)), Some((1, 0)), Some((0, 1)), None]);
}

#[test]
fn the_default_consumer_is_the_one_that_the_specification_names() {
    let order = |marks: [&str; 3]| {
        let service = |(index, mark)| {
            format!("<AssertionConsumerService Binding='{}' Location='a' index='{index}' {mark}/>", uri::POST)
        };
        let xml = metadata(&marks.into_iter().enumerate().map(service).collect::<String>());
        Provider::parse(&xml, None).unwrap().consumers[0].index.unwrap()
    };
    assert_eq!([order(["", "", "isDefault='1'"]), order(["isDefault='false'", "", ""])], [2, 1]);
}

#[test]
fn one_of_several_providers_must_be_named() {
    let (first, second) = (metadata(""), metadata("").replace("urn:wiki", "urn:blog"));
    let both = format!("<EntitiesDescriptor xmlns='{}'>{first}{second}</EntitiesDescriptor>", uri::METADATA);
    assert!(Provider::parse(&both, None).unwrap_err().0.contains("name one"));
    assert_eq!(Provider::parse(&both, Some("urn:blog")).unwrap().entity_id, "urn:blog");
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn a_query_is_signed_with_its_relay_state(state in "\\PC{1,40}", name in "[a-z<&>'\"é]{1,20}") {
        let sent = logout(&name).through_browser(&APP.0, SamlBinding::Redirect, &format!("{URL}?a=1"), Some(&state));
        let Ok(Delivery::Redirect(url)) = sent else { panic!("{sent:?}") };
        let query = url.split_once('?').unwrap().1;
        let arrival = Arrival::from_query(query).unwrap();
        prop_assert_eq!(read_logout(&arrival, NOW).unwrap().name_id, name);
        prop_assert_eq!(arrival.relay_state, Some(state));
        prop_assert!(read_logout(&Arrival::from_query(&query.replace("RelayState=", "RelayState=x")).unwrap(), NOW).is_err());
    }

    #[test]
    fn no_edit_to_a_signed_message_changes_what_is_read(at: prop::sample::Index, cut in 0..8usize, put in "[<>/&;:='\" a-z!-]{0,6}") {
        static XML: LazyLock<String> = LazyLock::new(|| APP.0.signed(&logout("alice").draft).unwrap());
        let (mut xml, at) = (XML.clone(), 1 + at.index(XML.len() - 9));
        xml.replace_range(at..at + cut, &put);
        if let Ok(request) = read_logout(&posted(&xml), NOW) {
            prop_assert_eq!(request, read_logout(&posted(&XML), NOW).unwrap());
        }
    }

    #[test]
    fn no_text_is_taken_for_a_message_a_time_or_metadata(text in "[0-9é漢TZ:+.=&%-]{0,18}") {
        let (query, time) = (format!("SAMLRequest={text}"), format!("NotOnOrAfter='2027-01-15T08:00:00x{text}'"));
        prop_assert!(Arrival::from_query(&query).and_then(|arrival| arrival.issuer()).is_err());
        prop_assert!(login(&time, "").is_err());
        prop_assert!(Provider::parse(&text, None).is_err());
    }
}
