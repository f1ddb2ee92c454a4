//! Brings a realm's servers to what its spec says, and reports how they are doing.

use rollcall_bundle::ServerBundle;

use super::diagnosis::{self, Seen};
use super::frame::SERVER;
use super::owned::Owned;
use super::servers;
use crate::cluster::kinds;
use crate::fault::Fault;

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
