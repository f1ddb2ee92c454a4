//! Service meshes. Their proxies hand connections to the app from inside the pod, where no redirect sees them.

use serde_json::Value;

use crate::json::Fields;
use crate::protection::own_containers;

const PROXIES: [&str; 3] = ["istio-proxy", "linkerd-proxy", "kuma-sidecar"];

pub fn is_proxy(container: &Value) -> bool {
    PROXIES.contains(&container.text("/name"))
}

/// What puts the pod in a mesh, if anything does.
pub fn of(pod: &Value) -> Option<&str> {
    // Where a whole namespace is in ambient mode, its pods show that only by the annotation, once they run.
    let is_ambient = pod.label("istio.io/dataplane-mode") == Some("ambient")
        || pod.annotation("ambient.istio.io/redirection") == Some("enabled");
    let proxy = own_containers(pod).find(|found| is_proxy(found)).map(|found| found.text("/name"));
    proxy.or(is_ambient.then_some("Istio's ambient mode"))
}
