//! Works out policies that close one port and leave all others as they were.
//!
//! Policies only add up, and the first to select a pod closes all its ports. So a pod that no other policy selects must
//! have its other ports opened again, and one that another selects must not.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::LabelSelector;
use kube::core::{Selector, SelectorExt};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::cluster::cache;
use crate::json::Fields;
use crate::names::{MANAGED_BY, MANAGER, TAKEOVER_FOR, TAKEOVER_PORT, digest};
use crate::pods::Takeover;
use crate::protection::is_tcp;

#[derive(Default)]
pub struct Need<'a> {
    /// Those to close.
    pub ports: BTreeSet<u16>,
    pub pods: Vec<&'a Takeover>,
}

/// In the order in which to write them. `others` are the namespace's other ingress policies.
pub fn plan((namespace, app): &cache::Key, need: &Need<'_>, others: &[Arc<Value>]) -> Vec<Value> {
    let policy = |suffix: &str, conditions: Vec<Value>, rules: Vec<Value>| {
        let unless_empty = |list: Vec<Value>| Some(list).filter(|list| !list.is_empty());
        let (name, labels) =
            (format!("rollcall-takeover-{app}{suffix}"), json!({TAKEOVER_FOR: app, MANAGED_BY: MANAGER}));
        json!({"metadata": {"name": name, "namespace": namespace, "labels": labels}, "spec": {
            "podSelector": {"matchLabels": {TAKEOVER_FOR: app}, "matchExpressions": unless_empty(conditions)},
            "policyTypes": ["Ingress"],
            "ingress": unless_empty(rules),
        }})
    };
    if others.is_empty() {
        return vec![policy("", Vec::new(), all_but(&need.ports))];
    }
    // Pods that agree on every label that the others look at are treated alike by them.
    let keys: BTreeSet<_> = others.iter().flat_map(|other| keys_of(other.at("/spec/podSelector"))).collect();
    let mut kinds = BTreeMap::<_, Vec<&Takeover>>::new();
    for pod in &need.pods {
        kinds.entry(Vec::from_iter(keys.iter().map(|key| (*key, pod.labels.get(*key))))).or_default().push(pod);
    }
    let for_kinds = kinds.iter().filter_map(|(labels, pods)| {
        let theirs = Vec::from_iter(others.iter().filter(|other| pods.iter().any(|pod| selects(other, pod))));
        let rules = if theirs.is_empty() { all_but(&need.ports) } else { to_filter(&theirs, pods) };
        let conditions = Vec::from_iter(labels.iter().map(|(key, value)| match value {
            Some(value) => json!({"key": key, "operator": "In", "values": [value]}),
            None => json!({"key": key, "operator": "DoesNotExist"}),
        }));
        (!rules.is_empty()).then(|| policy(&format!(".{}", digest(&json!(conditions).to_string())), conditions, rules))
    });
    // A new kind of pod is closed until it has been seen.
    for_kinds.chain([policy("", Vec::new(), Vec::new())]).collect()
}

/// A selector that cannot be read is taken to select the pod, which opens nothing.
pub fn selects(policy: &Value, pod: &Takeover) -> bool {
    let selector = LabelSelector::deserialize(policy.at("/spec/podSelector")).ok();
    selector.and_then(|it| Selector::try_from(it).ok()).is_none_or(|it| it.matches(&pod.labels))
}

/// Whether an ingress rule covers this TCP port by its number.
pub fn admits_port(rule: &Value, number: u16) -> bool {
    let covers = |entry: &Value| match entry.at("/port") {
        Value::Null => true,
        port => {
            port.as_i64().is_some_and(|first| (first..=first.max(entry.number("/endPort"))).contains(&number.into()))
        }
    };
    rule.items("/ports").is_empty() || rule.items("/ports").iter().any(|entry| is_tcp(entry) && covers(entry))
}

fn keys_of(selector: &Value) -> impl Iterator<Item = &str> {
    let exact = selector.at("/matchLabels").as_object().into_iter().flat_map(|labels| labels.keys());
    exact.map(String::as_str).chain(selector.items("/matchExpressions").iter().map(|it| it.text("/key")))
}

fn all_but(closed: &BTreeSet<u16>) -> Vec<Value> {
    let (mut ports, mut first) = (Vec::new(), 1);
    for stop in closed.iter().map(|port| u32::from(*port)).chain([65536]) {
        if first < stop {
            ports.push(json!({"protocol": "TCP", "port": first, "endPort": stop - 1}));
        }
        first = stop + 1;
    }
    ports.extend(["UDP", "SCTP"].map(|protocol| json!({"protocol": protocol})));
    vec![json!({"ports": ports})]
}

/// Whoever may reach the app's port may reach the filter. By number, as some enforcers miss a sidecar's port names.
fn to_filter(policies: &[&Arc<Value>], pods: &[&Takeover]) -> Vec<Value> {
    let leads_to = |rule: &Value, pod: &Takeover| {
        let is_named = |entry: &Value| is_tcp(entry) && pod.names.iter().any(|name| name == entry.text("/port"));
        admits_port(rule, pod.port) || rule.items("/ports").iter().any(is_named)
    };
    let rules = policies.iter().flat_map(|policy| policy.items("/spec/ingress"));
    let rules = rules.filter(|rule| pods.iter().any(|pod| leads_to(rule, pod)));
    rules.map(|rule| json!({"from": rule.at("/from"), "ports": [{"protocol": "TCP", "port": TAKEOVER_PORT}]})).collect()
}
