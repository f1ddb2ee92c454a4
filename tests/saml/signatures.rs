//! Signatures and encryption, as xmlsec1 and python3-saml see them.

use rollcall_tests::xmlsec1::{self, verifies};
use rollcall_tests::{Realm, Visitor};
use serde_json::{Value, json};

use crate::provider::{Provider, after, message};

pub async fn certificate(realm: &Realm) -> String {
    Visitor::new().fetch(realm.at("/saml/certificate")).await.body
}

#[tokio::test]
async fn xmlsec1_and_python3_saml_check_each_way_to_sign_and_encrypt() {
    let (mut realm, mut app) = Provider::with_realm().await;
    let (alice, certificate) = (Visitor::new(), certificate(&realm).await);
    let signed = |xml: &str| ["Response", "Assertion"].map(|element| verifies(&certificate, element, xml));
    for (sign, expected) in [("Response", [true, false]), ("Assertion", [false, true]), ("Both", [true, true])] {
        app.register(&mut realm, json!({"sign": sign})).await;
        app.settings["security"]["wantMessagesSigned"] = expected[0].into();
        app.settings["security"]["wantAssertionsSigned"] = expected[1].into();
        let (page, outcome) = app.visit(&alice, json!({})).await;
        let xml = message(&page, "SAMLResponse");
        assert_eq!((signed(&xml), &outcome["error"]), (expected, &Value::Null), "{sign}");
        assert_eq!(signed(&xml.replace(">alice<", ">root<")), [false, false], "{sign}");
        assert!(!xml.contains(['\n', '\r']) && !xml.contains("&#13;"), "some apps refuse wrapped base64: {xml}");
        let [from, issued] =
            ["NotBefore=\"", "IssueInstant=\""].map(|name| humantime::parse_rfc3339(&after(&xml, name)).unwrap());
        assert_eq!(issued.duration_since(from).unwrap().as_secs(), 60, "for an app whose clock is behind");
    }

    app.settings["security"]["wantAssertionsEncrypted"] = true.into();
    let own = app.settings["sp"].clone();
    for (cipher, name) in [(None, "aes256-gcm"), (Some("AES256CBC"), "aes256-cbc")] {
        app.register(&mut realm, json!({"encryption": {"cipher": cipher}})).await;
        let (page, outcome) = app.visit(&alice, json!({})).await;
        assert_eq!(outcome["attributes"]["username"], json!(["alice"]), "{outcome}");
        let xml = message(&page, "SAMLResponse");
        assert!(xml.contains(name) && !xml.contains("alice@") && verifies(&certificate, "Response", &xml), "{xml}");
        assert!(!verifies(own["x509cert"].as_str().unwrap(), "Response", &xml));
        let opened =
            xmlsec1::run("--decrypt --privkey-pem key.pem", own["privateKey"].as_str().unwrap(), &xml).unwrap();
        assert!(opened.contains("alice@") && verifies(&certificate, "Assertion", &opened), "{opened}");
    }
}
