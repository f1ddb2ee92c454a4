//! Gives each realm's servers an identity of their own, so that no realm can read another's bundle.

use rollcall_protocol::ids::RealmId;
use serde_json::{Value, json};

use super::frame::SERVER;
use crate::cluster::{Cluster, kinds};
use crate::fault::Fault;
use crate::json::Fields;

/// The chart's ClusterRoleBinding, which lets servers check a filter's token. The operator can change no other.
const BINDING: &str = "rollcall-server";

pub fn subject(realm: &RealmId) -> Value {
    json!({"kind": "ServiceAccount", "name": format!("{}-{SERVER}", realm.name()), "namespace": realm.namespace()})
}

/// Makes the servers of exactly these realms its subjects. They are listed only once the binding has been read, so an
/// older list never overwrites a newer.
pub async fn bind(cluster: &Cluster, realms: impl FnOnce() -> Vec<RealmId>) -> Result<(), Fault> {
    let bindings = cluster.objects(kinds::CLUSTER_ROLE_BINDING, "");
    let absent = || Fault::new("NotFound", format!("ClusterRoleBinding {BINDING} is missing: install the chart again"));
    let seen = bindings.get(BINDING).await?.ok_or_else(absent)?;
    let mut realms = realms();
    realms.sort();
    let subjects = Vec::from_iter(realms.iter().map(subject));
    if seen.items("/subjects") == subjects {
        return Ok(());
    }
    let version = seen.text("/metadata/resourceVersion");
    bindings.merge(BINDING, json!({"metadata": {"resourceVersion": version}, "subjects": subjects})).await
}
