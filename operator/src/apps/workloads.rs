//! What the operator remembers of each annotated workload.

use serde_json::{Value, json};

use crate::cluster::kinds::Kind;
use crate::fault::Fault;
use crate::json::Fields;
use crate::names::RESTARTED_FOR;
use crate::pods::{self, Pod};
use crate::protection::{Protection, is_requested};

#[derive(Clone, Debug, PartialEq)]
pub struct Workload {
    pub kind: Kind,
    /// Only its namespace, name and uid.
    pub identity: Value,
    pub protection: Protection,
    /// False when it was annotated before the webhooks were installed.
    template_annotated: bool,
    restarted_for: Option<String>,
    pub refusal: Option<Fault>,
    /// Its controller has yet to act on its latest change.
    pub changing: bool,
}

impl Workload {
    pub fn summarize(kind: Kind, workload: &Value) -> Option<Self> {
        let template = workload.at("/spec/template");
        Some(Self {
            kind,
            protection: Protection::of_workload(workload).ok()?.filter(|_| !workload.is_being_deleted())?,
            identity: json!({"metadata": {"namespace": workload.namespace(), "name": workload.name(), "uid": workload.uid()}}),
            template_annotated: is_requested(template),
            restarted_for: template.annotation(RESTARTED_FOR).map(str::to_owned),
            refusal: pods::refusal(workload),
            changing: workload.number("/status/observedGeneration") < workload.number("/metadata/generation"),
        })
    }

    pub fn owns(&self, pod: &Pod) -> bool {
        pod.owner.0 == self.kind.name && pod.owner.1 == self.identity.name()
    }

    /// Whether its pods will get the filter `digest` only if it is restarted. Pods from before the annotation do not
    /// count, since annotating began a rollout already.
    pub fn needs_restart(&self, digest: &str, pods: &[&Pod]) -> bool {
        let outdated = |pod: &&&Pod| self.owns(pod) && !pod.stopping && pod.filter.as_deref() != Some(digest);
        let annotated = |pod: &&Pod| pod.protection.as_ref().is_some_and(|its| its.app == self.protection.app);
        !self.template_annotated
            || (self.restarted_for.as_deref() != Some(digest) && pods.iter().filter(outdated).any(annotated))
    }
}
