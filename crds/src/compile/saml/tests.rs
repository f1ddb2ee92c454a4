use rollcall_protocol::settings::{SamlBinding, SamlSettings};
use serde_json::{Value, json};

use crate::compile::tests::{app, refusals, settings};
use crate::compile::{Problem, Reason, apps};

const ACS: &str = "https://wiki.example.com/acs";

fn compile(saml: &Value) -> Result<SamlSettings, Vec<Problem>> {
    let verdicts = apps(&settings(""), &[app("sso/wiki", 0, &format!("saml: {saml}"))]);
    verdicts["sso/wiki"].clone().map(|app| app.saml.unwrap())
}

fn metadata(attributes: &str, content: &str) -> String {
    let service = |name, binding, path| {
        format!(
            "<{name} Binding='urn:oasis:names:tc:SAML:2.0:bindings:{binding}' Location='https://wiki.example.com/{path}'/>"
        )
    };
    let logouts =
        ["SOAP", "HTTP-POST", "HTTP-Redirect"].map(|binding| service("SingleLogoutService", binding, binding));
    format!(
        "<EntityDescriptor xmlns='urn:oasis:names:tc:SAML:2.0:metadata' entityID='urn:wiki'><SPSSODescriptor \
         protocolSupportEnumeration='urn:oasis:names:tc:SAML:2.0:protocol' {attributes}>{content}{}{}\
         </SPSSODescriptor></EntityDescriptor>",
        logouts.concat(),
        service("AssertionConsumerService", "HTTP-POST", "imported")
    )
}

#[test]
fn fields_take_the_place_of_what_the_metadata_says() {
    let imported = compile(&json!({"metadata": metadata("", "")})).unwrap();
    assert_eq!((imported.entity_id.as_str(), imported.consumers.len()), ("urn:wiki", 1));
    assert_eq!(imported.browser_logout.unwrap().binding, SamlBinding::Redirect);
    assert_eq!(imported.soap_logout_url.unwrap(), "https://wiki.example.com/SOAP");

    let own = compile(&json!({"metadata": metadata("", ""), "acsUrl": ACS, "logoutBinding": "POST"})).unwrap();
    assert_eq!(Vec::from_iter(own.consumers.iter().map(|it| it.url.as_str())), [ACS]);
    assert_eq!((own.browser_logout.unwrap().binding, own.soap_logout_url), (SamlBinding::Post, None));
}

#[test]
fn each_mistake_is_reported_at_its_field() {
    let pem = rcgen::generate_simple_self_signed([]).unwrap().cert.pem();
    let elsewhere = metadata("", "").replace("wiki.example.com/imported", "example.net/imported");
    for (more, field, words) in [
        (json!({"acsUrl": null}), "", "set entityId and acsUrl"),
        (json!({"acsUrl": "https://example.net/acs"}), ".acsUrl", "not the app's"),
        (json!({"logoutUrl": "javascript:alert(1)"}), ".logoutUrl", "not a usable URL"),
        (json!({"soapLogoutUrl": "http://payroll.hr.svc/slo"}), ".soapLogoutUrl", "not the app's"),
        (json!({"logoutBinding": "POST"}), ".logoutBinding", "set logoutUrl"),
        (json!({"entityId": "https://payroll.example.com/saml"}), ".entityId", "payroll.example.com"),
        (json!({"entityId": "payroll.example.com:8443/saml"}), ".entityId", "payroll.example.com"),
        (json!({"entityId": "spn://Payroll.example.com"}), ".entityId", "payroll.example.com"),
        (json!({"entityId": "urn:wiki "}), ".entityId", "no spaces"),
        (json!({"requireSignedRequests": true}), ".certificate", "add its certificate"),
        (json!({"metadata": metadata("AuthnRequestsSigned='true'", "")}), ".certificate", "add its certificate"),
        (json!({"metadata": metadata("WantAssertionsSigned='1'", ""), "sign": "Response"}), ".sign", "Both"),
        (json!({"metadata": metadata("", "<KeyDescriptor/>")}), ".metadata", "no X509Certificate"),
        (json!({"metadata": metadata("", ""), "entityId": "urn:other"}), ".metadata", "urn:wiki"),
        (json!({"metadata": elsewhere, "acsUrl": null}), ".metadata", "example.net/imported"),
        (json!({"metadata": "https://wiki.example.com/metadata"}), ".metadata", "paste the metadata itself"),
        (json!({"certificate": "hello"}), ".certificate", "not X.509"),
        (json!({"certificate": pem, "encryption": {}}), ".encryption.certificate", "no RSA certificate"),
        (json!({"nameId": {"from": "groups"}}), ".nameId.from", "not one user's"),
        (json!({"attributes": [{"name": "ou", "from": "desk"}]}), ".attributes[0].from", "spec.release.attributes"),
    ] {
        let mut saml = json!({"entityId": "urn:wiki", "acsUrl": ACS});
        saml.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        let problems = compile(&saml).unwrap_err();
        assert_eq!(problems[0].field, format!("spec.saml{field}"), "{more}");
        assert!(problems[0].message.contains(words), "{more}: {problems:?}");
    }
}

#[test]
fn the_oldest_app_owns_an_entity_id_unless_it_is_on_anothers_host() {
    let claim = |name: &str, second, entity_id: &str, more: &str| {
        let url = format!("https://{name}.example.com");
        let spec = format!("url: '{url}', saml: {{entityId: '{entity_id}', acsUrl: '{url}/acs', {more}}}");
        app(&format!("sso/{name}"), second, &spec)
    };
    let (candidates, expected): (Vec<_>, Vec<_>) = [
        (claim("young", 3, "urn:shared", ""), Some(Reason::EntityIdTaken)),
        (claim("broken", 2, "urn:shared", "certificate: x"), Some(Reason::InvalidSpec)),
        (claim("squatter", 1, "https://wiki.example.com/saml", ""), Some(Reason::HostNotAllowed)),
        (claim("wiki", 4, "https://wiki.example.com/saml", ""), None),
        (claim("plain", 5, "grafana", ""), None),
    ]
    .into_iter()
    .unzip();
    assert_eq!(refusals(&settings(""), &candidates), expected);
}
