//! What the operator remembers of each pod in the cluster.

use serde_json::Value;

use crate::fault::Fault;
use crate::json::Fields;
use crate::names::{FILTER_CONTAINER, FILTER_DIGEST};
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
    pub filter_started: bool,
    pub stopping: bool,
    /// Why it does not run. Kept only for protected pods.
    pub trouble: Option<Fault>,
}

impl Pod {
    /// Nothing for a pod that has finished.
    pub fn summarize(pod: Value) -> Option<Self> {
        if matches!(pod.text("/status/phase"), "Succeeded" | "Failed") {
            return None;
        }
        let filter_in = |list| pod.items(list).iter().find(|container| container.text("/name") == FILTER_CONTAINER);
        let filter = filter_in("/spec/initContainers").and(pod.annotation(FILTER_DIGEST)).map(str::to_owned);
        let filter_started =
            filter_in("/status/initContainerStatuses").is_some_and(|status| status.at("/started") == true);
        let (kind, name) = protection::owner(&pod);
        Some(Self {
            namespace: pod.namespace().to_owned(),
            name: pod.name().to_owned(),
            owner: (kind.to_owned(), name.to_owned()),
            protection: Protection::of_pod(&pod).ok().flatten(),
            trouble: trouble(&pod).filter(|_| filter.is_some() && !filter_started),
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
