//! How a realm runs in a cluster. `rollcall up` ignores all of it.

use std::collections::BTreeMap;

use k8s_openapi::api::core::v1::{Affinity, ResourceRequirements, Toleration, TopologySpreadConstraint};
use kube::KubeSchema;
use kube::core::Rule;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::SsoRealmSpec;

/// Of a Kubernetes object.
const NAME: &str = r"^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$";

/// How a set of the realm's pods is run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct PodSettings {
    /// The container image. The default is the one that the Helm chart names.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 512))]
    pub image: Option<String>,
    /// Names of pull Secrets in the realm's namespace, besides those that the Helm chart names.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16))]
    pub image_pull_secrets: Vec<String>,
    /// The container's requests and limits. They replace the defaults as a whole.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resources: Option<ResourceRequirements>,
    /// Labels that a node must have.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub node_selector: BTreeMap<String, String>,
    /// Taints that the pods put up with.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tolerations: Vec<Toleration>,
    /// Replaces the default, which prefers a different node for each pod.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub affinity: Option<Affinity>,
    /// How the pods spread over zones or nodes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub topology_spread_constraints: Vec<TopologySpreadConstraint>,
    /// The pods' PriorityClass.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub priority_class_name: Option<String>,
}

/// Where the realm keeps its sign-ons and its record of certificates.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[x_kube(validation = external_stands_alone())]
pub struct EtcdSettings {
    /// The number of members: 1, 3 or 5. The default is 3. It can be raised later, but not lowered.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[x_kube(validation = Rule::new("self in [1, 3, 5]").message("write 1, 3 or 5"))]
    pub members: Option<u8>,
    /// The size of the database above which etcd refuses writes, from 10Mi to 8Gi. The default is half of a volume, and
    /// at most 2Gi.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(regex(pattern = r"^([1-9][0-9]{1,2}Mi|[1-7][0-9]{3}Mi|[1-8]Gi)$"))]
    pub quota: Option<String>,
    /// An etcd that you run, instead of one of the realm's own. This is chosen when the realm is created.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub external: Option<ExternalEtcd>,
    /// The members' image, resources and scheduling. The image needs etcd 3.6 or later at /usr/local/bin/etcd.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pods: Option<PodSettings>,
    /// Each member's volume. It can be changed only while no volume is bound.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub storage: Option<Storage>,
}

fn external_stands_alone() -> Rule {
    Rule::new("!has(self.external) || !(has(self.members) || has(self.quota) || has(self.pods) || has(self.storage))")
        .message("members, quota, pods and storage do not apply to an external etcd; remove them")
}

/// A realm that moved would forget which certificates are revoked.
pub(crate) fn store_stays() -> Rule {
    let place = |spec| {
        let external = format!("{spec}.etcd.external");
        format!(
            "(has({spec}.etcd) && has({external}) ? (has({external}.prefix) ? {external}.prefix : '/rollcall') : '')"
        )
    };
    Rule::new(format!("{} == {}", place("self"), place("oldSelf")))
        .message("a realm cannot move to another etcd or prefix; back it up, create it anew, and restore it")
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ExternalEtcd {
    /// A URL for each member, such as https://etcd-0.example.com:2379.
    #[schemars(length(min = 1, max = 9), inner(length(max = 300), regex(pattern = r"^https://[^/?#@ ]+$")))]
    pub endpoints: Vec<String>,
    /// The Secret with etcd's CA in ca.crt, and a client certificate in tls.crt and tls.key.
    #[schemars(length(max = 253), regex(pattern = NAME))]
    pub secret_name: String,
    /// The realm's keys in etcd start with PREFIX/NAMESPACE/NAME/. The default is /rollcall.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 100), regex(pattern = r"^(/[A-Za-z0-9._-]+)+$"))]
    pub prefix: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct BackupSettings {
    /// When, as in a CronJob and in UTC, such as "0 * * * *".
    #[schemars(length(min = 1, max = 100))]
    pub schedule: String,
    /// Public keys from age-keygen. Whoever has one of the private keys can read a backup, and so forge any sign-on.
    #[schemars(length(min = 1, max = 16), inner(length(max = 2500), regex(pattern = r"^age1[a-z0-9]+$")))]
    pub recipients: Vec<String>,
    /// A PersistentVolumeClaim of yours in the realm's namespace, which the files are written to.
    #[schemars(length(max = 253), regex(pattern = NAME))]
    pub claim_name: String,
    /// How many backups stay on that volume. The default is 14.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 1000))]
    pub keep: Option<u16>,
}

/// What becomes of a realm's keys and volumes when it is deleted.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum DeletionPolicy {
    Retain,
    Delete,
}

impl SsoRealmSpec {
    /// Whether its keys and volumes go when it goes.
    pub fn deletes_data(&self) -> bool {
        self.deletion_policy == Some(DeletionPolicy::Delete)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Storage {
    /// The StorageClass. The default is the cluster's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 253))]
    pub class_name: Option<String>,
    /// The size, such as 8Gi. The default is 4Gi.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(regex(pattern = r"^[1-9][0-9]{0,5}(Mi|Gi|Ti|M|G|T)$"))]
    pub size: Option<String>,
}

/// How browsers and clients reach the realm from outside the cluster.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Exposure {
    /// The Service that has the realm's name. It exists in any case.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub service: Option<ServiceExposure>,
    /// Makes an Ingress for the host of the realm's URL.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ingress: Option<IngressExposure>,
    /// Makes a Gateway API HTTPRoute for the host of the realm's URL.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub http_route: Option<RouteExposure>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ServiceExposure {
    /// The Service's type. The default is ClusterIP. The others keep the client's address.
    #[serde(default, rename = "type")]
    pub kind: ServiceKind,
    /// Annotations for the Service, such as a load balancer's settings.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub annotations: BTreeMap<String, String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum ServiceKind {
    #[default]
    ClusterIP,
    NodePort,
    LoadBalancer,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct IngressExposure {
    /// The IngressClass. The default is the cluster's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub class_name: Option<String>,
    /// The Secret with the certificate that the ingress controller presents.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tls_secret_name: Option<String>,
    /// Annotations for the Ingress, such as cert-manager's.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub annotations: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct RouteExposure {
    /// The Gateways that the route attaches to.
    #[schemars(length(max = 32))]
    #[x_kube(validation = Rule::new("size(self) > 0").message("name at least one Gateway, as in [{name: public}]"))]
    pub parent_refs: Vec<GatewayRef>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct GatewayRef {
    /// The Gateway's name.
    pub name: String,
    /// The Gateway's namespace. The default is the realm's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub namespace: Option<String>,
    /// One of the Gateway's listeners. The default is all that accept the route.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub section_name: Option<String>,
}
