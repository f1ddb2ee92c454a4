//! What the operator remembers of each pod in the cluster.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use serde::Deserialize;
use serde_json::Value;

use crate::admission::takeover::port_names;
use crate::fault::Fault;
use crate::json::Fields;
use crate::mesh;
use crate::names::{FILTER_CONTAINER, FILTER_DIGEST, FILTER_IMAGE, GATEWAY_FOR, TAKEOVER_FOR, TAKEOVER_PORT};
use crate::protection::{self, Protection};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Pod {
    pub namespace: String,
    pub name: String,
    /// Kind and name.
    pub owner: (String, String),
    pub protection: Option<Protection>,
    /// The digest of what its filter was set up for, if it has a filter.
    pub filter: Option<String>,
    /// The image that its sidecar was given, if it has one.
    pub filter_image: Option<String>,
    pub filter_started: bool,
    /// Kept only for protected pods.
    pub ports: Option<Ports>,
    pub takeover: Option<Takeover>,
    /// What puts it in a service mesh. Kept only for protected pods.
    pub mesh: Option<String>,
    /// The app whose gateway it answers.
    pub gateway_for: Option<String>,
    pub stopping: bool,
    /// Why it does not run. Kept only for protected pods.
    pub trouble: Option<Fault>,
}

/// What tells whether a pod's filter is on the port that is in use.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ports {
    pub protected: i64,
    /// The TCP ports that the pod's own containers declare.
    pub declared: BTreeSet<i64>,
    pub labels: BTreeMap<String, String>,
}

impl Ports {
    fn of(pod: &Value, filter: &Value) -> Option<Self> {
        let labels = BTreeMap::deserialize(pod.at("/metadata/labels")).unwrap_or_default();
        Some(Self { protected: upstream_port(filter)?.into(), declared: protection::declared_ports(pod), labels })
    }
}

fn upstream_port(filter: &Value) -> Option<u16> {
    filter.items("/args").iter().find_map(|argument| argument.as_str()?.strip_prefix("--upstream-port=")?.parse().ok())
}

/// What it takes to close, and to watch, the port that a pod with capture Takeover still listens on.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Takeover {
    pub app: String,
    pub port: u16,
    /// The names that the filter took from that port.
    pub names: Vec<String>,
    pub labels: BTreeMap<String, String>,
    /// Known while the pod is ready.
    pub address: Option<IpAddr>,
}

impl Takeover {
    fn of(pod: &Value, filter: &Value) -> Option<Self> {
        Some(Self {
            app: pod.label(TAKEOVER_FOR)?.to_owned(),
            port: upstream_port(filter)?,
            names: port_names(filter, TAKEOVER_PORT.into()),
            labels: BTreeMap::deserialize(pod.at("/metadata/labels")).ok()?,
            address: pod.text("/status/podIP").parse().ok().filter(|_| is_ready(pod)),
        })
    }
}

impl Pod {
    /// Nothing for a pod that has finished.
    pub fn summarize(pod: Value) -> Option<Self> {
        if matches!(pod.text("/status/phase"), "Succeeded" | "Failed") {
            return None;
        }
        let filter_in = |list| pod.items(list).iter().find(|container| container.text("/name") == FILTER_CONTAINER);
        let sidecar = filter_in("/spec/initContainers");
        let filter = sidecar.and(pod.annotation(FILTER_DIGEST)).map(str::to_owned);
        let gateway_for = pod.annotation(GATEWAY_FOR).map(str::to_owned);
        let statuses =
            if gateway_for.is_some() { "/status/containerStatuses" } else { "/status/initContainerStatuses" };
        let filter_started = filter_in(statuses).is_some_and(|status| status.at("/started") == true);
        let (kind, name) = protection::owner(&pod);
        Some(Self {
            namespace: pod.namespace().to_owned(),
            name: pod.name().to_owned(),
            owner: (kind.to_owned(), name.to_owned()),
            protection: Protection::of_pod(&pod).ok().flatten(),
            trouble: trouble(&pod).filter(|_| (filter.is_some() || gateway_for.is_some()) && !filter_started),
            filter_image: sidecar.map(|it| pod.annotation(FILTER_IMAGE).unwrap_or(it.text("/image")).to_owned()),
            ports: sidecar.and_then(|sidecar| Ports::of(&pod, sidecar)),
            takeover: sidecar.and_then(|sidecar| Takeover::of(&pod, sidecar)),
            mesh: sidecar.and_then(|_| mesh::of(&pod)).map(str::to_owned),
            gateway_for,
            filter,
            filter_started,
            stopping: pod.is_being_deleted(),
        })
    }
}

pub fn is_ready(pod: &Value) -> bool {
    pod.condition("Ready").text("/status") == "True" && !pod.is_being_deleted()
}

/// Why a pod does not run, when that is more than a matter of waiting.
pub fn trouble(pod: &Value) -> Option<Fault> {
    let scheduled = pod.condition("PodScheduled");
    if scheduled.text("/status") == "False" {
        return Some(Fault::new("Unschedulable", format!("pod {}: {}", pod.name(), scheduled.text("/message"))));
    }
    pod.items("/status/initContainerStatuses").iter().chain(pod.items("/status/containerStatuses")).find_map(
        |container| {
            let waiting = container.text("/state/waiting/message");
            let last_words = |state| container.text(state).lines().last().unwrap_or("see its log");
            let (reason, why) = match container.text("/state/waiting/reason") {
                "ErrImagePull" | "ImagePullBackOff" | "ErrImageNeverPull" | "InvalidImageName" => {
                    ("ImageUnavailable", waiting)
                }
                "CreateContainerConfigError" | "CreateContainerError" | "RunContainerError" => {
                    ("ContainerFailing", waiting)
                }
                "CrashLoopBackOff" => ("ContainerFailing", last_words("/lastState/terminated/message")),
                _ if container.number("/state/terminated/exitCode") != 0 => {
                    ("ContainerFailing", last_words("/state/terminated/message"))
                }
                _ => return None,
            };
            Some(Fault::new(reason, format!("container {} of pod {}: {why}", container.text("/name"), pod.name())))
        },
    )
}

/// Why a Deployment cannot make its pods, such as Pod Security or a quota.
pub fn refusal(deployment: &Value) -> Option<Fault> {
    let failure = deployment.condition("ReplicaFailure");
    (failure.text("/status") == "True").then(|| Fault::new("PodsRefused", failure.text("/message")))
}
