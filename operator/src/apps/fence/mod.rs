//! The NetworkPolicies that close an app's own port with capture Takeover.
//!
//! They have no owner, and go with the last pod that needs them: deleting a ProtectedApp must not open its app.

mod policies;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use kube::runtime::watcher::Config;
use rollcall_crds::Capture;
use serde_json::Value;

use self::policies::Need;
pub use self::policies::{admits_port, selects};
use super::keeper::Keeper;
use super::{log_failure, together};
use crate::cluster::cache::{self, Bell};
use crate::cluster::{Cluster, kinds};
use crate::fault::Fault;
use crate::json::Fields;
use crate::names::TAKEOVER_FOR;
use crate::pods::Pod;
use crate::target::Target;

pub struct Fences {
    policies: Keeper,
    /// The ingress policies that are not ours, by namespace, from the last pass.
    others: BTreeMap<String, Vec<Arc<Value>>>,
    /// By app, from the last pass.
    failures: BTreeMap<cache::Key, Fault>,
}

impl Fences {
    pub fn watch(cluster: &Cluster, bell: &Bell) -> Self {
        let policies = Keeper::watch(cluster, kinds::NETWORK_POLICY, TAKEOVER_FOR, Config::default(), bell);
        Self { policies, others: BTreeMap::new(), failures: BTreeMap::new() }
    }

    pub async fn listed(&self) {
        self.policies.seen.listed().await;
    }

    /// The namespace's ingress policies that are not ours.
    pub fn others(&self, namespace: &str) -> &[Arc<Value>] {
        self.others.get(namespace).map_or(&[], Vec::as_slice)
    }

    /// Whether the app's policies are in place. The outer error is one that says nothing about the app.
    pub fn outcome(&self, app: &cache::Key) -> Result<Result<(), Fault>, Fault> {
        match self.failures.get(app).cloned() {
            Some(fault) if fault.is_transient() => Err(fault),
            failure => Ok(failure.map_or(Ok(()), Err)),
        }
    }

    pub async fn keep(&mut self, apps: &[Arc<Value>], pods: &[Arc<Pod>]) {
        self.others.clear();
        for policy in self.policies.seen.all() {
            if self.policies.app_of(&policy).is_none() && policy.items("/spec/policyTypes").contains(&"Ingress".into())
            {
                self.others.entry(policy.namespace().to_owned()).or_default().push(policy);
            }
        }
        let plan = |(app, need): (cache::Key, Need<'_>)| (policies::plan(&app, &need, self.others(&app.0)), app);
        let plans = Vec::from_iter(needs(apps, pods).into_iter().map(plan));
        let wanted = BTreeSet::from_iter(plans.iter().flat_map(|(plan, _)| plan).map(cache::key));
        let failures = together(plans.into_iter().map(|(plan, app)| self.write(app, plan))).await;
        self.failures = failures.into_iter().flatten().collect();
        for policy in self.policies.seen.all() {
            if self.policies.app_of(&policy).is_some() && !wanted.contains(&cache::key(&policy)) {
                log_failure(self.policies.delete(&policy).await);
            }
        }
    }

    /// Gives the last failure, if any.
    async fn write(&self, app: cache::Key, plan: Vec<Value>) -> Option<(cache::Key, Fault)> {
        let mut failure = None;
        for policy in plan {
            failure = self.policies.keep(policy).await.err().or(failure);
        }
        Some((app, failure?))
    }
}

/// While a change of the port rolls out, the old one stays closed too.
fn needs<'a>(apps: &[Arc<Value>], pods: &'a [Arc<Pod>]) -> BTreeMap<cache::Key, Need<'a>> {
    let mut needs = BTreeMap::<_, Need<'_>>::new();
    for app in apps {
        if let Some(target) = Target::of(app).ok().filter(|target| target.capture == Capture::Takeover) {
            needs.entry(cache::key(app)).or_default().ports.extend(u16::try_from(target.port));
        }
    }
    for (pod, takeover) in pods.iter().filter_map(|pod| Some((pod, pod.takeover.as_ref()?))) {
        let need = needs.entry((pod.namespace.clone(), takeover.app.clone())).or_default();
        need.ports.insert(takeover.port);
        need.pods.push(takeover);
    }
    needs
}
