use std::fs;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rollcall_tests::manual::example;
use serde_json::{Value, json};

use crate::{Outcome, laptop_example, rollcall, utf16};

fn check(input: impl AsRef<[u8]>) -> Outcome {
    rollcall(&["check", "-f", "-"], input)
}

/// The example's realm, Secret and app.
fn parts(manifests: &str) -> [&str; 3] {
    manifests.split("---\n").collect::<Vec<_>>().try_into().unwrap()
}

fn with_users(manifests: &str, users: &[u8]) -> String {
    let [realm, _, app] = parts(manifests);
    let data = json!({"users.yaml": STANDARD.encode(users)});
    let secret = json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "staff"}, "data": data});
    format!("{realm}---\n{secret}\n---\n{app}")
}

#[test]
fn the_manuals_example_is_valid() {
    let outcome = check(example(include_str!("../../docs/configuration.md")));
    assert!(outcome.code == 0 && outcome.stdout.contains("ProtectedApp docs/wiki"), "{}", outcome.stderr);
}

#[test]
fn manifests_read_the_same_however_they_were_saved() {
    let plain = laptop_example();
    let expected = check(&plain).stdout;
    assert!(expected.contains("store staff: 1 user") && expected.contains("default/wiki"), "{expected}");
    let items: String = parts(&plain).map(|part| format!("- {}\n", part.replace('\n', "\n  "))).concat();
    let unrelated = "apiVersion: apps/v1\nkind: Deployment\nmetadata: {name: wiki}\nspec: {replicas: 1}";
    let exported =
        "creationTimestamp: 2026-01-01T00:00:00Z, generation: 2, uid: a, namespace: default}\nstatus: {a: 1}";
    for (form, bytes) in [
        ("marked", format!("\u{feff}{}", plain.replace("---\n", "---\n\u{feff}")).into_bytes()),
        ("UTF-16 with CRLF", utf16(&plain.replace('\n', "\r\n"))),
        ("padded", format!("# ours\n---\n---\n{unrelated}\n---\n{plain}---\n# the end").into_bytes()),
        ("List", format!("apiVersion: v1\nkind: List\nitems:\n{items}").into_bytes()),
        ("exported", plain.replace("{name: wiki}", &format!("{{name: wiki, {exported}")).into_bytes()),
        ("data", with_users(&plain, &utf16("users:\r\n- username: alice\r\n")).into_bytes()),
    ] {
        let outcome = check(bytes);
        assert_eq!(outcome.stdout, expected, "{form}: {}", outcome.stderr);
    }
}

const FLAWED_POLICY: &str = "access:
    groups: [staff]
    cedar: |
      forbid (principal, action, resource)
      when { resource.paht == \"/\" };";

#[test]
fn a_mistake_is_named_with_its_file_line_field_and_fix() {
    let (plain, folder) = (laptop_example(), tempfile::tempdir().unwrap());
    let file = folder.path().join("sso.yaml");
    for (good, bad, expected) in [
        ("access: {groups", "access: {group", "22: spec.access.group: unknown field; did you mean groups?"),
        ("port: 3000", "port: '3000'", "23: spec.filter.port: expected a whole number up to 65535 but found text"),
        ("port: 3000", "port: 3000, protocol: tcp", "23: spec.filter.protocol: unknown value; did you mean TCP?"),
        ("wiki.localhost", "wiki.example.com", "21: spec.url: plain http:// would expose"),
        ("access: {", "access: {cedar: a, ", "22: spec.access.cedar: unexpected end of input"),
        ("access: {groups: [staff]}", FLAWED_POLICY, "26: spec.access.cedar: attribute `paht` on entity type `App`"),
        ("{name: wiki}", "{name: wiki, namespace: docs}", "20: spec.realmRef: realm docs/dev is not in these files"),
        ("{name: wiki}", "{name: Wiki}", "18: metadata.name: this is not a valid name"),
        ("kind: ProtectedApp", "kind: ProtectedAp", "17: kind: Rollcall has no such kind; did you mean ProtectedApp?"),
        ("key: users.yaml", "key: staff.yaml", "6: spec.identityStores[0].file.secretRef: Secret \"staff\" has no key"),
        ("\"$argon2id", "\"hunter2", "14: stringData[\"users.yaml\"]: users[0].passwordHash: this is not an argon2id"),
        ("stringData", "data", "13: data[\"users.yaml\"]: this is not base64"),
    ] {
        fs::write(&file, plain.replace(good, bad)).unwrap();
        let outcome = rollcall(&["check", "-f", folder.path().to_str().unwrap()], "");
        assert!(outcome.stderr.starts_with(&format!("{}:{expected}", file.display())), "{bad}: {}", outcome.stderr);
        assert!(outcome.stderr.ends_with("found 1 problem\n") && outcome.code == 3, "{bad}: {}", outcome.stderr);
        assert!(!outcome.stderr.contains("hunter2") && !outcome.stderr.contains("v=19"));
    }
}

#[test]
fn json_output_lists_every_problem() {
    let broken = with_users(&laptop_example().replace("3000", "0"), b"users:\n- username: ''");
    let outcome = rollcall(&["check", "-f", "-", "--output", "json"], broken);
    let report: Value = serde_json::from_str(&outcome.stdout).unwrap();
    assert_eq!((outcome.code, &report["valid"]), (3, &json!(false)));
    assert!(report["problems"][0]["message"].as_str().unwrap().starts_with("line 2 of its content: users[0].username"));
    assert_eq!(report["problems"][1]["field"], "spec.filter.port");
}

#[test]
fn what_is_kept_elsewhere_is_noted_and_what_is_there_twice_is_refused() {
    let plain = laptop_example();
    let [realm, _, app] = parts(&plain);
    assert!(check(app).stdout.contains("allowedApps were not checked"));
    assert!(check("users: [{username: a}]").stdout.contains("a valid users file with 1 user"));
    assert!(check(realm).stderr.contains("there is no Secret \"staff\""));
    assert_eq!(rollcall(&["check", "--partial", "-f", "-"], realm).code, 0);
    assert!(check(format!("{plain}---\n{app}")).stderr.contains("this ProtectedApp is also at -:16"));
}

#[test]
fn input_that_is_no_manifest_is_refused() {
    let oversized = vec![b'#'; (16 << 20) + 1];
    for (input, cause) in
        [(&b""[..], "no SsoRealm"), (b"\x89PNG\0", "not UTF-8"), (b"a: b", "add apiVersion"), (&oversized, "16 MiB")]
    {
        let outcome = check(input);
        assert!(outcome.code == 3 && outcome.stderr.contains(cause), "{}", outcome.stderr);
    }
    assert!(
        rollcall(&["check", "-f", "no-such-file.yaml"], "").stderr.starts_with("no-such-file.yaml: cannot read it")
    );
}
