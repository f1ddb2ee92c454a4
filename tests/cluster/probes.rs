//! Probes and hooks on the protected port still speak of the app.

use serde_json::{Value, json};

use crate::support::{Corp, Space, TOOLS_IMAGE, eventually, expect, is_ready, workload};

/// Serves /www until /www/stop appears, and stays up without listening afterwards.
const SERVER: &str = "touch /www/ready /www/hook; httpd -f -vv -p 8080 -h /www & \
    until [ -e /www/stop ]; do sleep 1; done; rm /www/stop; kill $!; sleep 600";

fn restarts(pod: &Value) -> &Value {
    &pod["status"]["containerStatuses"][0]["restartCount"]
}

#[test]
fn probes_fail_with_the_app_and_hooks_reach_it() {
    let corp = Corp::shared();
    let space = Space::create("probes");
    let container = json!({
        "name": "app",
        "image": TOOLS_IMAGE,
        "command": ["sh", "-c", SERVER],
        "volumeMounts": [{"name": "www", "mountPath": "/www"}],
        "readinessProbe": {"httpGet": {"port": 8080, "path": "/ready"}, "periodSeconds": 1, "timeoutSeconds": 5},
        "startupProbe": {"tcpSocket": {"port": 8080}, "periodSeconds": 1, "timeoutSeconds": 5, "failureThreshold": 120},
        "livenessProbe": {"tcpSocket": {"port": 8080}, "periodSeconds": 1, "timeoutSeconds": 5, "terminationGracePeriodSeconds": 1},
        "lifecycle": {"preStop": {"httpGet": {"port": 8080, "path": "/hook"}}},
    });
    let mut deployment = workload("Deployment", "web", container, Some("web"));
    deployment["spec"]["template"]["spec"]["volumes"] = json!([{"name": "www", "emptyDir": {}}]);
    deployment["spec"]["template"]["spec"]["terminationGracePeriodSeconds"] = 120.into();
    space.apply(&corp.app("web", "http://probes.localhost"));
    space.apply(&deployment);
    let pod = space.await_pod("web", is_ready);
    let name = pod["metadata"]["name"].as_str().unwrap();

    // Unchanged, this probe would meet the filter's refusal, and the next would connect to the filter for ever.
    space.kubectl(&format!("exec {name} --container app -- busybox rm /www/ready"));
    space.await_pod("web", |pod| !is_ready(pod) && restarts(pod) == 0);
    space.kubectl(&format!("exec {name} --container app -- busybox touch /www/stop"));
    space.await_pod("web", |pod| is_ready(pod) && restarts(pod) == 1);

    space.kubectl(&format!("delete pod {name} --wait=false"));
    eventually("the hook reaches the app", || {
        expect(space.attempt(&format!("logs {name} --container app"))?, |log| log.contains("url:/hook"))
    });
    space.kubectl("delete deployment web");
    space.kubectl("delete pods --all --grace-period=1 --wait=false");
    space.remove();
}
