//! Adds the filter to a pod.

use serde_json::{Value, json};

use super::probes::{self, Probes};
use crate::json::{Fields, without_nulls};
use crate::names::{
    CAPTURE_CONTAINER, CONTROL_PORT, FILTER_CONTAINER, FILTER_DIGEST, FILTER_HEALTH_PORT, FILTER_PORT, TRUST_FILE,
    UNPRIVILEGED_USER, control_host, trust_config_map,
};
use crate::options::Options;
use crate::protection::{self, declared_ports, is_injected, own_containers};
use crate::target::Target;

const VOLUME: &str = "rollcall-identity";
const MOUNT: &str = "/var/run/rollcall";
const PROBES_FLAG: &str = "--probes=";
/// They hand connections to the app from inside the pod, where no redirect sees them.
const MESH_PROXIES: [&str; 3] = ["istio-proxy", "linkerd-proxy", "kuma-sidecar"];

/// Whatever already bears the filter's names is replaced, so a pod cannot bring a filter of its own.
pub fn inject(pod: &Value, target: &Target, options: &Options) -> Result<Value, String> {
    check(pod, target)?;
    let earlier = earlier_probes(pod);
    let mut init: Vec<_> =
        pod.items("/spec/initContainers").iter().filter(|found| !is_injected(found)).cloned().collect();
    let mut containers = pod.items("/spec/containers").to_vec();
    let mut probes = Probes::new();
    for container in init.iter_mut().chain(&mut containers) {
        probes.extend(probes::relay(container, target.port, &earlier)?);
    }
    // First, so that nothing listens before the port is captured, and the filter is the last to stop.
    init.splice(..0, [capture(target, options), filter(pod, target, &probes, options)]);

    let mut volumes: Vec<_> =
        pod.items("/spec/volumes").iter().filter(|found| found.text("/name") != VOLUME).cloned().collect();
    volumes.push(identity(target));
    let mut pull_secrets = pod.items("/spec/imagePullSecrets").to_vec();
    let ours = options.image_pull_secrets.iter().map(|name| json!({"name": name}));
    pull_secrets.extend(ours.filter(|secret| !pod.items("/spec/imagePullSecrets").contains(secret)));

    let mut pod = pod.clone();
    *pod.slot("/spec/initContainers") = init.into();
    *pod.slot("/spec/containers") = containers.into();
    *pod.slot("/spec/volumes") = volumes.into();
    if !pull_secrets.is_empty() {
        *pod.slot("/spec/imagePullSecrets") = pull_secrets.into();
    }
    // Servers take the filter's app from this.
    pod.annotate(protection::APP, Some(&target.app));
    pod.annotate(FILTER_DIGEST, Some(&target.digest()));
    if pod.annotation(protection::REALM).is_some() {
        // Other webhooks may add ports, and the shorthand must still mean this one.
        pod.annotate(protection::PORT, Some(&target.port.to_string()));
    }
    Ok(pod)
}

/// What the filter leaves open, for whoever annotates the workload.
pub fn warnings(pod: &Value, target: &Target) -> Vec<String> {
    let open =
        declared_ports(pod).into_iter().filter(|port| *port != target.port && Some(*port) != target.by_address_port);
    open.map(|port| {
        format!("port {port} is not protected: ProtectedApp {} covers only port {}", target.app, target.port)
    })
    .collect()
}

fn check(pod: &Value, target: &Target) -> Result<(), String> {
    if pod.at("/spec/hostNetwork") == true {
        return Err(
            "a hostNetwork pod cannot be protected, as the redirect would apply to the whole node: remove hostNetwork"
                .into(),
        );
    }
    if pod.text("/spec/os/name") == "windows" {
        return Err("the filter runs only on Linux: put a Linux proxy in front of this app, and protect that".into());
    }
    if let Some(mesh) = own_containers(pod).map(|found| found.text("/name")).find(|name| MESH_PROXIES.contains(name)) {
        return Err(format!(
            "{mesh} would pass connections to the app around the filter: leave this pod out of the mesh"
        ));
    }
    let mut used = declared_ports(pod);
    used.extend(target.by_address_port.into_iter().chain([target.port]));
    match [FILTER_PORT, FILTER_HEALTH_PORT].into_iter().find(|port| used.contains(&i64::from(*port))) {
        Some(port) => Err(format!("the filter needs port {port} for itself: move the app to another")),
        None => Ok(()),
    }
}

/// A pod comes by again when another webhook changes it, and when it is copied or restored from a backup.
fn earlier_probes(pod: &Value) -> Probes {
    let mut arguments = pod
        .items("/spec/initContainers")
        .iter()
        .filter(|found| is_injected(found))
        .flat_map(|found| found.items("/args"));
    arguments
        .find_map(|argument| serde_json::from_str(argument.as_str()?.strip_prefix(PROBES_FLAG)?).ok())
        .unwrap_or_default()
}

fn container(name: &str, arguments: &[String], target: &Target, options: &Options) -> Value {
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

fn capture(target: &Target, options: &Options) -> Value {
    let arguments = ["capture".into(), format!("--app-port={}", target.port), format!("--filter-port={FILTER_PORT}")];
    let mut capture = container(CAPTURE_CONTAINER, &arguments, target, options);
    // Only root gets the capabilities that a container is granted.
    *capture.slot("/securityContext/runAsUser") = 0.into();
    *capture.slot("/securityContext/runAsNonRoot") = false.into();
    *capture.slot("/securityContext/capabilities/add") = json!(["NET_ADMIN"]);
    capture
}

fn filter(pod: &Value, target: &Target, probes: &Probes, options: &Options) -> Value {
    let mut arguments = vec![
        "run".into(),
        format!("--listen=[::]:{FILTER_PORT}"),
        format!("--health-listen=[::]:{FILTER_HEALTH_PORT}"),
        format!("--upstream-host={}", if target.loopback { "127.0.0.1" } else { "$(POD_IP)" }),
        format!("--upstream-port={}", target.port),
        format!("--server={}:{CONTROL_PORT}", control_host(&target.realm)),
        format!("--trust-file={MOUNT}/{TRUST_FILE}"),
        format!("--token-file={MOUNT}/token"),
        format!("{PROBES_FLAG}{}", probes::to_argument(probes)),
    ];
    arguments.extend(target.by_address_port.map(|port| format!("--by-address-listen=[::]:{port}")));
    let probe = |path, period, failures| json!({"httpGet": {"path": path, "port": FILTER_HEALTH_PORT}, "periodSeconds": period, "timeoutSeconds": 5, "failureThreshold": failures});
    let mut filter = container(FILTER_CONTAINER, &arguments, target, options);
    *filter.slot("/restartPolicy") = "Always".into();
    *filter.slot("/env") = json!([{"name": "POD_IP", "valueFrom": {"fieldRef": {"fieldPath": "status.podIP"}}}]);
    *filter.slot("/volumeMounts") = json!([{"name": VOLUME, "mountPath": MOUNT, "readOnly": true}]);
    // No readiness probe: an outage of the realm must not take every app out of its Service.
    *filter.slot("/startupProbe") = probe("/startupz", 1, 600);
    *filter.slot("/livenessProbe") = probe("/livez", 10, 6);
    // Otherwise the image's user applies, or one that the platform assigns.
    *filter.slot("/securityContext/runAsUser") =
        json!((pod.at("/spec/securityContext/runAsUser") == 0).then_some(UNPRIVILEGED_USER));
    without_nulls(filter)
}

fn identity(target: &Target) -> Value {
    json!({"name": VOLUME, "projected": {"sources": [
        {"serviceAccountToken": {"audience": target.realm.audience(), "expirationSeconds": 3600, "path": "token"}},
        {"configMap": {"name": trust_config_map(&target.app)}},
    ]}})
}

#[cfg(test)]
mod tests;
