//! The kinds of object that the operator reads or writes.

use kube::api::ApiResource;
use serde_json::{Value, json};

use crate::json::Fields;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Kind {
    pub api_version: &'static str,
    pub name: &'static str,
    plural: &'static str,
}

const fn kind(api_version: &'static str, name: &'static str, plural: &'static str) -> Kind {
    Kind { api_version, name, plural }
}

pub const APP: Kind = kind("rollcall.dev/v1alpha1", "ProtectedApp", "protectedapps");
pub const CLAIM: Kind = kind("v1", "PersistentVolumeClaim", "persistentvolumeclaims");
pub const CLUSTER_ROLE_BINDING: Kind =
    kind("rbac.authorization.k8s.io/v1", "ClusterRoleBinding", "clusterrolebindings");
pub const CONFIG_MAP: Kind = kind("v1", "ConfigMap", "configmaps");
pub const CRON_JOB: Kind = kind("batch/v1", "CronJob", "cronjobs");
pub const DAEMON_SET: Kind = kind("apps/v1", "DaemonSet", "daemonsets");
pub const DEPLOYMENT: Kind = kind("apps/v1", "Deployment", "deployments");
pub const DISRUPTION_BUDGET: Kind = kind("policy/v1", "PodDisruptionBudget", "poddisruptionbudgets");
pub const EVENT: Kind = kind("v1", "Event", "events");
pub const HTTP_ROUTE: Kind = kind("gateway.networking.k8s.io/v1", "HTTPRoute", "httproutes");
pub const INGRESS: Kind = kind("networking.k8s.io/v1", "Ingress", "ingresses");
pub const JOB: Kind = kind("batch/v1", "Job", "jobs");
pub const LEASE: Kind = kind("coordination.k8s.io/v1", "Lease", "leases");
pub const NETWORK_POLICY: Kind = kind("networking.k8s.io/v1", "NetworkPolicy", "networkpolicies");
pub const POD: Kind = kind("v1", "Pod", "pods");
pub const REALM: Kind = kind("rollcall.dev/v1alpha1", "SsoRealm", "ssorealms");
pub const ROLE: Kind = kind("rbac.authorization.k8s.io/v1", "Role", "roles");
pub const ROLE_BINDING: Kind = kind("rbac.authorization.k8s.io/v1", "RoleBinding", "rolebindings");
pub const SECRET: Kind = kind("v1", "Secret", "secrets");
pub const SERVICE: Kind = kind("v1", "Service", "services");
pub const SERVICE_ACCOUNT: Kind = kind("v1", "ServiceAccount", "serviceaccounts");
pub const STATEFUL_SET: Kind = kind("apps/v1", "StatefulSet", "statefulsets");
pub const WEBHOOKS: Kind =
    kind("admissionregistration.k8s.io/v1", "MutatingWebhookConfiguration", "mutatingwebhookconfigurations");

pub const WORKLOADS: [Kind; 3] = [DEPLOYMENT, STATEFUL_SET, DAEMON_SET];

impl Kind {
    pub fn resource(self) -> ApiResource {
        let (group, version) = self.api_version.split_once('/').unwrap_or(("", self.api_version));
        ApiResource {
            group: group.to_owned(),
            version: version.to_owned(),
            api_version: self.api_version.to_owned(),
            kind: self.name.to_owned(),
            plural: self.plural.to_owned(),
        }
    }

    /// The reference that has an object deleted along with `owner`, which is of this kind.
    pub fn owner_reference(self, owner: &Value) -> Value {
        json!({"apiVersion": self.api_version, "kind": self.name, "name": owner.name(), "uid": owner.uid(), "controller": true})
    }
}
