//! What the operator remembers of each annotated workload.

use serde_json::{Value, json};

use crate::cluster::kinds::{self, Kind};
use crate::fault::Fault;
use crate::json::Fields;
use crate::names::{RESTARTED_FOR, UPGRADED_TO};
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
    pub generation: i64,
    /// All its pods are of its latest template, and available.
    pub settled: bool,
    /// False if a new template replaces only some pods, or none, until somebody acts.
    pub rolls_by_itself: bool,
    pub upgraded_to: Option<String>,
}

impl Workload {
    pub fn summarize(kind: Kind, workload: &Value) -> Option<Self> {
        let template = workload.at("/spec/template");
        let generation = workload.number("/metadata/generation");
        let changing = workload.number("/status/observedGeneration") < generation;
        let strategy = workload.at("/spec/updateStrategy");
        Some(Self {
            kind,
            protection: Protection::of_workload(workload).ok()?.filter(|_| !workload.is_being_deleted())?,
            identity: json!({"metadata": {"namespace": workload.namespace(), "name": workload.name(), "uid": workload.uid()}}),
            template_annotated: is_requested(template),
            restarted_for: template.annotation(RESTARTED_FOR).map(str::to_owned),
            refusal: pods::refusal(workload),
            changing,
            generation,
            settled: !changing && has_rolled_out(kind, workload),
            rolls_by_itself: workload.at("/spec/paused") != true
                && strategy.text("/type") != "OnDelete"
                && strategy.number("/rollingUpdate/partition") == 0,
            upgraded_to: template.annotation(UPGRADED_TO).map(str::to_owned),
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

pub fn has_rolled_out(kind: Kind, workload: &Value) -> bool {
    let (wanted, counts) = if kind == kinds::DAEMON_SET {
        ("/status/desiredNumberScheduled", ["currentNumberScheduled", "updatedNumberScheduled", "numberAvailable"])
    } else {
        ("/spec/replicas", ["replicas", "updatedReplicas", "availableReplicas"])
    };
    counts.iter().all(|count| workload.number(&format!("/status/{count}")) == workload.number(wanted))
}
