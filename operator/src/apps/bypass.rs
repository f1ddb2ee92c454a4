//! The ways in which an app can still be reached around its filter.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;

use rollcall_crds::Capture;
use serde::Deserialize;
use serde_json::Value;

use super::checks::some;
use super::fence::{admits_port, selects};
use crate::fault::Fault;
use crate::json::Fields;
use crate::names::TAKEOVER_PORT;
use crate::pods::{Pod, Takeover};
use crate::protection::is_tcp;

pub const CONDITION: &str = "NoBypass";
/// Of one app. What leaves one pod open leaves its like open too.
const MAX_PODS_TRIED: usize = 3;

/// What the operator remembers of each Service that selects pods.
#[derive(Debug, PartialEq)]
pub struct Service {
    pub namespace: String,
    pub name: String,
    pub selector: BTreeMap<String, String>,
    /// The TCP target ports that it gives by number.
    numbers: Vec<i64>,
}

impl Service {
    pub fn summarize(service: Value) -> Option<Self> {
        let ports = service.items("/spec/ports").iter().filter(|port| is_tcp(port));
        Some(Self {
            namespace: service.namespace().to_owned(),
            name: service.name().to_owned(),
            selector: BTreeMap::deserialize(service.at("/spec/selector")).ok().filter(|it| !it.is_empty())?,
            numbers: ports.filter_map(|port| port.at("/targetPort").as_i64()).collect(),
        })
    }

    /// The ports that it leads to by number, on a pod with these labels.
    pub fn ports_on(&self, labels: &BTreeMap<String, String>) -> &[i64] {
        if self.selector.iter().all(|(key, it)| labels.get(key) == Some(it)) { &self.numbers } else { &[] }
    }

    fn leads_around(&self, pod: &Takeover) -> bool {
        self.ports_on(&pod.labels).contains(&pod.port.into())
    }
}

/// Such a Service leaves the app open, or unreachable where policies are enforced, so it counts towards Ready.
pub fn by_service(services: &[Arc<Service>], pods: &[&Pod]) -> Result<(), Fault> {
    for pod in pods.iter().filter_map(|pod| pod.takeover.as_ref()) {
        if let Some(Service { name, .. }) = services.iter().find(|it| it.leads_around(pod)).map(Arc::as_ref) {
            let (port, way) = (pod.port, way_to_filter(pod));
            let message =
                format!("Service {name} leads to port {port}, around the filter: set its targetPort to {way}");
            return Err(Fault::new("ServiceBypassesFilter", message));
        }
    }
    Ok(())
}

/// `policies` are the namespace's own. `answers` says whether an address takes the operator's connections, once known.
pub fn check(
    capture: Capture,
    pods: &[&Pod],
    policies: &[Arc<Value>],
    answers: impl Fn(SocketAddr) -> Option<bool>,
) -> Result<String, Fault> {
    if capture == Capture::Gateway {
        let message = "only what comes through the gateway is checked: close all other ways with a NetworkPolicy";
        return Err(Fault::new("GatewayOnly", message));
    }
    if let Some(open) = some(pods.iter().filter(|pod| pod.filter.is_none())) {
        return Err(Fault::new("UnprotectedPods", format!("pods still run without a filter: {open}")));
    }
    if let Some((pod, mesh)) = pods.iter().find_map(|pod| Some((&pod.name, pod.mesh.as_ref()?))) {
        let fix = "use capture Takeover and upstream Loopback, and have the app listen on 127.0.0.1 alone";
        let message = format!("{mesh} may pass connections to the app in pod {pod}, which cannot be checked: {fix}");
        return Err(Fault::new("InMesh", message));
    }
    let taken = Vec::from_iter(pods.iter().filter_map(|pod| Some((&pod.name, pod.takeover.as_ref()?))));
    if taken.is_empty() && capture == Capture::Redirect {
        return Ok("all that arrives for the app's port is redirected to the filter".to_owned());
    }
    taken.iter().try_for_each(|(_, pod)| by_policy(policies, pod))?;
    let ready = taken.iter().filter_map(|(name, pod)| Some((name, SocketAddr::new(pod.address?, pod.port))));
    let tried =
        Vec::from_iter(ready.take(MAX_PODS_TRIED).map(|(name, address)| (name, address.port(), answers(address))));
    if let Some((name, port, _)) = tried.iter().find(|(.., answered)| *answered == Some(true)) {
        let fix = "use a network plug-in that enforces NetworkPolicies, or have the app listen on 127.0.0.1 alone and \
            set filter.upstream to Loopback";
        let message = format!("pod {name} took the operator's connection on port {port}, around the filter: {fix}");
        return Err(Fault::new("AppReachable", message));
    }
    if tried.iter().all(|(.., answered)| answered.is_none()) {
        return Err(Fault::new("Unchecked", "the app's own port is tried once a pod is ready"));
    }
    Ok("no Service or NetworkPolicy leads to the app's own port, and the operator cannot connect to it".to_owned())
}

fn by_policy(policies: &[Arc<Value>], pod: &Takeover) -> Result<(), Fault> {
    let opens = |policy: &Value| policy.items("/spec/ingress").iter().any(|rule| admits_port(rule, pod.port));
    let Some(policy) = policies.iter().find(|policy| selects(policy, pod) && opens(policy)) else { return Ok(()) };
    let (name, port, way) = (policy.name(), pod.port, way_to_filter(pod));
    let message =
        format!("NetworkPolicy {name} admits port {port}, around the filter: have it list {way} and not {port}");
    Err(Fault::new("PolicyAdmitsApp", message))
}

fn way_to_filter(pod: &Takeover) -> String {
    pod.names.first().cloned().unwrap_or(TAKEOVER_PORT.to_string())
}

/// A way around the filter that the app's status does not show yet, and that Ready will not announce.
pub fn news(app: &Value, condition: &str, outcome: &Result<String, Fault>) -> Option<Fault> {
    let is_quiet = |reason: &str| ["InMesh", "PolicyAdmitsApp", "AppReachable", "OtherPorts"].contains(&reason);
    outcome.clone().err().filter(|it| is_quiet(&it.reason) && app.condition(condition).text("/reason") != it.reason)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn pod() -> Pod {
        let (labels, address) = ([("app".into(), "web".into())].into(), "192.0.2.1".parse().ok());
        let takeover = Takeover { app: "wiki".into(), port: 8080, names: vec!["http".into()], labels, address };
        Pod { filter: Some("current".into()), takeover: Some(takeover), ..Pod::default() }
    }

    fn reason(pod: &Pod, rules: Value, answered: Option<bool>) -> String {
        let policy = json!({"spec": {"podSelector": {}, "ingress": rules}});
        check(Capture::Takeover, &[pod], &[policy.into()], |_| answered).map_or_else(|it| it.reason, |_| "None".into())
    }

    #[test]
    fn a_takeover_is_called_closed_only_when_every_way_has_been_looked_at() {
        let by_name = || json!([{"ports": [{"port": "http"}]}]);
        assert_eq!(reason(&pod(), by_name(), Some(false)), "None");
        assert_eq!(reason(&pod(), by_name(), None), "Unchecked");
        assert_eq!(reason(&pod(), by_name(), Some(true)), "AppReachable");
        assert_eq!(reason(&pod(), json!([{"from": [{"podSelector": {}}]}]), Some(false)), "PolicyAdmitsApp");
        assert_eq!(reason(&Pod { mesh: Some("istio-proxy".into()), ..pod() }, by_name(), Some(false)), "InMesh");
        assert_eq!(reason(&Pod::default(), by_name(), Some(false)), "UnprotectedPods");
    }

    #[test]
    fn only_a_service_that_gives_the_apps_port_by_number_goes_around() {
        let outcome = |app: &str, port: Value| {
            let service = json!({"spec": {"selector": {"app": app}, "ports": [port]}});
            by_service(&[Service::summarize(service).unwrap().into()], &[&pod()])
        };
        assert!(outcome("web", json!({"targetPort": 8080})).unwrap_err().message.ends_with("targetPort to http"));
        assert!(outcome("web", json!({"port": 8080, "targetPort": "http"})).is_ok());
        assert!(outcome("web", json!({"targetPort": 8080, "protocol": "UDP"})).is_ok());
        assert!(outcome("blog", json!({"targetPort": 8080})).is_ok());
    }
}
