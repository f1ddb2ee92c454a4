//! The Deployment, Service and disruption budget of a filter that answers a gateway.

use kube::runtime::watcher::Config;
use rollcall_crds::Capture;
use serde_json::{Value, json};

use super::keeper::Keeper;
use super::workloads::has_rolled_out;
use crate::cluster::cache::Bell;
use crate::cluster::{Cluster, kinds};
use crate::fault::Fault;
use crate::filter;
use crate::json::Fields;
use crate::names::{COMPONENT, FILTER_PORT, GATEWAY_FOR, MANAGED_BY, MANAGER, digest};
use crate::options::Options;
use crate::pods::{self, Pod};
use crate::target::Target;

const CHECK_PORT: u16 = 15002;
const DEFAULT_REPLICAS: i64 = 2;
/// Of a Service.
const MAX_NAME_BYTES: usize = 63;

pub struct Gateways {
    options: Options,
    deployments: Keeper,
    services: Keeper,
    budgets: Keeper,
}

impl Gateways {
    pub fn watch(cluster: &Cluster, options: Options, bell: &Bell) -> Self {
        let [deployments, services, budgets] = [kinds::DEPLOYMENT, kinds::SERVICE, kinds::DISRUPTION_BUDGET]
            .map(|kind| Keeper::watch(cluster, kind, GATEWAY_FOR, Config::default().labels(GATEWAY_FOR), bell));
        Self { options, deployments, services, budgets }
    }

    pub async fn listed(&self) {
        tokio::join!(self.deployments.seen.listed(), self.services.seen.listed(), self.budgets.seen.listed());
    }

    /// How the app's gateway filter is doing, if it is to have one. The outer error says nothing about the app.
    pub async fn keep(
        &self,
        app: &Value,
        target: &Target,
        pods: &[&Pod],
    ) -> Result<Option<Result<String, Fault>>, Fault> {
        if target.capture != Capture::Gateway {
            return self.remove(app).await.map(|()| None);
        }
        let written = async {
            let deployment = self.deployments.keep(deployment(app, target, &self.options)).await?;
            let metadata = metadata(app, kinds::DEPLOYMENT.owner_reference(&deployment));
            self.services.keep(service(app, &metadata)).await?;
            self.budgets.keep(budget(app, &metadata)).await?;
            progress(&deployment, pods)
        };
        match written.await {
            Err(fault) if fault.is_transient() => Err(fault),
            outcome => Ok(Some(outcome)),
        }
    }

    /// Its Service and budget go with it.
    pub async fn remove(&self, app: &Value) -> Result<(), Fault> {
        match self.deployments.seen.get(app.namespace(), &name(app.name())) {
            Some(left) if self.deployments.app_of(&left) == Some(app.name()) => self.deployments.delete(&left).await,
            _ => Ok(()),
        }
    }
}

fn progress(deployment: &Value, pods: &[&Pod]) -> Result<String, Fault> {
    let (ready, wanted) = (deployment.number("/status/availableReplicas"), deployment.number("/spec/replicas"));
    let progress = format!("{ready} of {wanted} pods are ready behind the Service {}", deployment.name());
    let is_current = deployment.number("/status/observedGeneration") == deployment.number("/metadata/generation");
    if is_current && has_rolled_out(kinds::DEPLOYMENT, deployment) {
        return Ok(progress);
    }
    let trouble = || pods.iter().filter(|pod| !pod.stopping).find_map(|pod| pod.trouble.clone());
    let waiting = Fault::new(if ready >= wanted { "Updating" } else { "Starting" }, progress);
    Err(pods::refusal(deployment).or_else(trouble).unwrap_or(waiting))
}

/// A long name is cut, and a digest keeps it apart from others that begin alike.
fn name(app: &str) -> String {
    let (whole, digest) = (format!("rollcall-filter-{app}"), digest(app));
    match whole.get(..MAX_NAME_BYTES - digest.len()) {
        Some(start) if whole.len() > MAX_NAME_BYTES => format!("{start}{digest}"),
        _ => whole,
    }
}

fn selector(app: &Value) -> Value {
    json!({GATEWAY_FOR: app.name()})
}

fn labels(app: &Value) -> Value {
    json!({GATEWAY_FOR: app.name(), COMPONENT: "filter", MANAGED_BY: MANAGER, "app.kubernetes.io/name": "rollcall"})
}

fn metadata(app: &Value, owner: Value) -> Value {
    json!({"name": name(app.name()), "namespace": app.namespace(), "labels": labels(app), "ownerReferences": [owner]})
}

/// Nothing in it is the app's owner's to choose but its size, so a ProtectedApp cannot be used to run other code.
fn deployment(app: &Value, target: &Target, options: &Options) -> Value {
    let ports = vec![
        json!({"name": "pages", "containerPort": FILTER_PORT}),
        json!({"name": "checks", "containerPort": CHECK_PORT}),
    ];
    let mut container = filter::container(vec![format!("--check-listen=[::]:{CHECK_PORT}")], ports, target, options);
    // The filter stops listening at once, so it is not told to until its Service has dropped it.
    *container.slot("/lifecycle/preStop/sleep/seconds") = 5.into();
    let pull_secrets = Vec::from_iter(options.image_pull_secrets.iter().map(|name| json!({"name": name})));
    let apart = json!({"topologyKey": "kubernetes.io/hostname", "labelSelector": {"matchLabels": selector(app)}});
    let pod = json!({
        "containers": [container],
        "volumes": [filter::identity(target)],
        "imagePullSecrets": Some(pull_secrets).filter(|all| !all.is_empty()),
        "automountServiceAccountToken": false,
        "enableServiceLinks": false,
        "nodeSelector": {"kubernetes.io/os": "linux"},
        "affinity": {"podAntiAffinity": {
            "preferredDuringSchedulingIgnoredDuringExecution": [{"weight": 100, "podAffinityTerm": apart}],
        }},
    });
    json!({"metadata": metadata(app, kinds::APP.owner_reference(app)), "spec": {
        "replicas": app.at("/spec/filter/replicas").as_i64().unwrap_or(DEFAULT_REPLICAS),
        "selector": {"matchLabels": selector(app)},
        "strategy": {"type": "RollingUpdate", "rollingUpdate": {"maxUnavailable": 0, "maxSurge": 1}},
        // Servers take the filter's app from the annotation.
        "template": {"metadata": {"labels": labels(app), "annotations": selector(app)}, "spec": pod},
    }})
}

fn service(app: &Value, metadata: &Value) -> Value {
    json!({"metadata": metadata, "spec": {"selector": selector(app), "ports": [
        {"name": "pages", "port": 80, "targetPort": "pages", "appProtocol": "http"},
        {"name": "checks", "port": CHECK_PORT, "targetPort": "checks", "appProtocol": "kubernetes.io/h2c"},
    ]}})
}

fn budget(app: &Value, metadata: &Value) -> Value {
    json!({"metadata": metadata, "spec": {
        "maxUnavailable": 1,
        "unhealthyPodEvictionPolicy": "AlwaysAllow",
        "selector": {"matchLabels": selector(app)},
    }})
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_apps_name_gives_a_services_name_of_its_own() {
        assert_eq!(name("wiki"), "rollcall-filter-wiki");
        assert_eq!(name(&"a".repeat(47)), format!("rollcall-filter-{}", "a".repeat(47)));
        let [one, other] = [48, 63].map(|length| name(&"a".repeat(length)));
        assert_eq!([one.len(), other.len()], [MAX_NAME_BYTES; 2]);
        assert_ne!(one, other);
    }
}
