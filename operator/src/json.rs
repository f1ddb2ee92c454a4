//! Kubernetes objects as plain JSON. Typed structs would drop the fields that are newer than this program.

use serde_json::{Map, Value};

/// Paths are JSON pointers without escapes. Whatever is missing, or of another type, reads as empty.
pub trait Fields {
    fn at(&self, path: &str) -> &Value;

    /// Creates the objects on the way.
    fn slot(&mut self, path: &str) -> &mut Value;

    fn text(&self, path: &str) -> &str {
        self.at(path).as_str().unwrap_or_default()
    }

    fn number(&self, path: &str) -> i64 {
        self.at(path).as_i64().unwrap_or_default()
    }

    fn items(&self, path: &str) -> &[Value] {
        self.at(path).as_array().map_or(&[], Vec::as_slice)
    }

    fn name(&self) -> &str {
        self.text("/metadata/name")
    }

    fn namespace(&self) -> &str {
        self.text("/metadata/namespace")
    }

    fn uid(&self) -> &str {
        self.text("/metadata/uid")
    }

    fn label(&self, key: &str) -> Option<&str> {
        self.at("/metadata/labels").get(key)?.as_str()
    }

    fn annotation(&self, key: &str) -> Option<&str> {
        self.at("/metadata/annotations").get(key)?.as_str()
    }

    fn condition(&self, kind: &str) -> &Value {
        self.items("/status/conditions").iter().find(|found| found.text("/type") == kind).unwrap_or(&Value::Null)
    }

    fn is_being_deleted(&self) -> bool {
        !self.at("/metadata/deletionTimestamp").is_null()
    }

    /// `None` removes it.
    fn annotate(&mut self, key: &str, value: Option<&str>) {
        match value {
            Some(value) => *member(self.slot("/metadata/annotations"), key) = value.into(),
            None if self.annotation(key).is_some() => {
                self.slot("/metadata/annotations").as_object_mut().map(|all| all.remove(key));
            }
            None => {}
        }
    }
}

impl Fields for Value {
    fn at(&self, path: &str) -> &Value {
        // `pointer` would copy each step twice to unescape it.
        let found = path.split('/').skip(1).try_fold(self, |value, step| match value {
            Value::Array(items) => items.get(step.parse::<usize>().ok()?),
            other => other.get(step),
        });
        found.unwrap_or(&Value::Null)
    }

    fn slot(&mut self, path: &str) -> &mut Value {
        path.split('/').skip(1).fold(self, member)
    }
}

fn member<'a>(object: &'a mut Value, key: &str) -> &'a mut Value {
    if !object.is_object() {
        *object = Value::Object(Map::new());
    }
    match object {
        Value::Object(members) => members.entry(key).or_insert(Value::Null),
        other => other,
    }
}

/// To server-side apply, a null is a field to own; leaving the field out means "no opinion".
pub fn without_nulls(value: Value) -> Value {
    match value {
        Value::Object(members) => members
            .into_iter()
            .filter(|(_, value)| !value.is_null())
            .map(|(key, value)| (key, without_nulls(value)))
            .collect(),
        Value::Array(items) => items.into_iter().map(without_nulls).collect(),
        other => other,
    }
}
