//! Adds the filter to a pod.

use rollcall_crds::Capture;
use rollcall_telemetry::operator::FILTER_METRICS_PORT;
use serde_json::{Value, json};

use super::probes::{self, Probes};
use super::takeover;
use crate::filter::{self, VOLUME};
use crate::json::{Fields, without_nulls};
use crate::mesh;
use crate::names::{CAPTURE_CONTAINER, FILTER_DIGEST, FILTER_IMAGE, FILTER_PORT, TAKEOVER_FOR, UNPRIVILEGED_USER};
use crate::options::Options;
use crate::protection::{self, declared_ports, is_injected, is_tcp, own_containers};
use crate::target::Target;

const PROBES_FLAG: &str = "--probes=";

/// Whatever already bears the filter's names is replaced, so a pod cannot bring a filter of its own.
pub fn inject(pod: &Value, target: &Target, options: &Options) -> Result<Value, String> {
    check(pod, target)?;
    let earlier = earlier_probes(pod);
    let mut init: Vec<_> =
        pod.items("/spec/initContainers").iter().filter(|found| !is_injected(found)).cloned().collect();
    let mut containers = pod.items("/spec/containers").to_vec();
    let mut probes = Probes::new();
    for container in init.iter_mut().chain(&mut containers) {
        probes.extend(probes::relay(container, target, &earlier)?);
    }
    let takes_over = target.capture == Capture::Takeover;
    if takes_over {
        let ports = takeover::take_names(pod, init.iter_mut().chain(&mut containers), target.port);
        // In a mesh, the filter has no way to the realm until the mesh's proxy runs.
        let place = init.iter().position(mesh::is_proxy).map_or(0, |proxy| proxy + 1);
        init.insert(place, sidecar(pod, target, &probes, ports, options));
    } else {
        // First, so that nothing listens before the port is captured, and the filter is the last to stop.
        init.splice(..0, [capture(target, options), sidecar(pod, target, &probes, Vec::new(), options)]);
    }

    let mut volumes: Vec<_> =
        pod.items("/spec/volumes").iter().filter(|found| found.text("/name") != VOLUME).cloned().collect();
    volumes.push(filter::identity(target));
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
    pod.annotate(FILTER_IMAGE, Some(&options.image));
    if takes_over {
        *pod.slot("/metadata/labels") = with_label(pod.at("/metadata/labels"), TAKEOVER_FOR, &target.app);
    } else if let Some(labels) = pod.pointer_mut("/metadata/labels").and_then(Value::as_object_mut) {
        labels.remove(TAKEOVER_FOR);
    }
    if pod.annotation(protection::REALM).is_some() {
        // Other webhooks may add ports, and the shorthand must still mean this one.
        pod.annotate(protection::PORT, Some(&target.port.to_string()));
    }
    Ok(pod)
}

fn with_label(labels: &Value, key: &str, value: &str) -> Value {
    labels.as_object().cloned().unwrap_or_default().into_iter().chain([(key.to_owned(), value.into())]).collect()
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
    let (app, port) = (&target.app, target.port);
    if target.capture == Capture::Gateway {
        return Err(format!(
            "ProtectedApp {app} has capture Gateway, which adds no sidecar: remove {}, or choose another capture",
            protection::APP
        ));
    }
    if pod.at("/spec/hostNetwork") == true {
        return Err(
            "a hostNetwork pod cannot be protected, as its ports are the node's, which neither a redirect nor a \
            NetworkPolicy may close: remove hostNetwork, or use capture Gateway"
                .into(),
        );
    }
    if pod.text("/spec/os/name") == "windows" {
        return Err("the filter runs only on Linux: use capture Gateway".into());
    }
    if let Some(mesh) = mesh::of(pod).filter(|_| target.capture == Capture::Redirect) {
        return Err(format!(
            "{mesh} would pass connections to the app around the redirect: leave this pod out of the mesh, or use \
             capture Takeover or Gateway"
        ));
    }
    let is_published = |it: &Value| is_tcp(it) && it.at("/containerPort") == port && it.number("/hostPort") != 0;
    if target.capture == Capture::Takeover && own_containers(pod).flat_map(|it| it.items("/ports")).any(is_published) {
        return Err(format!(
            "a hostPort would lead to port {port} around the filter: remove it, or use capture Redirect"
        ));
    }
    let mut used = declared_ports(pod);
    used.extend(target.by_address_port.into_iter().chain([port]));
    let needed = [target.filter_port(), target.health_port(), FILTER_METRICS_PORT];
    match needed.into_iter().find(|port| used.contains(&i64::from(*port))) {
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

fn capture(target: &Target, options: &Options) -> Value {
    let arguments = ["capture".into(), format!("--app-port={}", target.port), format!("--filter-port={FILTER_PORT}")];
    let mut capture = filter::confined(CAPTURE_CONTAINER, &arguments, target, options);
    // Only root gets the capabilities that a container is granted.
    *capture.slot("/securityContext/runAsUser") = 0.into();
    *capture.slot("/securityContext/runAsNonRoot") = false.into();
    *capture.slot("/securityContext/capabilities/add") = json!(["NET_ADMIN"]);
    capture
}

fn sidecar(pod: &Value, target: &Target, probes: &Probes, ports: Vec<Value>, options: &Options) -> Value {
    let mut arguments = vec![
        format!("--upstream-host={}", if target.loopback { "127.0.0.1" } else { "$(POD_IP)" }),
        format!("--upstream-port={}", target.port),
        format!("{PROBES_FLAG}{}", probes::to_argument(probes)),
    ];
    arguments.extend(target.by_address_port.map(|port| format!("--by-address-listen=[::]:{port}")));
    let mut sidecar = filter::container(arguments, ports, target, options);
    *sidecar.slot("/restartPolicy") = "Always".into();
    // Otherwise the image's user applies, or one that the platform assigns.
    *sidecar.slot("/securityContext/runAsUser") =
        json!((pod.at("/spec/securityContext/runAsUser") == 0).then_some(UNPRIVILEGED_USER));
    without_nulls(sidecar)
}

#[cfg(test)]
mod tests;
