//! A realm's `allowedApps`: which namespace may have which host.

use serde_json::json;

use crate::support::{Corp, Space, sample_app, workload};

#[test]
fn another_namespace_can_claim_neither_the_realm_nor_a_host_that_is_not_its_own() {
    let corp = Corp::alone();
    let (owner, rival) = (Space::create("owner"), Space::create("rival"));
    let before = corp.space.get("ssorealm/corp")["spec"]["allowedApps"].clone();
    let allow = |rivals_hosts: &[&str]| {
        let entries = [(&owner, &["docs.localhost"][..]), (&rival, rivals_hosts)];
        let entries = entries.iter().filter(|(_, hosts)| !hosts.is_empty());
        let entries = Vec::from_iter(entries.map(|(space, hosts)| json!({"namespaces": [space.name], "hosts": hosts})));
        corp.space.patch_spec("ssorealm/corp", json!({"allowedApps": entries}));
    };
    let refused = |reason| {
        let message = rival.await_reason("protectedapp/web", reason);
        assert!(rival.try_get("configmap/rollcall-trust-web").is_err(), "its filters must have no way to the realm");
        message
    };

    allow(&[]);
    owner.apply(&corp.app("web", "http://docs.localhost"));
    owner.await_reason("protectedapp/web", "NoWorkload");
    rival.apply(&corp.app("web", "http://docs.localhost"));
    assert!(refused("NamespaceNotAllowed").contains(&rival.name));
    allow(&["rival.localhost"]);
    assert!(refused("HostNotAllowed").contains("docs.localhost"));
    allow(&["*.localhost"]);
    assert!(refused("HostTaken").contains(&format!("{}/web", owner.name)));
    rival.patch_spec("protectedapp/web", json!({"url": corp.route.url("http", "sso")}));
    assert!(refused("HostTaken").contains("the realm itself"));
    owner.await_reason("protectedapp/web", "NoWorkload");

    // Taking the grant back closes a filter that is running.
    let route = rival.expose("web");
    let url = route.url("http", "rival");
    rival.apply(&corp.app("web", &url));
    rival.apply(&workload("Deployment", "web", sample_app("Rival"), Some("web")));
    route.await_status(&url, 401);
    allow(&[]);
    route.await_status(&url, 503);

    corp.space.patch_spec("ssorealm/corp", json!({"allowedApps": before}));
    rival.await_reason("protectedapp/web", "Ready");
    owner.remove();
    rival.remove();
}
