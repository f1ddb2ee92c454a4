//! Signatures and encryption, as xmlsec1 and python3-saml see them.

use std::fs;
use std::process::Command;

use rollcall_tests::{Realm, Visitor};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::provider::{Provider, after, message};

/// What it printed, if it succeeded. `key` is in the file `key.pem`.
fn xmlsec1(arguments: &str, key: &str, xml: &str) -> Option<String> {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("key.pem"), key).unwrap();
    fs::write(folder.path().join("message.xml"), xml).unwrap();
    let mut command = Command::new("xmlsec1");
    let output = command.args(arguments.split(' ')).arg("message.xml").current_dir(&folder).output();
    let output = output.expect("cannot run xmlsec1; `make test-e2e` installs it");
    output.status.success().then(|| String::from_utf8(output.stdout).unwrap())
}

/// Whether the element of that name has a good signature of its own, by the key of that certificate and no other.
pub fn verifies(certificate: &str, element: &str, xml: &str) -> bool {
    let signature = format!("//*[local-name()='{element}']/*[local-name()='Signature']");
    let key = "--enabled-key-data key-name --pubkey-cert-pem key.pem";
    xmlsec1(&format!("--verify {key} --id-attr:ID {element} --node-xpath {signature}"), certificate, xml).is_some()
}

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
        let opened = xmlsec1("--decrypt --privkey-pem key.pem", own["privateKey"].as_str().unwrap(), &xml).unwrap();
        assert!(opened.contains("alice@") && verifies(&certificate, "Assertion", &opened), "{opened}");
    }
}
