//! The filter's container, as far as it is the same in an app's pod and beside a gateway.

use rollcall_telemetry::operator::{FILTER_METRICS_PORT, pod_environment};
use serde_json::{Value, json};

use crate::json::Fields;
use crate::names::{CONTROL_PORT, FILTER_CONTAINER, TRUST_FILE, control_host, trust_config_map};
use crate::options::Options;
use crate::target::Target;

pub const VOLUME: &str = "rollcall-identity";
const MOUNT: &str = "/var/run/rollcall";

/// Runs `rollcall-filter`, and meets the Pod Security level `restricted`.
pub fn confined(name: &str, arguments: &[String], target: &Target, options: &Options) -> Value {
    json!({
        "name": name,
        "image": options.image,
        "imagePullPolicy": options.image_pull_policy,
        "command": ["rollcall-filter"],
        "args": arguments,
        "resources": if target.resources.is_null() { json!(options.filter_resources) } else { target.resources.clone() },
        "terminationMessagePolicy": "FallbackToLogsOnError",
        "securityContext": {
            "allowPrivilegeEscalation": false,
            "readOnlyRootFilesystem": true,
            "capabilities": {"drop": ["ALL"]},
            "seccompProfile": {"type": "RuntimeDefault"},
            "runAsNonRoot": true,
        },
    })
}

/// `arguments` and `ports` are those that depend on where it runs.
pub fn container(arguments: Vec<String>, mut ports: Vec<Value>, target: &Target, options: &Options) -> Value {
    let common = vec![
        "run".into(),
        format!("--listen=[::]:{}", target.filter_port()),
        format!("--health-listen=[::]:{}", target.health_port()),
        format!("--server={}:{CONTROL_PORT}", control_host(&target.realm)),
        format!("--trust-file={MOUNT}/{TRUST_FILE}"),
        format!("--token-file={MOUNT}/token"),
    ];
    let probe = |path, period, failures| {
        let get = json!({"path": path, "port": target.health_port()});
        json!({"httpGet": get, "periodSeconds": period, "timeoutSeconds": 5, "failureThreshold": failures})
    };
    let address = json!({"name": "POD_IP", "valueFrom": {"fieldRef": {"fieldPath": "status.podIP"}}});
    let telemetry = pod_environment(FILTER_METRICS_PORT).into_iter();
    let telemetry = telemetry.map(|(name, value)| json!({"name": name, "value": value}));
    ports.push(json!({"name": "rollcall-stats", "containerPort": FILTER_METRICS_PORT}));

    let mut filter = confined(FILTER_CONTAINER, &[common, arguments].concat(), target, options);
    *filter.slot("/env") = [address].into_iter().chain(telemetry).collect();
    *filter.slot("/ports") = ports.into();
    *filter.slot("/volumeMounts") = json!([{"name": VOLUME, "mountPath": MOUNT, "readOnly": true}]);
    // No readiness probe: an outage of the realm must not take every app out of its Service.
    *filter.slot("/startupProbe") = probe("/startupz", 1, 600);
    *filter.slot("/livenessProbe") = probe("/livez", 10, 6);
    filter
}

pub fn identity(target: &Target) -> Value {
    json!({"name": VOLUME, "projected": {"sources": [
        {"serviceAccountToken": {"audience": target.realm.audience(), "expirationSeconds": 3600, "path": "token"}},
        {"configMap": {"name": trust_config_map(&target.app)}},
    ]}})
}
