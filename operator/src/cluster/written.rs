//! Remembers what was applied, so that an object is written again only when it or the wish has changed.
//!
//! Comparing the two directly would not do: the API server adds defaults, and a field that is no longer wanted must go.

use std::collections::BTreeMap;
use std::sync::Mutex;

use rollcall_runtime::lock;
use serde_json::Value;

use super::cache::{self, Key};
use super::kinds::Kind;
use crate::json::Fields;

/// What was last asked for, and what the API server made of it.
#[derive(Default)]
pub struct Written(Mutex<BTreeMap<(Kind, Key), (Value, Value)>>);

impl Written {
    /// Whether applying `wanted` would leave `seen` as it is.
    pub fn stands(&self, kind: Kind, wanted: &Value, seen: &Value) -> bool {
        lock(&self.0)
            .get(&(kind, cache::key(seen)))
            .is_some_and(|(asked, got)| asked == wanted && *got == essence(seen))
    }

    pub fn record(&self, kind: Kind, wanted: Value, applied: &Value) {
        lock(&self.0).insert((kind, cache::key(applied)), (wanted, essence(applied)));
    }

    /// Forgets the objects that are gone, once they clearly outnumber the `live` ones.
    pub fn prune(&self, live: usize, exists: impl Fn(&Key) -> bool) {
        let mut all = lock(&self.0);
        if all.len() > 2 * live + 16 {
            all.retain(|(_, key), _| exists(key));
        }
    }
}

/// All but what changes by itself, and what a list leaves out of its items.
fn essence(object: &Value) -> Value {
    let is_content = |field: &str| !["apiVersion", "kind", "metadata", "status"].contains(&field);
    let fields = object.as_object().into_iter().flatten().filter(|(field, _)| is_content(field));
    let content: Value = fields.map(|(field, value)| (field.as_str(), value.clone())).collect();
    let metadata = ["/metadata/labels", "/metadata/annotations", "/metadata/ownerReferences"];
    metadata.iter().map(|path| object.at(path).clone()).chain([content]).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::cluster::kinds::{ROLE, SERVICE};

    #[test]
    fn an_object_stands_until_the_wish_or_anything_but_its_status_changes() {
        let wanted = json!({"metadata": {"name": "corp"}, "spec": {"port": 80}});
        let applied =
            json!({"metadata": {"name": "corp", "namespace": "sso"}, "spec": {"port": 80, "type": "Default"}});
        let written = Written::default();
        assert!(!written.stands(SERVICE, &wanted, &applied));
        written.record(SERVICE, wanted.clone(), &applied);
        let stands_with = |path| {
            let mut seen = applied.clone();
            *seen.slot(path) = "changed".into();
            written.stands(SERVICE, &wanted, &seen)
        };
        for path in ["/status/ready", "/metadata/resourceVersion", "/metadata/managedFields"] {
            assert!(stands_with(path), "{path}");
        }
        for path in ["/spec/port", "/rules", "/subjects", "/metadata/labels/a", "/metadata/annotations/a"] {
            assert!(!stands_with(path), "{path}");
        }
        assert!(!written.stands(SERVICE, &json!({"metadata": {"name": "corp"}}), &applied));
        assert!(!written.stands(ROLE, &wanted, &applied));
    }
}
