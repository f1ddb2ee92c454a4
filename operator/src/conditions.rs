//! A resource's conditions, and the events that announce their changes.

use k8s_openapi::api::core::v1::ObjectReference;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use k8s_openapi::jiff::Timestamp;
use kube::runtime::events::{Event, EventType, Recorder};
use rollcall_crds::status::Status;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::cluster::Cluster;
use crate::cluster::kinds::Kind;
use crate::fault::Fault;
use crate::json::Fields;

const READY: &str = "Ready";
/// These tell of a risk that its owner may have chosen, or of work away from logins, so they do not count towards Ready.
const ADVICE: [&str; 3] = ["NoBypass", "SidecarsCurrent", "Provisioned"];
/// An event's note holds 1 KiB.
const MAX_MESSAGE_BYTES: usize = 1000;

/// A condition's type, with its message when it is met.
pub type Check = (&'static str, Result<String, Fault>);

/// Writes only what differs, and announces only a change of Ready's reason.
pub async fn publish(cluster: &Cluster, kind: Kind, resource: &Value, checks: &[Check]) -> Result<(), Fault> {
    publish_with(cluster, kind, resource, checks, Map::new()).await
}

/// `details` are further fields of the status. Those left out stay as they are.
pub async fn publish_with(
    cluster: &Cluster,
    kind: Kind,
    resource: &Value,
    checks: &[Check],
    mut details: Map<String, Value>,
) -> Result<(), Fault> {
    let before = Status::deserialize(resource.at("/status")).unwrap_or_default();
    let now = Timestamp::from_second(rollcall_runtime::clock::now().seconds()).unwrap_or_default();
    let after = status(&before, resource.number("/metadata/generation"), checks, now);
    if after == before && details.iter().all(|(field, value)| resource.at("/status").get(field) == Some(value)) {
        return Ok(());
    }
    details.extend(json!(after).as_object().cloned().unwrap_or_default());
    cluster.objects(kind, resource.namespace()).set_status(resource, details.into()).await?;
    if let Some(ready) =
        after.conditions.first().filter(|ready| resource.condition(READY).text("/reason") != ready.reason)
    {
        let (namespace, name) = (resource.namespace(), resource.name());
        tracing::info!(kind = kind.name, namespace, name, reason = ready.reason, "{}", ready.message);
        let expected = matches!(ready.reason.as_str(), READY | "Starting" | "Updating" | "NoWorkload");
        let severity = if expected { EventType::Normal } else { EventType::Warning };
        announce(cluster, kind, resource, severity, &Fault::new(&ready.reason, &ready.message)).await;
    }
    Ok(())
}

/// An event that cannot be written is only logged: nothing depends on it.
pub async fn announce(cluster: &Cluster, kind: Kind, resource: &Value, severity: EventType, what: &Fault) {
    let regarding = ObjectReference {
        api_version: Some(kind.api_version.to_owned()),
        kind: Some(kind.name.to_owned()),
        namespace: Some(resource.namespace().to_owned()),
        name: Some(resource.name().to_owned()),
        uid: Some(resource.uid().to_owned()),
        ..ObjectReference::default()
    };
    let note = Some(shortened(&what.message));
    let event =
        Event { type_: severity, reason: what.reason.clone(), note, action: "Reconcile".into(), secondary: None };
    // A recorder of its own, since a shared one would fold events of one reason together and lose the newer message.
    if let Err(error) =
        Recorder::new(cluster.0.clone(), "rollcall.dev/operator".into()).publish(&event, &regarding).await
    {
        tracing::warn!(%error, "cannot write an event");
    }
}

fn status(before: &Status, generation: i64, checks: &[Check], now: Timestamp) -> Status {
    let unmet = checks.iter().filter(|(kind, _)| !ADVICE.contains(kind)).find_map(|(_, outcome)| outcome.clone().err());
    let ready = (READY, unmet.map_or_else(|| Ok("every condition that it depends on is met".to_owned()), Err));
    let condition = |(kind, outcome): &Check| {
        let (status, reason, message) = match outcome {
            Ok(message) => ("True", *kind, message),
            Err(fault) => ("False", fault.reason.as_str(), &fault.message),
        };
        let same = before.conditions.iter().find(|old| old.type_ == *kind && old.status == status);
        Condition {
            type_: (*kind).to_owned(),
            status: status.to_owned(),
            reason: reason.to_owned(),
            message: shortened(message),
            observed_generation: Some(generation),
            last_transition_time: same.map_or(Time(now), |old| old.last_transition_time.clone()),
        }
    };
    Status { observed_generation: Some(generation), conditions: [ready].iter().chain(checks).map(condition).collect() }
}

fn shortened(message: &str) -> String {
    message.get(..message.floor_char_boundary(MAX_MESSAGE_BYTES)).unwrap_or_default().to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(second: i64) -> Timestamp {
        Timestamp::from_second(second).unwrap()
    }

    fn checks(etcd: Result<String, Fault>) -> [Check; 3] {
        [
            ("Accepted", Ok("valid".into())),
            ("EtcdReady", etcd),
            ("ServersReady", Err(Fault::new("Starting", "é".repeat(900)))),
        ]
    }

    #[test]
    fn ready_repeats_the_first_fault_and_times_move_only_with_the_status() {
        let unbound = checks(Err(Fault::new("VolumeUnbound", "no such class")));
        let first = status(&Status::default(), 1, &unbound, at(10));
        assert_eq!(
            (first.conditions[0].reason.as_str(), first.conditions[0].message.as_str()),
            ("VolumeUnbound", "no such class")
        );
        assert_eq!(status(&first, 1, &unbound, at(20)), first);

        let second = status(&first, 2, &checks(Ok("three members".into())), at(30));
        let times: Vec<_> = second.conditions.iter().map(|condition| condition.last_transition_time.0).collect();
        assert_eq!(times, [at(10), at(10), at(30), at(10)]);
        assert_eq!(
            (second.conditions[0].reason.as_str(), second.conditions[0].message.len()),
            ("Starting", MAX_MESSAGE_BYTES)
        );
    }
}
