//! What the operator remembers of a cluster, in the ConfigMap that its members start from.

use std::collections::BTreeMap;
use std::time::Duration;

use rollcall_protocol::time::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::plan::Door;
use super::{Ordinal, member_name, peer_url, volumes, wanted_members};
use crate::cluster::kinds;
use crate::fault::Fault;
use crate::json::Fields;
use crate::realm::frame::{ETCD, Frame};
use crate::realm::owned::Owned;

pub const CLUSTER: &str = "initial-cluster";
pub const STATE: &str = "initial-cluster-state";
const RECORD: &str = "record.v1.json";

/// Given for a peer's URL while the door is closed. Only a member without data reads it, and exits quoting it.
const NO_DATA: &str = "this-member-has-no-data";
/// What such a member says while the door is open for another.
const NOT_ADMITTED: &str = "couldn't find local name";

/// What a member says when its log ends before what it has confirmed to the leader.
const LOG_TOO_SHORT: &str = "Was the raft log corrupted, truncated, or lost?";

const LEAST_REST: Duration = Duration::from_secs(30);
/// Each of these adds a second of rest, so that a large database is not blocked for much of the time.
const BYTES_PER_SECOND_OF_REST: u64 = 4 << 20;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Record {
    pub door: Door,
    /// In milliseconds since 1970.
    pub defragmented: BTreeMap<Ordinal, u64>,
    /// The ConfigMap as it was read.
    #[serde(skip)]
    object: Option<Value>,
}

impl Record {
    /// Writes the first record if there is none.
    pub async fn read(owned: &Owned<'_>, claims: &[Value]) -> Result<Self, Fault> {
        let object = owned.get(kinds::CONFIG_MAP, &owned.frame.name(ETCD)).await?;
        let is_ours = |map: &&Value| map.items("/metadata/ownerReferences").contains(&owned.frame.owner);
        let door = match object.as_ref().filter(is_ours) {
            Some(map) => match Self::of(map) {
                Some(record) if *map.at("/data") == record.data(owned.frame) => return Ok(Self { object, ..record }),
                _ => Door::Closed,
            },
            None if claims.iter().any(Fields::is_being_deleted) => {
                return Err(Fault::new("Starting", "an earlier realm's volumes are being deleted"));
            }
            // A volume may hold an earlier realm's data, which a new cluster would outvote.
            None if claims.iter().any(volumes::is_bound) => Door::Closed,
            None => Door::Founding(wanted_members(owned.frame)),
        };
        Self { door, defragmented: BTreeMap::new(), object }.write(owned).await?;
        let object = owned.get(kinds::CONFIG_MAP, &owned.frame.name(ETCD)).await?;
        let record = object.as_ref().and_then(Self::of).ok_or_else(|| Fault::transient("etcd's record changed"))?;
        Ok(Self { object, ..record })
    }

    /// Fails if somebody else wrote since it was read.
    pub async fn write(&self, owned: &Owned<'_>) -> Result<(), Fault> {
        let frame = owned.frame;
        let map = json!({"metadata": frame.metadata(&frame.name(ETCD), ETCD), "data": self.data(frame)});
        owned.objects(kinds::CONFIG_MAP).replace(map, self.object.as_ref()).await
    }

    pub fn is_rested(&self, ordinal: Ordinal, file_bytes: u64, now: Timestamp) -> bool {
        let rest = LEAST_REST + Duration::from_secs(file_bytes / BYTES_PER_SECOND_OF_REST);
        self.defragmented
            .get(&ordinal)
            .is_none_or(|last| now.0.abs_diff(*last) >= rollcall_protocol::time::millis(rest))
    }

    fn of(map: &Value) -> Option<Self> {
        serde_json::from_str(map.at("/data").get(RECORD)?.as_str()?).ok()
    }

    fn data(&self, frame: &Frame<'_>) -> Value {
        let entry = |ordinal, admitted| {
            let name = member_name(frame, ordinal);
            // etcd matches the others by their URLs, and a pod that does not find its own name stays out.
            format!("{}={}", if admitted { name.clone() } else { format!("peer{ordinal}") }, peer_url(frame, &name))
        };
        let (state, cluster): (_, Vec<_>) = match &self.door {
            Door::Founding(size) => ("new", (0..*size).map(|ordinal| entry(ordinal, true)).collect()),
            Door::Closed => ("existing", vec![format!("closed={NO_DATA}")]),
            Door::Open { newcomer, members } => {
                ("existing", members.iter().map(|ordinal| entry(*ordinal, ordinal == newcomer)).collect())
            }
        };
        json!({STATE: state, CLUSTER: cluster.join(","), RECORD: json!(self).to_string()})
    }
}

/// Whether a pod's etcd is not running, because the door kept it out.
pub fn was_kept_out(pod: &Value) -> bool {
    // Earlier lines quote the settings, with or without data.
    let last_words = end_of_log(pod).lines().last().unwrap_or_default();
    last_words.contains(r#""level":"fatal""#) && [NO_DATA, NOT_ADMITTED].iter().any(|words| last_words.contains(words))
}

/// Whether a pod's etcd is not running, because its volume lacks writes that it once had.
pub fn has_forgotten(pod: &Value) -> bool {
    end_of_log(pod).lines().any(|line| line.starts_with("panic: tocommit(") && line.ends_with(LOG_TOO_SHORT))
}

/// Empty while etcd runs.
fn end_of_log(pod: &Value) -> &str {
    let status = pod.at("/status/containerStatuses/0");
    let waiting = !status.at("/state/waiting").is_null();
    status.at(if waiting { "/lastState/terminated" } else { "/state/terminated" }).text("/message")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_doors_own_refusal_means_that_a_member_has_no_data() {
        let settings = format!(r#"{{"level":"info","variable-value":"closed={NO_DATA}"}}"#);
        let exit = |error: &str| json!({"terminated": {"message": format!("{settings}\n{{\"level\":\"fatal\",\"error\":\"{error}\"}}\n")}});
        let kept_out = |state, last| {
            was_kept_out(&json!({"status": {"containerStatuses": [{"state": state, "lastState": last}]}}))
        };
        assert!(kept_out(exit(NO_DATA), Value::Null));
        assert!(kept_out(json!({"waiting": {}}), exit(NOT_ADMITTED)));
        assert!(!kept_out(json!({"running": {}}), exit(NO_DATA)));
        assert!(!kept_out(exit("disk failure"), exit(NO_DATA)));
        assert!(!kept_out(json!({"terminated": {"message": settings}}), Value::Null));
    }
}
