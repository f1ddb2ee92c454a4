//! The right to write a ProtectedApp is no way to a Secret.

use serde_json::{Value, json};

use crate::support::{Corp, Space, attempt, eventually};

#[test]
fn only_those_who_may_read_a_secret_can_have_it_sent_to_an_app() {
    let (corp, space) = (Corp::shared(), Space::create("secrets"));
    space.kubectl("create role apps --verb=get,create,patch --resource=protectedapps");
    space.kubectl("create role token --verb=get --resource=secrets --resource-name=token");
    for role in ["apps", "token"] {
        space.kubectl(&format!("create rolebinding {role} --role={role} --user=author"));
    }
    let apply = |app: &Value| attempt(&mut space.command("apply --as=author --filename -"), &app.to_string());
    let refused = |app: &Value| {
        let said = apply(app).unwrap_err();
        assert!(said.contains("hands Secret database to the app, and you may not read"), "{said}");
    };
    let app = |method: &str, field: &str, reference: Value| {
        let mut app = corp.app("crm", "http://crm.localhost");
        app["spec"]["provisioning"] =
            json!({method: {"url": format!("http://crm.{}.svc", space.name), field: reference}});
        app
    };
    let scim = |name: &str| app("scim", "tokenSecretRef", json!({"name": name, "key": "value"}));
    eventually("the roles are in force", || space.attempt("auth can-i get secret/token --as=author"));

    refused(&scim("database"));
    refused(&app("scim", "tokenSecretRef", json!({"name": "database", "key": "value", "generate": true})));
    refused(&app("webhook", "secretRef", json!({"name": "database", "key": "value"})));
    apply(&scim("token")).unwrap();
    refused(&scim("database"));

    // What somebody else has set up, the author can label or switch off, but not lead elsewhere.
    space.apply(&scim("database"));
    for (field, value) in [("/spec/provisioning/scim/url", "http://crm.localhost/v2"), ("/spec/realmRef/name", "own")] {
        let mut changed = scim("database");
        *changed.pointer_mut(field).unwrap() = value.into();
        refused(&changed);
    }
    space.kubectl("label protectedapp/crm team=sales --as=author");
    apply(&corp.app("crm", "http://crm.localhost")).unwrap();
    assert!(space.get("protectedapp/crm")["spec"]["provisioning"].is_null());
    space.remove();
}
