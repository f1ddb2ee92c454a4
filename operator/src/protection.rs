//! What an object's annotations ask for.

use std::collections::BTreeSet;

use rollcall_protocol::ids::{RealmId, is_label};
use serde_json::{Value, json};

use crate::json::{Fields, without_nulls};
use crate::names::{CAPTURE_CONTAINER, FILTER_CONTAINER, MANAGED_BY, MANAGER};

pub const APP: &str = "rollcall.dev/app";
pub const REALM: &str = "rollcall.dev/realm";
pub const URL: &str = "rollcall.dev/url";
pub const GROUPS: &str = "rollcall.dev/groups";
pub const PORT: &str = "rollcall.dev/port";
pub const CAPTURE: &str = "rollcall.dev/capture";

#[derive(Clone, Debug, PartialEq)]
pub struct Protection {
    /// A ProtectedApp of the same namespace.
    pub app: String,
    /// Its spec, when the annotations have the operator write it.
    pub shorthand: Option<Value>,
}

pub fn is_requested(object: &Value) -> bool {
    object.annotation(APP).or(object.annotation(REALM)).is_some()
}

impl Protection {
    pub fn of_pod(pod: &Value) -> Result<Option<Self>, String> {
        Self::read(pod, pod, owner(pod).1)
    }

    /// From the workload's own annotations, or else from its template's.
    pub fn of_workload(workload: &Value) -> Result<Option<Self>, String> {
        let template = workload.at("/spec/template");
        Self::read(if is_requested(workload) { workload } else { template }, template, workload.name())
    }

    fn read(annotated: &Value, pod: &Value, default_name: &str) -> Result<Option<Self>, String> {
        if !is_requested(annotated) {
            return Ok(None);
        }
        let app = annotated.annotation(APP).unwrap_or(default_name);
        if !is_label(app) {
            return Err(format!(
                "{app:?} cannot name a ProtectedApp: set {APP} to at most 63 lower-case letters, digits and hyphens. \
                 The app is always one of the same namespace"
            ));
        }
        let shorthand = annotated.annotation(REALM).map(|realm| shorthand(realm, annotated, pod)).transpose()?;
        Ok(Some(Self { app: app.to_owned(), shorthand }))
    }

    /// The ProtectedApp that the operator is to write, if any.
    pub fn written_app(&self, namespace: &str, owner: Option<&Value>) -> Option<Value> {
        let metadata = json!({
            "name": self.app,
            "namespace": namespace,
            "labels": {MANAGED_BY: MANAGER},
            "ownerReferences": owner.map(|owner| [owner]),
        });
        Some(without_nulls(json!({"metadata": metadata, "spec": self.shorthand.as_ref()?})))
    }
}

/// Whether the operator wrote this ProtectedApp, and so may change or delete it.
pub fn is_written(app: &Value) -> bool {
    app.label(MANAGED_BY) == Some(MANAGER)
}

fn shorthand(realm: &str, annotated: &Value, pod: &Value) -> Result<Value, String> {
    let realm: RealmId = realm.parse().map_err(|_| format!("{REALM} must be namespace/name, such as sso/corp"))?;
    let url =
        annotated.annotation(URL).ok_or(format!("{REALM} needs {URL} as well, such as https://wiki.example.com"))?;
    let groups = annotated.annotation(GROUPS).unwrap_or_default().split(',').map(str::trim);
    let groups: Vec<_> = groups.filter(|group| !group.is_empty()).collect();
    if groups.is_empty() {
        return Err(format!("{REALM} needs {GROUPS} as well: the groups to let in, separated by commas"));
    }
    let protocol = if url.starts_with("tcp://") { "TCP" } else { "HTTP" };
    let capture = annotated.annotation(CAPTURE);
    if !matches!(capture, None | Some("Redirect" | "Takeover")) {
        return Err(format!("{CAPTURE} must be Redirect or Takeover; for a gateway, write a ProtectedApp"));
    }
    Ok(without_nulls(json!({
        "realmRef": {"name": realm.name(), "namespace": realm.namespace()},
        "url": url,
        "access": {"groups": groups},
        "filter": {"port": port(annotated, pod)?, "protocol": protocol, "capture": capture},
    })))
}

fn port(annotated: &Value, pod: &Value) -> Result<i64, String> {
    match (annotated.annotation(PORT), Vec::from_iter(declared_ports(pod)).as_slice()) {
        (Some(text), _) => (text.parse::<u16>().ok().filter(|port| *port > 0).map(i64::from))
            .ok_or(format!("{PORT} must be a number from 1 to 65535")),
        (None, [only]) => Ok(*only),
        (None, ports) => Err(format!("the pod declares {} TCP ports: set {PORT} to the one to protect", ports.len())),
    }
}

/// The containers and init containers, but for those that the operator added.
pub fn own_containers(pod: &Value) -> impl Iterator<Item = &Value> {
    let init = pod.items("/spec/initContainers").iter().filter(|container| !is_injected(container));
    init.chain(pod.items("/spec/containers"))
}

pub fn is_injected(container: &Value) -> bool {
    [CAPTURE_CONTAINER, FILTER_CONTAINER].contains(&container.text("/name"))
}

pub fn declared_ports(pod: &Value) -> BTreeSet<i64> {
    let ports = own_containers(pod).flat_map(|container| container.items("/ports"));
    ports.filter(|port| is_tcp(port)).map(|port| port.number("/containerPort")).collect()
}

/// For a port of a container, a Service or a NetworkPolicy.
pub fn is_tcp(port: &Value) -> bool {
    matches!(port.text("/protocol"), "" | "TCP")
}

/// The kind and name of what a user thinks of as the pod's owner: a Deployment, and not its ReplicaSet.
pub fn owner(pod: &Value) -> (&str, &str) {
    let Some(owner) = pod.items("/metadata/ownerReferences").iter().find(|owner| owner.at("/controller") == true)
    else {
        return (
            "Pod",
            Some(pod.text("/metadata/generateName").trim_end_matches('-'))
                .filter(|name| !name.is_empty())
                .unwrap_or(pod.name()),
        );
    };
    let (kind, name) = (owner.text("/kind"), owner.text("/name"));
    match pod.label("pod-template-hash").and_then(|hash| name.strip_suffix(hash)?.strip_suffix('-')) {
        Some(deployment) if kind == "ReplicaSet" => ("Deployment", deployment),
        _ => (kind, name),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pod(change: impl FnOnce(&mut Value)) -> Result<Option<Protection>, String> {
        let mut pod = json!({
            "metadata": {
                "labels": {"pod-template-hash": "5d4f"},
                "ownerReferences": [{"kind": "ReplicaSet", "name": "wiki-5d4f", "controller": true}],
                "annotations": {REALM: "sso/corp", URL: "https://wiki.example.com", GROUPS: " staff, ,guests"},
            },
            "spec": {"containers": [{"ports": [{"containerPort": 8080}, {"containerPort": 53, "protocol": "UDP"}]}]},
        });
        change(&mut pod);
        Protection::of_pod(&pod)
    }

    #[test]
    fn the_shorthand_is_named_after_the_workload_and_finds_the_only_port() {
        let protection = pod(|_| ()).unwrap().unwrap();
        assert_eq!(protection.app, "wiki");
        let spec = protection.shorthand.unwrap();
        assert_eq!(spec["access"]["groups"], json!(["staff", "guests"]));
        assert_eq!(spec["filter"], json!({"port": 8080, "protocol": "HTTP"}));
        let unprivileged = pod(|pod| pod.annotate(CAPTURE, Some("Takeover"))).unwrap().unwrap();
        assert_eq!(unprivileged.shorthand.unwrap()["filter"]["capture"], "Takeover");
    }

    #[test]
    fn a_mistake_names_the_annotation_to_fix() {
        for (key, value) in [
            (APP, Some("docs/wiki")),
            (APP, Some("")),
            (REALM, Some("corp")),
            (URL, None),
            (GROUPS, Some(" , ")),
            (PORT, Some("0")),
            (PORT, Some("http")),
            (CAPTURE, Some("takeover")),
            (CAPTURE, Some("Gateway")),
        ] {
            let error = pod(|pod| pod.annotate(key, value)).unwrap_err();
            assert!(error.contains(key), "{key}={value:?} gave: {error}");
        }
        let two_ports = |pod: &mut Value| pod["spec"]["containers"][0]["ports"][1]["protocol"] = "TCP".into();
        assert!(pod(two_ports).unwrap_err().contains(PORT));
    }
}
