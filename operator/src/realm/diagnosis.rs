//! Says why a realm's pods are not all up.

use serde_json::Value;

use crate::fault::Fault;
use crate::json::Fields;
use crate::pods;

pub struct Seen<'a> {
    /// A Deployment or a StatefulSet.
    pub workload: &'a Value,
    pub pods: &'a [Value],
    pub claims: &'a [Value],
    /// Events.
    pub warnings: &'a [Value],
}

pub fn rollout(what: &str, seen: &Seen<'_>) -> Result<String, Fault> {
    let count = |field| seen.workload.number(field);
    let wanted = count("/spec/replicas");
    let ready = seen.pods.iter().filter(|pod| pods::is_ready(pod)).count();
    let progress = format!("{ready} of {wanted} {what} are ready");
    let all_ready = i64::try_from(ready).is_ok_and(|ready| ready >= wanted);
    let up_to_date = count("/status/observedGeneration") == count("/metadata/generation")
        && [count("/status/updatedReplicas"), count("/status/replicas")] == [wanted, wanted];
    if all_ready && up_to_date {
        return Ok(progress);
    }
    let trouble = || seen.pods.iter().filter(|pod| !pod.is_being_deleted()).find_map(pods::trouble);
    let waiting = Fault::new(if all_ready { "Updating" } else { "Starting" }, progress);
    Err(refusal(seen).or_else(|| unbound_volume(seen)).or_else(trouble).unwrap_or(waiting))
}

fn refusal(seen: &Seen<'_>) -> Option<Fault> {
    let lacks_pods = i64::try_from(seen.pods.len()).is_ok_and(|pods| pods < seen.workload.number("/spec/replicas"));
    let event =
        latest_warning(seen, seen.workload).filter(|event| lacks_pods && event.text("/reason") == "FailedCreate");
    pods::refusal(seen.workload).or(event.map(|event| Fault::new("PodsRefused", event.text("/message"))))
}

fn unbound_volume(seen: &Seen<'_>) -> Option<Fault> {
    seen.claims.iter().filter(|claim| claim.text("/status/phase") != "Bound").find_map(|claim| {
        let mut from_scheduler = seen.pods.iter().map(|pod| pod.condition("PodScheduled").text("/message"));
        let why = latest_warning(seen, claim).map(|event| event.text("/message"));
        let why = why.or(from_scheduler.find(|message| message.to_lowercase().contains("volume")))?;
        let message = format!("PersistentVolumeClaim {} has no volume; check spec.etcd.storage: {why}", claim.name());
        Some(Fault::new("VolumeUnbound", message))
    })
}

fn latest_warning<'a>(seen: &Seen<'a>, object: &Value) -> Option<&'a Value> {
    let about = seen.warnings.iter().filter(|event| event.text("/involvedObject/uid") == object.uid());
    about.max_by_key(|event| event.text("/lastTimestamp"))
}
