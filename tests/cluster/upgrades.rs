//! Sidecars of an earlier release are reported, and replaced only where the app asks, one workload at a time.

use serde_json::json;

use crate::support::{Corp, IMAGE, Space, TOOLS_IMAGE, eventually, expect, is_ready, workload};

#[test]
fn sidecars_are_upgraded_on_request_and_a_workload_that_fails_holds_up_the_next() {
    let corp = Corp::shared();
    let space = Space::create("upgrades");
    let names = ["first", "second", "unwilling"];
    space.kubectl("create configmap needed");
    for app in ["willing", "unwilling"] {
        space.apply(&corp.app(app, &format!("http://{app}.localhost")));
    }
    for (name, app) in names.into_iter().zip(["willing", "willing", "unwilling"]) {
        let container = json!({"name": "app", "image": TOOLS_IMAGE, "envFrom": [{"configMapRef": {"name": "needed"}}]});
        let mut deployment = workload("Deployment", name, container, Some(app));
        deployment["spec"]["template"]["spec"]["terminationGracePeriodSeconds"] = 1.into();
        space.apply(&deployment);
    }
    space.kubectl("wait deployments --all --for=condition=Available --timeout=4m");
    let generations = || names.map(|name| space.get(&format!("deployment/{name}"))["metadata"]["generation"].clone());
    space.await_condition("protectedapp/willing", "SidecarsCurrent", "SidecarsCurrent");

    // As an earlier release would have left them. Giving the chart another image would roll every realm.
    space.kubectl("annotate pods --all --overwrite rollcall.dev/filter-image=localhost/rollcall:earlier");
    eventually("both pods are named", || {
        let message = space.await_condition("protectedapp/willing", "SidecarsCurrent", "EarlierRelease");
        expect(message, |message| message.contains("first-") && message.contains("second-"))
    });
    space.await_reason("protectedapp/willing", "Ready");
    assert_eq!(generations(), [1, 1, 1]);

    space.kubectl("delete configmap needed");
    space.patch_spec("protectedapp/willing", json!({"filter": {"sidecarUpgrades": "Automatic"}}));
    space.await_event(r#"configmap "needed" not found"#);
    let message = space.await_condition("protectedapp/willing", "SidecarsCurrent", "Upgrading");
    assert!(message.ends_with(&format!("Deployment {}/first", space.name)), "{message}");
    assert_eq!(generations(), [2, 1, 1]);

    space.kubectl("create configmap needed");
    space.await_condition("protectedapp/willing", "SidecarsCurrent", "SidecarsCurrent");
    space.await_pod("second", |pod| {
        is_ready(pod) && pod["metadata"]["annotations"]["rollcall.dev/filter-image"] == IMAGE
    });
    assert_eq!(generations(), [2, 2, 1]);
    space.await_condition("protectedapp/unwilling", "SidecarsCurrent", "EarlierRelease");
    space.remove();
}
