//! The SAML signing key in the operator's care, and an app that has only its metadata.

use std::process::Command;

use serde_json::json;

use crate::support::{Corp, attempt, eventually, expect};

#[test]
fn the_operator_publishes_the_next_saml_key_and_waits_for_approval() {
    let corp = Corp::shared();
    let realm = &corp.space;
    let mut app = corp.app("crm", "http://crm.localhost");
    app["spec"].as_object_mut().unwrap().remove("filter");
    app["spec"]["saml"] = json!({"entityId": "urn:crm", "acsUrl": "http://crm.localhost/acs"});
    realm.apply(&app);
    realm.await_ready("protectedapp/crm");

    let mut curl = Command::new("curl");
    curl.args(["--silent", "--max-time", "10"]).arg(format!("{}/saml/certificate", corp.route.url("http", "sso")));
    let mut published = |wanted: &dyn Fn(&str) -> bool| {
        eventually("the servers publish the certificates", || expect(attempt(&mut curl, "")?, |pem| wanted(pem)))
    };
    let first = published(&|pem| pem.matches("BEGIN CERTIFICATE").count() == 1);
    assert!(realm.status_item("corp", "expiries", "saml")["expires"].is_string());

    realm.kubectl("annotate ssorealm/corp rollcall.dev/rotate-saml=once");
    realm.await_rotation("corp", "saml", |it| it["stage"] == "Trusting");
    published(&|pem| pem.starts_with(&first) && pem.matches("BEGIN CERTIFICATE").count() == 2);
    let waiting_for = realm.status_item("corp", "rotations", "saml")["waitingFor"].clone();
    realm.kubectl(&format!("annotate ssorealm/corp {}", waiting_for.as_str().unwrap().rsplit(' ').next().unwrap()));
    realm.await_rotation("corp", "saml", |it| it["stage"] == "Switched");
    published(&|pem| pem.find(&first).is_some_and(|at| at > 0));
    realm.kubectl("delete protectedapp crm");
}
