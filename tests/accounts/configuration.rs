//! What `rollcall check` and the operator refuse.

use rollcall_protocol::settings::StoreSource;
use serde_json::json;

use crate::support::{built_in, compiled, upstream};

const URL: &str = "https://sso.example.com";

#[test]
fn a_store_that_is_unsafe_or_cannot_work_is_refused_with_the_fix() {
    let provider = |more| upstream("https://id.example.com", more);
    let admin = |field: &str, value| {
        let mut store = built_in();
        store["builtIn"]["firstAdmin"][field] = value;
        store
    };
    for (store, saying) in [
        (provider(json!({"issuer": "http://id.example.com"})), "write an https URL"),
        (provider(json!({"issuer": null, "preset": "Okta"})), "https://example.okta.com"),
        (provider(json!({"issuer": "https://id.example.com/.well-known/openid-configuration"})), "remove /.well-known"),
        (provider(json!({"issuer": "https://id.example.com/common/v2.0", "preset": "EntraID"})), "every tenant"),
        (provider(json!({"preset": "Google"})), "anybody with a Google account"),
        (provider(json!({"requiredClaims": {"hd": []}})), "admits nobody"),
        (provider(json!({"parameters": {"redirect_uri": "https://example.com"}})), "sets redirect_uri itself"),
        (provider(json!({"scopes": ["profile email"]})), "not one word"),
        (provider(json!({"claims": {"username": " "}})), "oidc.claims"),
        (provider(json!({"caSecretRef": {"name": "keys", "key": "client"}})), "holds no certificate"),
        (provider(json!({"refreshInterval": "0s"})), "refreshInterval"),
        (admin("groups", json!([])), "would be no admin"),
        (admin("username", json!("a:b")), "firstAdmin.username"),
        (admin("passwordHashSecretRef", json!({"name": "keys", "key": "client"})), "rollcall admin hash-password"),
    ] {
        let problems = compiled(URL, json!([store])).unwrap_err();
        assert!(problems.contains(saying) && !problems.contains("s3cret"), "{saying}: {problems}");
    }
}

#[test]
fn only_google_has_an_issuer_of_its_own() {
    let store = upstream("", json!({"issuer": null, "preset": "Google", "requiredClaims": {}}));
    let StoreSource::Oidc(google) = compiled(URL, json!([store])).unwrap().stores.remove(0).source else { panic!() };
    assert_eq!(google.issuer, "https://accounts.google.com");
}
