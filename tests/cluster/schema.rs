//! What the API server itself knows of the two resources.

use serde_json::{Value, json};

use crate::support::{Corp, Space, attempt, realm_manifest, repository};

#[test]
fn mistakes_are_refused_when_applied_with_the_field_and_the_fix() {
    let corp = Corp::shared();
    let space = Space::create("schema");
    let (realm, app) =
        (realm_manifest("corp", "https://sso.example.com"), corp.app("wiki", "https://wiki.example.com"));
    let cases: [(&Value, &str, Value, &str); _] = [
        (&realm, "url", "http://sso.example.com".into(), "insecureAllowHttp"),
        (&realm, "url", "https://sso.example.com/login".into(), "such as https://sso.example.com"),
        (&realm, "identityStores", json!([]), "add a store"),
        (&realm, "sessions", json!({"checkInInterval": "2m"}), "must be longer than checkInInterval"),
        (&realm, "expose", json!({"httpRoute": {"parentRefs": []}}), "name at least one Gateway"),
        (&app, "filter", Value::Null, "add its port"),
        (&app, "filter", json!({"port": 5432, "protocol": "TCP"}), "tcp://"),
        (&app, "filter", json!({"port": 80, "publicPaths": ["healthz"]}), "spec.filter.publicPaths"),
        (&app, "filter", json!({"port": 80, "capture": "Gateway", "byAddress": {}}), "or use a sidecar"),
        (&app, "filter", json!({"port": 80, "replicas": 3}), "only capture Gateway"),
        (&app, "access", json!({"group": ["staff"]}), "unknown field"),
    ];
    for (valid, field, value, expected) in cases {
        let mut invalid = valid.clone();
        invalid["spec"][field] = value;
        let error = space.try_apply(&invalid).unwrap_err();
        assert!(error.contains(expected), "{field}: {error}");
    }
    space.remove();
}

#[test]
fn kubectl_explains_the_fields_and_shows_readiness() {
    let corp = Corp::shared();
    assert!(corp.space.kubectl("explain protectedapp.spec.filter.publicPaths").contains("need no sign-on"));
    assert!(corp.space.kubectl("explain ssorealm.spec.etcd.storage.className").contains("StorageClass"));
    let table = corp.space.kubectl("get ssorealm corp");
    let rows: Vec<Vec<_>> = table.lines().map(|line| line.split_whitespace().collect()).collect();
    assert_eq!(rows[0], ["NAME", "URL", "READY", "REASON", "AGE"]);
    assert_eq!(rows[1][1], corp.route.url("http", "sso"));
}

#[test]
fn the_examples_are_accepted() {
    let _corp = Corp::shared();
    let space = Space::create("examples");
    let examples =
        Vec::from_iter(std::fs::read_dir(repository("deploy/examples")).unwrap().map(|entry| entry.unwrap().path()));
    assert!(!examples.is_empty());
    for example in examples {
        let here = format!("namespace: {}", space.name);
        let text = std::fs::read_to_string(&example)
            .unwrap()
            .replace("namespace: sso", &here)
            .replace("namespace: docs", &here);
        attempt(&mut space.command("apply --dry-run=server --filename -"), &text)
            .unwrap_or_else(|error| panic!("{example:?}: {error}"));
    }
    space.remove();
}
