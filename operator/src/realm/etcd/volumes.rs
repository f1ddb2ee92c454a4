//! The members' volumes. Only a claim that was never bound is ever deleted here.

use rollcall_crds::deployment::Storage;
use serde_json::{Value, json};

use crate::cluster::kinds;
use crate::fault::Fault;
use crate::json::Fields;
use crate::realm::frame::{ETCD, Frame};
use crate::realm::owned::Owned;

/// On a volume claim and its template: the class and size asked for, before the API server's defaults.
const STORAGE: &str = "rollcall.dev/storage";
const MAX_DEFAULT_QUOTA: u64 = 2 << 30;

/// A StatefulSet's volumes cannot be edited. Until one is bound there is no data to lose, so a wrong class is
/// corrected by starting over. After that the template stays as it is.
pub async fn settle_template(owned: &Owned<'_>, set: Option<&Value>, claims: &[Value]) -> Result<Value, Fault> {
    let wanted = template(owned.frame);
    let differs = |claim: &Value| storage_of(claim) != storage_of(&wanted);
    let set = set.filter(|set| differs(set.at("/spec/volumeClaimTemplates/0")));
    if claims.iter().any(is_bound) {
        return Ok(set.map_or(&wanted, |set| set.at("/spec/volumeClaimTemplates/0")).clone());
    }
    if let Some(set) = set {
        owned.delete(kinds::STATEFUL_SET, set).await?;
    }
    for claim in claims.iter().filter(|claim| differs(claim)) {
        owned.delete(kinds::CLAIM, claim).await?;
    }
    Ok(wanted)
}

pub fn check_unchanged(frame: &Frame<'_>, claims: &[Value]) -> Result<(), Fault> {
    let wanted = template(frame);
    let mut bound = claims.iter().filter(|claim| is_bound(claim)).map(storage_of);
    bound.find(|has| *has != storage_of(&wanted)).map_or(Ok(()), |fixed| {
        let message = format!("the volumes are bound as {fixed}, which cannot be changed: put spec.etcd.storage back");
        Err(Fault::new("StorageFixed", message))
    })
}

/// The realm owns them, and not the StatefulSet, which can then be deleted without harm.
pub async fn apply_deletion_policy(owned: &Owned<'_>, claims: &[Value]) -> Result<(), Fault> {
    let mut realm = owned.frame.owner.clone();
    *realm.slot("/controller") = false.into();
    for claim in claims.iter().filter(|claim| !claim.is_being_deleted()) {
        let before = claim.items("/metadata/ownerReferences");
        let others = before.iter().filter(|owner| owner.text("/kind") != kinds::REALM.name);
        let after: Vec<_> = others.chain(owned.frame.spec.deletes_data().then_some(&realm)).cloned().collect();
        if after != before {
            let version = claim.text("/metadata/resourceVersion");
            let change = json!({"metadata": {"resourceVersion": version, "ownerReferences": after}});
            owned.objects(kinds::CLAIM).merge(claim.name(), change).await?;
        }
    }
    Ok(())
}

/// By default half a volume, since defragmenting writes a second copy.
pub fn quota(frame: &Frame<'_>, template: &Value) -> u64 {
    let chosen = frame.spec.etcd.as_ref().and_then(|etcd| bytes(etcd.quota.as_deref()?));
    let volume = storage_of(template).split(' ').next().and_then(bytes);
    chosen.or(volume.map(|volume| MAX_DEFAULT_QUOTA.min(volume / 2))).unwrap_or(MAX_DEFAULT_QUOTA)
}

pub fn is_bound(claim: &Value) -> bool {
    !claim.text("/spec/volumeName").is_empty()
}

fn template(frame: &Frame<'_>) -> Value {
    let Storage { class_name, size } =
        frame.spec.etcd.as_ref().and_then(|etcd| etcd.storage.clone()).unwrap_or_default();
    let size = size.as_deref().unwrap_or("4Gi");
    let wanted = format!("{size} of {}", class_name.as_deref().unwrap_or("the default class"));
    json!({"metadata": {"name": "data", "labels": frame.labels(ETCD), "annotations": {STORAGE: wanted}}, "spec": {
        "accessModes": ["ReadWriteOnce"],
        "storageClassName": class_name,
        "resources": {"requests": {"storage": size}},
    }})
}

/// Such as "4Gi of fast".
fn storage_of(claim: &Value) -> &str {
    claim.annotation(STORAGE).unwrap_or_default()
}

/// Of the quantities that the schema lets through.
fn bytes(quantity: &str) -> Option<u64> {
    let (number, unit) = quantity.split_at_checked(quantity.find(char::is_alphabetic)?)?;
    let power = [("M", 2), ("G", 3), ("T", 4)].into_iter().find(|(prefix, _)| unit.starts_with(prefix))?.1;
    let base: u64 = if unit.ends_with('i') { 1024 } else { 1000 };
    number.parse::<u64>().ok()?.checked_mul(base.pow(power))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_are_binary_or_decimal() {
        let read = ["16Mi", "4Gi", "2G", "999999Ti", "Gi", "7", "1Ki"].map(bytes);
        assert_eq!(read, [Some(16 << 20), Some(4 << 30), Some(2_000_000_000), Some(999_999 << 40), None, None, None]);
    }
}
