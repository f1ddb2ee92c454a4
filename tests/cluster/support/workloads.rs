//! Apps to protect.

use serde_json::{Value, json};

use super::{IMAGE, Route, Space};

/// A container that greets its caller on port 8080.
pub fn sample_app(name: &str) -> Value {
    json!({
        "name": "app",
        "image": IMAGE,
        "command": ["rollcall", "sample-app", "--listen", "[::]:8080", "--name", name],
        "ports": [{"name": "web", "containerPort": 8080}],
        "readinessProbe": {"httpGet": {"path": "/healthz", "port": "web"}, "periodSeconds": 2, "timeoutSeconds": 5},
    })
}

/// Makes a container meet the Pod Security level `restricted`.
pub fn confined(mut container: Value) -> Value {
    container["securityContext"] = json!({
        "runAsNonRoot": true,
        "allowPrivilegeEscalation": false,
        "capabilities": {"drop": ["ALL"]},
        "seccompProfile": {"type": "RuntimeDefault"},
    });
    container
}

/// A Deployment, StatefulSet or DaemonSet. With `app`, it is annotated from the start.
pub fn workload(kind: &str, name: &str, container: Value, app: Option<&str>) -> Value {
    let annotations = app.map_or(json!({}), |app| json!({"rollcall.dev/app": app}));
    json!({"apiVersion": "apps/v1", "kind": kind, "metadata": {"name": name, "annotations": annotations}, "spec": {
        "selector": {"matchLabels": {"app": name}},
        "template": {"metadata": {"labels": {"app": name}}, "spec": {"terminationGracePeriodSeconds": 10, "containers": [container]}},
    }})
}

impl Space {
    /// Gives a workload a Service on port 8080, and leads to that.
    pub fn expose(&self, name: &str) -> Route {
        let spec = json!({"selector": {"app": name}, "ports": [{"port": 8080}]});
        self.apply(&json!({"apiVersion": "v1", "kind": "Service", "metadata": {"name": name}, "spec": spec}));
        Route::to_service(self, name, 8080)
    }
}

pub fn has_filter(pod: &Value) -> bool {
    pod["spec"]["initContainers"].as_array().is_some_and(|all| all.iter().any(|it| it["name"] == "rollcall-filter"))
}

pub fn is_ready(pod: &Value) -> bool {
    pod["status"]["conditions"]
        .as_array()
        .is_some_and(|all| all.iter().any(|it| it["type"] == "Ready" && it["status"] == "True"))
}
