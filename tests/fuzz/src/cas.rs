//! CAS: a ticket goes to the service that asked and validates there, and an answer is well-formed whatever it echoes.

use rollcall_cas::{Parameters, Refusal, Service, saml};
use rollcall_protocol::time::Timestamp;
use url::Url;

pub fn examples() -> Vec<Vec<u8>> {
    crate::owned([
        "https://app:443/a%2Fb/c;jsessionid=1?z=1+2&ticket=ST-1&a#b",
        "service=https%3A%2F%2Fapp%2F&renew=false",
        "<Request xmlns='urn:oasis:names:tc:SAML:1.0:protocol' RequestID='&lt;'><AssertionArtifact>ST-1</AssertionArtifact></Request>",
    ])
}

pub fn check(input: &[u8]) -> bool {
    let parameters = Parameters::parse("", input);
    let named = parameters.required("service");
    assert_eq!(Parameters::parse(&parameters.query_of(&["service"]), b"").required("service"), named);
    let services = [named.ok(), str::from_utf8(input).ok()].map(|text| Service::parse(text?).ok());
    for service in services.iter().flatten() {
        let back = service.with(&[("ticket", "ST-1")]);
        assert_eq!((back.origin(), back.path()), (service.url().origin(), service.url().path()));
        assert_eq!(back.query_pairs().last(), Some(("ticket".into(), "ST-1".into())));
        // Escapes can take it over the limit.
        if back.as_str().len() <= 4096 {
            assert_eq!(Service::parse(back.as_str()).unwrap().digest(), service.digest());
        }
    }
    let request = saml::Request::parse(input);
    if let Ok(saml::Request { id, ticket }) = &request {
        let (realm, refusal) = (Url::parse("https://sso/").unwrap(), Refusal::Denied(ticket.clone()));
        let answer = saml::response(&realm, id.as_deref(), Err(refusal), Timestamp(0));
        let document = rollcall_xml::parse(answer.trim()).unwrap();
        let response = document.get_elements_by_tag_name("Response")[0];
        assert_eq!(document.get_attribute(response, "InResponseTo"), id.as_deref());
    }
    request.is_ok() || services.iter().any(Option::is_some)
}
