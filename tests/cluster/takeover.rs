//! Capture without privilege, and what the status says of the ways around it.

use rollcall_tests::Visitor;
use serde_json::{Value, json};

use crate::support::{
    Corp, OPERATOR, PASSWORD, Space, TOOLS_IMAGE, confined, eventually, expect, is_ready, sample_app, workload,
};

const APP: &str = "protectedapp/web";

fn policy(name: &str, rules: Value) -> Value {
    let spec = json!({"podSelector": {"matchLabels": {"app": "web"}}, "ingress": rules});
    json!({"apiVersion": "networking.k8s.io/v1", "kind": "NetworkPolicy", "metadata": {"name": name}, "spec": spec})
}

/// Waits until another pod can, or cannot, connect to each of these ports.
#[track_caller]
fn await_open(address: &str, expected: [(u16, bool); 3]) {
    let is_open = |port| {
        let get = format!("exec relay -- busybox timeout 5 busybox wget -S -O /dev/null http://{address}:{port}/");
        let Err(complaint) = Space::existing(OPERATOR).attempt(&get) else { return true };
        assert!(["HTTP/1", "can't connect", "exit code 143"].iter().any(|it| complaint.contains(it)), "{complaint}");
        complaint.contains("HTTP/1")
    };
    eventually("the ports are as expected", || {
        expect(expected.map(|(port, _)| (port, is_open(port))), |seen| *seen == expected)
    });
}

#[test]
fn a_takeover_runs_where_pods_are_restricted_and_closes_only_the_apps_port() {
    let corp = Corp::shared();
    let space = Space::create("takeover");
    space.kubectl(&format!("label namespace {} pod-security.kubernetes.io/enforce=restricted", space.name));
    let route = space.expose("web");
    let url = route.url("http", "takeover");
    space.apply(&corp.app("web", &url));
    let mut deployment = workload("Deployment", "web", confined(sample_app("Web")), Some("web"));
    let other = json!({"name": "other", "image": TOOLS_IMAGE, "command": ["busybox", "httpd", "-f", "-p", "9100"]});
    deployment["spec"]["template"]["spec"]["containers"].as_array_mut().unwrap().push(confined(other));
    space.apply(&deployment);
    assert!(space.await_reason(APP, "PodsRefused").contains("Takeover does not"));
    assert_eq!(space.pods("web"), [] as [Value; 0], "Redirect must not fall back");

    space.patch_spec(APP, json!({"filter": {"capture": "Takeover"}}));
    let pod = space.await_pod("web", is_ready);
    let address = pod["status"]["podIP"].as_str().unwrap();
    assert!(space.await_reason(APP, "ServiceBypassesFilter").contains("set its targetPort to web"));
    space.patch_spec("service/web", json!({"ports": [{"port": 8080, "targetPort": "web"}]}));
    space.await_reason(APP, "Ready");
    route.await_status(&url, 401);
    let page = tokio::runtime::Runtime::new().unwrap().block_on(Visitor::new().log_in(&url, "alice", PASSWORD));
    assert!(page.body.contains("Hello, alice"), "{page:?}");
    await_open(address, [(8080, false), (9100, true), (15101, true)]);
    space.await_condition(APP, "NoBypass", "NoBypass");

    // Our policy must not reopen what the namespace's own have closed.
    space.apply(&policy("own", json!([])));
    await_open(address, [(8080, false), (9100, false), (15101, false)]);
    space.apply(&policy("own", json!([{"ports": [{"port": "web"}]}])));
    await_open(address, [(8080, false), (9100, false), (15101, true)]);
    space.apply(&policy("own", json!([{"ports": [{"port": 8080}]}])));
    assert!(space.await_condition(APP, "NoBypass", "PolicyAdmitsApp").contains("NetworkPolicy own"));
    space.await_event("admits port 8080");
    await_open(address, [(8080, true), (9100, false), (15101, true)]);
    space.kubectl("delete networkpolicy own");

    let name = pod["metadata"]["name"].as_str().unwrap();
    assert!(
        space.attempt(&format!("label pod {name} rollcall.dev/takeover-for-")).unwrap_err().contains("cannot change")
    );
    space.kubectl("delete protectedapp web");
    route.await_status(&url, 503);
    await_open(address, [(8080, false), (9100, true), (15101, true)]);
    space.kubectl("delete deployment web");
    space.await_gone("networkpolicies");
    space.remove();
}

#[test]
fn an_unenforced_policy_is_found_out_on_the_built_in_cluster() {
    let corp = Corp::shared();
    let space = Space::create("unenforced");
    let mut app = corp.app("web", "http://unenforced.localhost");
    app["spec"]["filter"] = json!({"port": 8080, "capture": "Takeover", "upstream": "Loopback"});
    space.apply(&app);
    let mut deployment = workload("Deployment", "web", sample_app("Web"), Some("web"));
    deployment["spec"]["template"]["metadata"]["labels"]["rollcall.dev/test-unenforced"] = "true".into();
    space.apply(&deployment);
    assert!(space.await_condition(APP, "NoBypass", "AppReachable").contains("127.0.0.1 alone"));
    assert!(space.kubectl("get protectedapps").contains("AppReachable"));

    deployment["spec"]["template"]["spec"]["containers"][0]["command"][3] = "127.0.0.1:8080".into();
    space.apply(&deployment);
    space.await_condition(APP, "NoBypass", "NoBypass");
    space.remove();
}
