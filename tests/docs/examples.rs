//! `rollcall check` accepts each example of a realm or an app, also those that show only a part of one.

use std::process::Command;

use rollcall_tests::{manual, program};
use serde_json::{Value, json};

use crate::{check_each, repository};

/// Examples that begin so are of the chart's values, of a pod, or cut short.
const NOT_CHECKED: [&str; 3] = ["telemetry:", "volumes:", "  saml:\n    metadata:"];

const REALM_KEY: &str = "ed25519-AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA";
const PLACEHOLDERS: [(&str, &str); 5] = [
    ("HASH", "$2b$04$....................................................."),
    ("SECRET", "0123456789abcdef0123456789abcdef"),
    ("KEY-OF-A", REALM_KEY),
    ("KEY-OF-B", REALM_KEY),
    ("age1…", "age1pyqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqq8r66x"),
];

/// Whole resources, and the places in them where a part may belong.
fn frames() -> Vec<(Value, &'static str)> {
    let resource = |kind, spec| json!({"apiVersion": "rollcall.dev/v1alpha1", "kind": kind, "metadata": {"name": "x"}, "spec": spec});
    let realm = |store| resource("SsoRealm", json!({"url": "https://sso.example.com", "identityStores": [store]}));
    let app = |mut spec: Value| {
        (spec["realmRef"], spec["url"]) = (json!({"name": "corp"}), json!("https://wiki.example.com"));
        resource("ProtectedApp", spec)
    };
    let filtered = app(json!({"filter": {"port": 8080}}));
    vec![
        (realm(json!({"name": "staff", "builtIn": {}})), ""),
        (realm(json!({"name": "staff"})), "/spec/identityStores/0"),
        (filtered.clone(), ""),
        (filtered.clone(), "/spec"),
        (filtered, "/spec/filter"),
        (app(json!({"saml": {"entityId": "urn:wiki", "acsUrl": "https://wiki.example.com/acs"}})), "/spec"),
    ]
}

fn merge(whole: &mut Value, part: &Value) {
    match part.as_object().filter(|_| whole.is_object()) {
        Some(fields) => fields.iter().for_each(|(name, value)| merge(&mut whole[name], value)),
        None => whole.clone_from(part),
    }
}

fn refusal(manifests: &str) -> Option<String> {
    let file = tempfile::Builder::new().suffix(".yaml").tempfile().unwrap();
    std::fs::write(&file, manifests).unwrap();
    let output =
        Command::new(program("rollcall")).args(["check", "--partial", "-f"]).arg(file.path()).output().unwrap();
    (!output.status.success()).then(|| String::from_utf8(output.stderr).unwrap())
}

/// `None` if the part fits any frame.
fn refusal_of_part(part: &str) -> Option<String> {
    let part: Value = serde_saphyr::from_str(part).unwrap();
    let framed = frames().into_iter().map(|(mut whole, place)| {
        merge(whole.pointer_mut(place).unwrap(), &part);
        refusal(&whole.to_string())
    });
    framed.collect()
}

fn mistake(example: &str) -> Option<String> {
    let example = PLACEHOLDERS.iter().fold(example.to_owned(), |text, (from, to)| text.replace(from, to));
    if example.starts_with("apiVersion:") {
        return refusal(&example);
    }
    example.split("---\n").flat_map(|document| document.split("# or\n")).find_map(refusal_of_part)
}

#[test]
fn each_example_in_the_manual_is_valid() {
    assert!(mistake("filter: {port: 8080, capture: Takeaway}").is_some());
    let is_ours = |example: &&str| match example.strip_prefix("apiVersion: ") {
        Some(rest) => rest.starts_with("rollcall.dev/"),
        None => !NOT_CHECKED.iter().any(|start| example.starts_with(start)),
    };
    check_each(
        |page| manual::examples(&page.text).filter(is_ours).map(str::to_owned).collect(),
        |_, example| mistake(example),
    );
}

#[test]
fn the_examples_for_a_cluster_are_valid_together() {
    assert_eq!(refusal(&crate::texts(&repository("deploy/examples"), "yaml").join("---\n")), None);
}
