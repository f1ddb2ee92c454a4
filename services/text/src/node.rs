//! A document as a tree whose every value knows its line.

use serde::de::DeserializeOwned;

use crate::Mistake;
use crate::reader::{Reader, Scalars};

#[derive(Clone, Debug)]
pub struct Node {
    pub(crate) line: u32,
    pub(crate) value: Value,
}

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Null,
    Text(String),
    /// Text from a `|` block, whose lines are the file's.
    Block(String),
    /// A number or a boolean, with its spelling: as a name, `1.10` is not `1.1`.
    Typed(Typed, String),
    List(Vec<Node>),
    Map(Vec<Entry>),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Typed {
    Bool(bool),
    Integer(i64),
    Float(f64),
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub(crate) key: String,
    pub(crate) line: u32,
    pub(crate) node: Node,
}

impl Node {
    /// Where the value starts. For a `|` block that is its first line of text.
    pub fn line(&self) -> u32 {
        self.line
    }

    pub fn get(&self, key: &str) -> Option<&Node> {
        self.entry(key).map(|entry| &entry.node)
    }

    pub fn text(&self) -> Option<&str> {
        match &self.value {
            Value::Text(text) | Value::Block(text) | Value::Typed(_, text) => Some(text),
            _ => None,
        }
    }

    /// Whether this is text whose lines follow one another in the file, from [`Self::line`] on.
    pub fn is_block(&self) -> bool {
        matches!(self.value, Value::Block(_))
    }

    pub fn items(&self) -> Option<&[Node]> {
        match &self.value {
            Value::List(items) => Some(items),
            _ => None,
        }
    }

    /// Unknown fields are refused. A field without a value counts as left out, as it does in Kubernetes.
    pub fn read<T: DeserializeOwned>(&self, scalars: Scalars) -> Result<T, Mistake> {
        T::deserialize(Reader { node: self, scalars }).map_err(|mistake| mistake.or_line(self.line))
    }

    /// The line of a field such as `spec.stores[0].name`, or of as much of that path as exists.
    pub fn line_of(&self, field: &str) -> u32 {
        let mut found = (self.line, self);
        for step in field.split(['.', '[']).filter(|step| !step.is_empty()) {
            let next = match step.strip_suffix(']').and_then(|index| index.parse::<usize>().ok()) {
                Some(index) => found.1.items().and_then(|items| items.get(index)).map(|item| (item.line, item)),
                None => found.1.entry(step).map(|entry| (entry.line, &entry.node)),
            };
            let Some(next) = next else { break };
            found = next;
        }
        found.0
    }

    pub(crate) fn is_null(&self) -> bool {
        matches!(self.value, Value::Null)
    }

    fn entry(&self, key: &str) -> Option<&Entry> {
        match &self.value {
            Value::Map(entries) => entries.iter().find(|entry| entry.key == key),
            _ => None,
        }
    }
}
