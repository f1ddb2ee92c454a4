//! What a request can ask for, and what an app is told.

use std::process::Command;

use rollcall_tests::{PASSWORD, Realm, Visitor, settings};
use serde_json::{Value, json};

use crate::provider::{APP, Provider, after, field, message, post};

const CLASSES: &str = "urn:oasis:names:tc:SAML:2.0:ac:classes";
const PERSISTENT: &str = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent";
const TRANSIENT: &str = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient";
const EMAIL: &str = "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress";
const UNSPECIFIED: &str = "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified";

#[tokio::test]
async fn python3_saml_logs_in() {
    let (mut realm, mut app) = Provider::with_realm().await;
    let alice = Visitor::new();
    assert!(app.is_valid("metadata", &app.realm_metadata));
    by_either_binding(&realm, &app, &alice).await;
    passively_or_anew(&realm, &app, &alice).await;
    with_a_context(&mut app, &alice).await;
    never_on_a_bad_request(&realm, &mut app, &alice).await;
    under_each_kind_of_name(&mut realm, &mut app, &alice).await;
    with_the_attributes_that_are_released(&mut realm, &app, &alice).await;
    from_the_portal(&mut realm, &app, &alice).await;
    with_a_second_factor(&mut app, &alice).await;

    let log = realm.servers[0].process.as_ref().unwrap().output();
    let events = log.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    let logins: Vec<_> = events.filter(|event| event["action"] == "saml-login" && event["app"] == "apps/crm").collect();
    assert_eq!([&logins[0]["user"], &logins[0]["outcome"]], ["alice", "success"]);
    assert!(["NoPassive", "invalid"].iter().all(|reason| logins.iter().any(|event| event["reason"] == *reason)));
    let metrics = alice.fetch(format!("http://127.0.0.1:{}/metrics", realm.servers[0].metrics_port)).await.body;
    let has = |name, label| metrics.lines().any(|line| line.starts_with(name) && line.contains(label));
    assert!(has("rollcall_saml_requests_total", "action=\"saml-login\""), "{metrics}");
    assert!(has("rollcall_certificate_expiry_timestamp_seconds", "certificate=\"saml\""), "{metrics}");
}

async fn by_either_binding(realm: &Realm, app: &Provider, alice: &Visitor) {
    let page_to_open = format!("{APP}/{}", "long/".repeat(300));
    let (page, outcome) = app.visit(alice, json!({"return_to": page_to_open})).await;
    assert_eq!((&outcome["error"], field(&page, "RelayState")), (&Value::Null, page_to_open));
    let expected =
        json!({"username": ["alice"], "name": ["Alice Example"], "email": ["alice@example.com"], "groups": ["staff"]});
    assert_eq!(outcome["attributes"], expected);

    let request = app.begin("login", json!({}));
    let page = alice.follow(post(alice, realm.at("/saml/login"), &app.sign(&request.xml)).await).await;
    assert_eq!(app.consume(&page, Some(&request.id))["session_index"], outcome["session_index"]);
    assert_eq!(field(&page, "RelayState"), "posted");
}

async fn passively_or_anew(realm: &Realm, app: &Provider, alice: &Visitor) {
    let (passive, bob) = (json!({"is_passive": true}), Visitor::new());
    assert_eq!(app.visit(alice, passive.clone()).await.1["error"], Value::Null);
    assert_eq!(app.refusal(&bob, passive.clone()).await, "NoPassive");
    assert_eq!(app.refusal(alice, json!({"is_passive": true, "force_authn": true})).await, "NoPassive");
    bob.log_in(&realm.url, "bob", PASSWORD).await;
    assert_eq!(app.refusal(&bob, passive).await, "RequestDenied");
    assert_eq!(bob.open(app.begin("login", json!({})).url).await.status, 403);

    let forced = app.begin("login", json!({"force_authn": true}));
    let pending = alice.step(&forced.url).await.location().unwrap();
    assert!(alice.open(&pending).await.asks_for_login());
    let page = alice.log_in(&pending, "alice", PASSWORD).await;
    assert_eq!(app.consume(&page, Some(&forced.id))["error"], Value::Null);
}

async fn with_a_context(app: &mut Provider, alice: &Visitor) {
    assert_eq!(app.log_in(alice).await["contexts"], json!([format!("{CLASSES}:PasswordProtectedTransport")]));
    for class in ["X509", "Kerberos"] {
        app.settings["security"]["requestedAuthnContext"] = json!([format!("{CLASSES}:{class}")]);
        assert_eq!(app.refusal(alice, json!({})).await, "NoAuthnContext");
    }
    app.settings["security"]["requestedAuthnContext"] = true.into();
}

async fn with_a_second_factor(app: &mut Provider, alice: &Visitor) {
    let two_factors = json!(["https://refeds.org/profile/mfa"]);
    app.settings["security"]["requestedAuthnContext"] = two_factors.clone();
    assert_eq!(app.refusal(alice, json!({"is_passive": true})).await, "NoPassive");
    let request = app.begin("login", json!({}));
    let enrolment = alice.open(&request.url).await;
    let key = after(&enrolment.body.replace('<', "\""), "code id=\"key\">");
    let code = Command::new("oathtool").args(["--totp", "--base32", &key]).output().unwrap().stdout;
    let recovery_codes = alice.submit(&enrolment, &[("code", str::from_utf8(&code).unwrap().trim())]).await;
    let outcome = app.consume(&alice.submit(&recovery_codes, &[]).await, Some(&request.id));
    assert_eq!([&outcome["error"], &outcome["contexts"]], [&Value::Null, &two_factors]);
}

async fn never_on_a_bad_request(realm: &Realm, app: &mut Provider, alice: &Visitor) {
    let good = app.settings.clone();
    for (setting, value, words) in [
        ("/security/authnRequestsSigned", json!(false), "not signed"),
        ("/security/signatureAlgorithm", json!("http://www.w3.org/2000/09/xmldsig#rsa-sha1"), "RSA-SHA256"),
        ("/sp/privateKey", json!(rollcall_tests::mellon::rsa_identity().0), "signature is not valid"),
        ("/sp/assertionConsumerService/url", json!("http://other.localhost:1/acs"), "not registered"),
        ("/sp/entityId", json!("urn:&lt;script&gt;"), "no app has the entity id"),
    ] {
        *app.settings.pointer_mut(setting).unwrap() = value;
        let page = alice.open(app.begin("login", json!({})).url).await;
        assert!(page.status == 400 && page.body.contains(words) && !page.body.contains("<script"), "{page:?}");
        app.settings = good.clone();
    }
    let request = app.begin("login", json!({"return_to": "here"}));
    assert_eq!(alice.open(request.url.replace("RelayState=here", "RelayState=there")).await.status, 400);
    let changed = app.sign(&request.xml).replace("Version=", "ForceAuthn=\"false\" Version=");
    assert_eq!(post(alice, realm.at("/saml/login"), &changed).await.status, 400);
}

async fn under_each_kind_of_name(realm: &mut Realm, app: &mut Provider, alice: &Visitor) {
    assert_eq!(app.log_in(alice).await["name_id"], "alice", "its metadata asks for the unspecified format");
    assert_eq!(app.visit(alice, json!({"name_id_value_req": "alice"})).await.1["error"], Value::Null);
    assert_eq!(app.refusal(alice, json!({"name_id_value_req": "root"})).await, "UnknownPrincipal");

    let (elsewhere, mut names) = (Visitor::new(), Vec::new());
    for format in [PERSISTENT, TRANSIENT, EMAIL] {
        app.settings["sp"]["NameIDFormat"] = format.into();
        let (here, there) = (app.log_in(alice).await, app.log_in(&elsewhere).await);
        assert_eq!(here["name_id_format"], format);
        names.push((here["name_id"] == there["name_id"], here["name_id"].as_str().unwrap().contains("alice")));
    }
    assert_eq!(names, [(true, false), (false, false), (true, true)]);

    realm.add_saml_app("crm", APP, json!({"saml": app.fields(json!({})), "release": {"attributes": []}})).await;
    assert_eq!(app.refusal(alice, json!({})).await, "InvalidNameIDPolicy", "an address that is not released");
    app.settings["sp"]["NameIDFormat"] = UNSPECIFIED.into();
    app.register(realm, json!({"nameId": {"format": "Persistent", "from": "subject"}})).await;
    let outcome = app.log_in(alice).await;
    assert_eq!([&outcome["name_id"], &outcome["name_id_format"]], ["staff:alice", PERSISTENT]);
}

async fn with_the_attributes_that_are_released(realm: &mut Realm, app: &Provider, alice: &Visitor) {
    let awkward = "Zoë </saml:AttributeValue>\r\n\t& \"漢\" ]]> <ds:DigestValue></ds:DigestValue>";
    let describe = |realm: &mut _| {
        let user = settings::user(realm, "alice");
        user.groups.extend(["crm-sales".into(), "crm-admins".into()]);
        user.attributes = [("desk".into(), vec![awkward.into()]), ("salary".into(), vec!["1".into()])].into();
    };
    realm.change(describe).await;
    let release = json!({"attributes": ["groups", "desk"], "groups": ["crm-*"]});
    realm.add_saml_app("crm", APP, json!({"saml": app.fields(json!({})), "release": release})).await;
    let expected = json!({"username": ["alice"], "groups": ["crm-sales", "crm-admins"], "desk": [awkward]});
    assert_eq!(app.log_in(alice).await["attributes"], expected);

    let uid = "urn:oid:0.9.2342.19200300.100.1.1";
    let mapped = json!([{"name": uid, "friendlyName": "uid", "from": "username"}, {"name": "Role", "from": "groups"}]);
    realm
        .add_saml_app("crm", APP, json!({"saml": app.fields(json!({"attributes": mapped})), "release": release}))
        .await;
    let (page, outcome) = app.visit(alice, json!({})).await;
    assert_eq!(outcome["attributes"], json!({uid: ["alice"], "Role": ["crm-sales", "crm-admins"]}));
    assert!(message(&page, "SAMLResponse").contains("attrname-format:uri\" FriendlyName=\"uid\""));
}

async fn from_the_portal(realm: &mut Realm, app: &Provider, alice: &Visitor) {
    let link = realm.at("/saml/login/apps/crm");
    assert!(alice.open(&link).await.body.contains("idpInitiated"));
    app.register(realm, json!({"idpInitiated": {"relayState": "home"}})).await;
    assert!(alice.open(&realm.url).await.body.contains(&format!("href=\"{}\"", link.path())));

    let page = Visitor::new().log_in(&link, "alice", PASSWORD).await;
    assert_eq!((&app.consume(&page, None)["error"], field(&page, "RelayState").as_str()), (&Value::Null, "home"));
    assert!(!message(&page, "SAMLResponse").contains("InResponseTo"));
    let page = alice.open(format!("{link}?RelayState=/reports")).await;
    assert_eq!(
        [field(&page, "RelayState"), after(&page.body, "action=\"")],
        ["/reports", "/acs"].map(|path| format!("{APP}{path}"))
    );
    assert_eq!(alice.open(format!("{link}?RelayState=//other.localhost/")).await.status, 400);
}
