//! Manifests that would exhaust a reader, given to a realm that is in use. The operator reads them with the same code.

use rollcall_tests::laptop::Laptop;
use rollcall_tests::site::Site;
use rollcall_tests::{PASSWORD, Visitor, free_port};
use rustix::process::Resource;
use serde_json::json;

use crate::site::cap;

/// The operator's limit.
const CAP: u64 = 512 << 20;

#[tokio::test(flavor = "multi_thread")]
async fn monstrous_yaml_json_xml_and_cedar_leave_the_last_good_settings_in_force() {
    let (upstream, realm_port, wiki) = (free_port(), free_port(), format!("http://wiki.localhost:{}", free_port()));
    Site::start(upstream, None).await;
    let manifests = |file: &str, users: &str, cedar: &str| {
        let resource = |kind, spec| json!({"apiVersion": "rollcall.dev/v1alpha1", "kind": kind, "metadata": {"name": "test"}, "spec": spec});
        let store = json!({"name": "staff", "file": {"secretRef": {"name": "staff", "key": file}}});
        let realm = json!({"url": format!("http://sso.localhost:{realm_port}"), "identityStores": [store]});
        let secret =
            json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "staff"}, "stringData": {file: users}});
        let access =
            json!({"anyUser": true, "cedar": format!("permit (principal, action, resource) when {{ {cedar} }};")});
        let app = json!({"realmRef": {"name": "test"}, "url": wiki, "access": access, "filter": {"port": upstream}});
        format!("{}\n---\n{secret}\n---\n{}\n", resource("SsoRealm", realm), resource("ProtectedApp", app))
    };
    let hash = rollcall_identity::hash_password(PASSWORD);
    let users = json!({"users": [{"username": "alice", "passwordHash": hash.expose()}]}).to_string();
    let laptop = Laptop::up(&manifests("users.json", &users, "true"), &[]).await;
    cap(&laptop.process, Resource::Data, CAP);

    let nested =
        |open: &str, inner: &str, close: &str, depth| format!("{}{inner}{}", open.repeat(depth), close.repeat(depth));
    let laughs: String = (1..20).map(|n| format!("a{n}: &a{n} [{}]\n", format!("*a{}, ", n - 1).repeat(10))).collect();
    let echoes = format!("a: &a {}\nb: [{}]", "a".repeat(100_000), "*a,".repeat(20_000));
    for (monster, cause) in [
        (nested("[", "", "]", 100_000), "48 levels"),
        (nested("- ", "a", "", 100_000), "48 levels"),
        (format!("a0: &a0 [a]\n{laughs}"), "aliases"),
        (echoes, "aliases"),
        (manifests("users.json", &nested("{\"a\":", "1", "}", 10_000), "true"), "48 levels"),
        (manifests("users.xml", &nested("<users>", "", "</users>", 10_000), "true"), "32 levels"),
        (manifests("users.json", &users, &nested("(", "true", ")", 8000)), "depth"),
        (manifests("users.json", &users, &nested("true||", "true", "", 2500)), "depth"),
        (manifests("users.json", &users, &nested(" ", "true", "", 20_000)), "16384"),
    ] {
        let printed = laptop.edit(&monster).await.unwrap_err();
        assert!(printed.contains(cause) && printed.len() < 2000, "{cause}: {printed:.2000}");
    }
    assert_eq!(Visitor::new().log_in(format!("{wiki}/notes"), "alice", PASSWORD).await.body, "/notes alice");
}
