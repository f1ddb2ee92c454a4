//! SAML: every binding reads a message alike, answers go only where registered, and only what was signed counts as signed.

use std::io::Read;
use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::Compression;
use flate2::read::DeflateEncoder;
use rollcall_protocol::settings::{NameIdFormat, SamlConsumer, SamlSettings};
use rollcall_protocol::time::Timestamp;
use rollcall_saml::authn_request::Login;
use rollcall_saml::binding::{Arrival, soap_fault};
use rollcall_saml::logout::{LogoutRequest, Session, is_confirmed};
use rollcall_saml::message::Reception;
use rollcall_saml::metadata::Provider;
use rollcall_saml::names::NameId;
use rollcall_saml::{Error, Signer};
use url::{Url, form_urlencoded};

const NOW: Timestamp = Timestamp(1_800_000_000_000);
const URL: &str = "https://sso/saml";
const CONSUMER: &str = "https://app/acs";
const SAML: &str = "urn:oasis:names:tc:SAML:2.0";

/// The app, and the one message that it ever signs. Its key is new in each run, so a forgery is found but not replayed.
static APP: LazyLock<(SamlSettings, String)> = LazyLock::new(|| {
    let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_RSA_SHA256).unwrap();
    let certificate = rcgen::CertificateParams::default().self_signed(&key).unwrap();
    let signer = Signer::new("urn:app".into(), &certificate.pem(), &key.serialize_pem()).unwrap();
    let name_id = NameId::new(NameIdFormat::Email, "ada@example.com").unwrap();
    let logout = Session { audience: String::new(), name_id, index: "_1".into() }.logout_request(&signer, URL, NOW);
    let app = SamlSettings {
        entity_id: "urn:app".into(),
        consumers: vec![SamlConsumer { url: CONSUMER.into(), index: Some(1) }],
        signing_certificates: vec![STANDARD.encode(certificate.der())],
        ..SamlSettings::default()
    };
    (app, logout.in_soap(&signer).unwrap())
});

pub fn examples() -> Vec<Vec<u8>> {
    let login = format!(
        "<p:AuthnRequest xmlns:p='{SAML}:protocol' xmlns='{SAML}:assertion' ID='_1' Version='2.0' ForceAuthn='1' \
         IssueInstant='2027-01-15T08:00:00.1Z' AssertionConsumerServiceURL='{CONSUMER}'><Issuer>urn:app</Issuer>\
         <Subject><NameID>a</NameID></Subject><p:NameIDPolicy/><p:RequestedAuthnContext Comparison='minimum'>\
         <AuthnContextClassRef>{SAML}:ac:classes:Password</AuthnContextClassRef></p:RequestedAuthnContext></p:AuthnRequest>"
    );
    let metadata = format!(
        "<EntityDescriptor xmlns='{SAML}:metadata' entityID='urn:app'><SPSSODescriptor \
         protocolSupportEnumeration='{SAML}:protocol'><KeyDescriptor><X509Certificate \
         xmlns='http://www.w3.org/2000/09/xmldsig#'>{}</X509Certificate></KeyDescriptor><AssertionConsumerService \
         Binding='{SAML}:bindings:HTTP-POST' Location='{CONSUMER}' index='1'/></SPSSODescriptor></EntityDescriptor>",
        APP.0.signing_certificates[0]
    );
    let query = format!("{}&RelayState=a", parameter(&deflated(login.as_bytes())));
    crate::owned([&login, &metadata, &query, &APP.1])
}

pub fn check(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    let as_sent = [Arrival::from_query(&text), Arrival::from_form(input), Arrival::from_soap(input)].map(read);
    let posted = read(Arrival::from_form(parameter(input).as_bytes()));
    if text.starts_with('<') && str::from_utf8(input).is_ok() {
        assert_eq!(read(Arrival::from_query(&parameter(&deflated(input)))), posted);
    }
    let is_taken = |(login, logout): &Meaning| login.is_some() || logout.is_some();
    Provider::parse(&text, None).is_ok() || as_sent.iter().chain([&posted]).any(is_taken)
}

type Meaning = (Option<Login>, Option<LogoutRequest>);

fn read(arrival: Result<Arrival, Error>) -> Meaning {
    let note = |error: Error| drop(rollcall_xml::parse(&soap_fault(&error)).unwrap());
    let Ok(arrival) = arrival.map_err(note) else { return (None, None) };
    let reception = Reception { app: &APP.0, url: URL, now: NOW };
    let login = Login::requested(&arrival, reception).map_err(note).ok().map(|(login, _)| login);
    let logout = LogoutRequest::read(&arrival, reception).map_err(note).ok();
    let _ = is_confirmed(&arrival, reception).map_err(note);
    if login.is_some() || logout.is_some() {
        assert_eq!(arrival.issuer().unwrap(), APP.0.entity_id);
    }
    if let Some(login) = &login {
        assert_eq!(Url::parse(&login.consumer).unwrap().as_str(), CONSUMER);
    }
    if let Some(signed) = logout.as_ref().filter(|logout| logout.is_signed) {
        assert!(signed.name_id == "ada@example.com" && signed.session_indexes == ["_1"], "{signed:?}");
    }
    (login, logout)
}

fn parameter(message: &[u8]) -> String {
    form_urlencoded::Serializer::new(String::new()).append_pair("SAMLRequest", &STANDARD.encode(message)).finish()
}

fn deflated(message: &[u8]) -> Vec<u8> {
    let mut deflated = Vec::new();
    DeflateEncoder::new(message, Compression::none()).read_to_end(&mut deflated).unwrap();
    deflated
}
