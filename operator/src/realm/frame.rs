//! What all of a realm's objects have in common: names, labels, owner, and the shape of their pods.

use rollcall_crds::SsoRealmSpec;
use rollcall_crds::deployment::PodSettings;
use rollcall_protocol::ids::RealmId;
use serde_json::{Value, json};

use crate::cluster::kinds::{self, Kind};
use crate::json::Fields;
use crate::names::{COMPONENT, MANAGED_BY, MANAGER, REALM_NAME, STARTED_WITH};
use crate::options::Options;

pub const SERVER: &str = "server";
pub const ETCD: &str = "etcd";

pub struct Frame<'a> {
    pub id: RealmId,
    pub spec: &'a SsoRealmSpec,
    pub options: &'a Options,
    /// The reference to the SsoRealm.
    pub owner: Value,
}

/// One component's pod, before the realm's settings are laid over it.
pub struct PodPlan<'a> {
    pub component: &'static str,
    pub settings: Option<&'a PodSettings>,
    pub container: Value,
    pub spec: Value,
    /// The digest of what the program reads only as it starts.
    pub started_with: String,
}

impl Frame<'_> {
    pub fn name(&self, suffix: &str) -> String {
        format!("{}-{suffix}", self.id.name())
    }

    pub fn selector(&self, component: &str) -> Value {
        json!({REALM_NAME: self.id.name(), COMPONENT: component})
    }

    pub fn labels(&self, component: &str) -> Value {
        json!({REALM_NAME: self.id.name(), COMPONENT: component, MANAGED_BY: MANAGER, "app.kubernetes.io/name": "rollcall"})
    }

    /// For an object that goes when the realm goes.
    pub fn metadata(&self, name: &str, component: &str) -> Value {
        json!({"name": name, "namespace": self.id.namespace(), "labels": self.labels(component), "ownerReferences": [self.owner]})
    }

    pub fn disruption_budget(&self, name: &str, component: &str) -> (Kind, Value) {
        let spec = json!({
            "maxUnavailable": 1,
            "selector": {"matchLabels": self.selector(component)},
            "unhealthyPodEvictionPolicy": "AlwaysAllow",
        });
        (kinds::DISRUPTION_BUDGET, json!({"metadata": self.metadata(name, component), "spec": spec}))
    }

    /// Meets the Pod Security level `restricted`.
    pub fn pod_template(&self, plan: PodPlan<'_>) -> Value {
        let PodPlan { component, settings, mut container, mut spec, started_with } = plan;
        let settings = settings.cloned().unwrap_or_default();
        *container.slot("/name") = component.into();
        *container.slot("/terminationMessagePolicy") = "FallbackToLogsOnError".into();
        *container.slot("/securityContext") = json!({"allowPrivilegeEscalation": false, "readOnlyRootFilesystem": true, "capabilities": {"drop": ["ALL"]}});
        if let Some(image) = settings.image {
            *container.slot("/image") = image.into();
        }
        if let Some(resources) = settings.resources {
            *container.slot("/resources") = json!(resources);
        }

        let apart = json!({"podAntiAffinity": {"preferredDuringSchedulingIgnoredDuringExecution": [{
            "weight": 100,
            "podAffinityTerm": {"topologyKey": "kubernetes.io/hostname", "labelSelector": {"matchLabels": self.selector(component)}},
        }]}});
        let pull_secrets: std::collections::BTreeSet<_> =
            self.options.image_pull_secrets.iter().chain(&settings.image_pull_secrets).collect();
        *spec.slot("/containers") = json!([container]);
        *spec.slot("/enableServiceLinks") = false.into();
        *spec.slot("/securityContext/runAsNonRoot") = true.into();
        *spec.slot("/securityContext/seccompProfile/type") = "RuntimeDefault".into();
        *spec.slot("/imagePullSecrets") = pull_secrets.into_iter().map(|name| json!({"name": name})).collect();
        *spec.slot("/affinity") = settings.affinity.map_or(apart, |affinity| json!(affinity));
        *spec.slot("/nodeSelector") = json!(settings.node_selector);
        *spec.slot("/tolerations") = json!(settings.tolerations);
        *spec.slot("/topologySpreadConstraints") = json!(settings.topology_spread_constraints);
        *spec.slot("/priorityClassName") = json!(settings.priority_class_name);
        // The API server drops empty lists, so applying one would count as a change every time.
        if let Some(fields) = spec.as_object_mut() {
            fields.retain(|_, value| *value != json!([]) && *value != json!({}));
        }
        json!({"metadata": {"labels": self.labels(component), "annotations": {STARTED_WITH: started_with}}, "spec": spec})
    }
}

/// Patient, since a busy node must not be taken for a dead program.
pub fn probe(path: &str, port: &str, period_seconds: u32, failures: u32) -> Value {
    json!({"httpGet": {"path": path, "port": port}, "periodSeconds": period_seconds, "timeoutSeconds": 5, "failureThreshold": failures})
}
