//! Brings a realm's etcd and servers to what its spec says, and reports how they are doing.

use kube::api::ListParams;
use rollcall_bundle::ServerBundle;
use serde_json::Value;

use super::diagnosis::{self, Seen};
use super::frame::{ETCD, SERVER};
use super::owned::Owned;
use super::{etcd, servers};
use crate::certificates::Trusted;
use crate::cluster::kinds;
use crate::fault::Fault;
use crate::json::Fields;

pub async fn etcd(owned: &Owned<'_>, trusted: &Trusted) -> Result<String, Fault> {
    let frame = owned.frame;
    owned.apply_all(etcd::supports(frame)).await?;
    let claims = owned.list(kinds::CLAIM, ETCD).await?;
    let wanted = etcd::claim_template(frame);
    let template = settle_storage(owned, &wanted, &claims).await?;
    let set = owned.apply(kinds::STATEFUL_SET, etcd::stateful_set(frame, &template, trusted)).await?;
    let pods = owned.list(kinds::POD, ETCD).await?;
    for member in pods.iter().filter(|member| etcd::blocks_rollout(member, &set, trusted)) {
        owned.delete(kinds::POD, member).await?;
    }
    if let Some(fixed) = claims
        .iter()
        .filter(|claim| is_bound(claim))
        .map(etcd::storage_of)
        .find(|has| *has != etcd::storage_of(&wanted))
    {
        let message = format!("the volumes are bound as {fixed}, which cannot be changed: put spec.etcd.storage back");
        return Err(Fault::new("StorageFixed", message));
    }
    let warnings = warnings_unless_ready(owned, &set).await?;
    diagnosis::rollout("etcd members", &Seen { workload: &set, pods: &pods, claims: &claims, warnings: &warnings })
}

/// A StatefulSet's volumes cannot be edited. Until one is bound there is no data to lose, so a wrong class is
/// corrected by starting over. After that the template stays as it is.
async fn settle_storage(owned: &Owned<'_>, wanted: &Value, claims: &[Value]) -> Result<Value, Fault> {
    let differs = |claim: &Value| etcd::storage_of(claim) != etcd::storage_of(wanted);
    let set = owned.get(kinds::STATEFUL_SET, &owned.frame.name(ETCD)).await?;
    let set = set.filter(|set| differs(set.at("/spec/volumeClaimTemplates/0")));
    if claims.iter().any(is_bound) {
        return Ok(set.as_ref().map_or(wanted, |set| set.at("/spec/volumeClaimTemplates/0")).clone());
    }
    if let Some(set) = &set {
        owned.delete(kinds::STATEFUL_SET, set).await?;
    }
    for claim in claims.iter().filter(|claim| differs(claim)) {
        owned.delete(kinds::CLAIM, claim).await?;
    }
    Ok(wanted.clone())
}

fn is_bound(claim: &Value) -> bool {
    !claim.text("/spec/volumeName").is_empty()
}

pub async fn servers(owned: &Owned<'_>, bundle: &ServerBundle) -> Result<String, Fault> {
    owned.apply_all(servers::supports(owned.frame, bundle)).await?;
    let deployment = owned.apply(kinds::DEPLOYMENT, servers::deployment(owned.frame)).await?;
    let pods = owned.list(kinds::POD, SERVER).await?;
    diagnosis::rollout("servers", &Seen { workload: &deployment, pods: &pods, claims: &[], warnings: &[] })
}

pub async fn exposure(owned: &Owned<'_>, bundle: &ServerBundle) -> Result<String, Fault> {
    let name = owned.frame.id.name();
    let mut made = vec![kinds::SERVICE.name];
    for (kind, route) in servers::routes(owned.frame, bundle) {
        let Some(route) = route else {
            owned.delete_if_owned(kind, name).await?;
            continue;
        };
        owned.apply(kind, route).await.map_err(|fault| match fault.reason.as_str() {
            "NotFound" => Fault::new(
                "GatewayApiMissing",
                "the cluster has no HTTPRoute: install the Gateway API, or use an Ingress",
            ),
            _ => fault,
        })?;
        made.push(kind.name);
    }
    Ok(format!("by the {} named {name}", made.join(" and the ")))
}

/// A StatefulSet and its claims tell of their troubles only in events.
async fn warnings_unless_ready(owned: &Owned<'_>, set: &Value) -> Result<Vec<Value>, Fault> {
    if set.number("/status/readyReplicas") == set.number("/spec/replicas") {
        return Ok(Vec::new());
    }
    owned
        .objects(kinds::EVENT)
        .list(ListParams::default().fields("type=Warning,involvedObject.kind!=Pod").limit(500))
        .await
}
