//! Sidecars of an earlier release are reported, and replaced only where the app asks, one workload at a time.
//!
//! It takes an upgrade of the chart, so the test of that in `lifecycle` runs this.

use serde_json::json;

use crate::support::{
    Corp, LATER_IMAGE, Space, TOOLS_IMAGE, await_new_operators, eventually, expect, is_ready, workload,
};

const APP: &str = "protectedapp/willing";
const WORKLOADS: [&str; 2] = ["first", "second"];

/// One app with two workloads.
pub struct Sidecars(Space);

impl Sidecars {
    pub fn start(corp: &Corp) -> Self {
        let space = Space::create("sidecars");
        space.kubectl("create configmap needed");
        space.apply(&corp.app("willing", "http://willing.localhost"));
        for name in WORKLOADS {
            let container =
                json!({"name": "app", "image": TOOLS_IMAGE, "envFrom": [{"configMapRef": {"name": "needed"}}]});
            let mut deployment = workload("Deployment", name, container, Some("willing"));
            deployment["spec"]["template"]["spec"]["terminationGracePeriodSeconds"] = 1.into();
            space.apply(&deployment);
        }
        Self(space)
    }

    pub fn await_current(&self) {
        self.0.kubectl("wait deployments --all --for=condition=Available --timeout=4m");
        self.0.await_condition(APP, "SidecarsCurrent", "SidecarsCurrent");
    }

    /// Once the chart has been given `LATER_IMAGE`.
    pub fn are_upgraded_on_request_and_a_workload_that_fails_holds_up_the_next(self) {
        let space = &self.0;
        let generations =
            || WORKLOADS.map(|name| space.get(&format!("deployment/{name}"))["metadata"]["generation"].clone());
        await_new_operators();
        eventually("both pods are named", || {
            let message = space.await_condition(APP, "SidecarsCurrent", "EarlierRelease");
            expect(message, |message| message.contains("first-") && message.contains("second-"))
        });
        space.await_reason(APP, "Ready");
        assert_eq!(generations(), [1, 1]);

        space.kubectl("delete configmap needed");
        space.patch_spec(APP, json!({"filter": {"sidecarUpgrades": "Automatic"}}));
        space.await_event(r#"configmap "needed" not found"#);
        let message = space.await_condition(APP, "SidecarsCurrent", "Upgrading");
        assert!(message.ends_with(&format!("Deployment {}/first", space.name)), "{message}");
        assert_eq!(generations(), [2, 1]);

        space.kubectl("create configmap needed");
        space.await_condition(APP, "SidecarsCurrent", "SidecarsCurrent");
        for name in WORKLOADS {
            space.await_pod(name, |pod| is_ready(pod) && pod["spec"]["initContainers"][1]["image"] == LATER_IMAGE);
        }
        assert_eq!(generations(), [2, 2]);
        self.0.remove();
    }
}
