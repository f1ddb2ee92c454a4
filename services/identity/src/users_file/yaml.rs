//! Users in YAML or JSON.

use std::collections::BTreeMap;

use rollcall_text::{Mistake, Node, Scalars};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::Users;
use super::row::Row;

#[derive(Deserialize)]
struct File {
    #[expect(dead_code, reason = "the field is listed so that it is required, and any other is refused")]
    users: Vec<IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Written {
    username: String,
    id: Option<String>,
    password_hash: Option<String>,
    #[serde(default)]
    name: String,
    #[serde(default)]
    email: String,
    #[serde(default)]
    groups: Vec<String>,
    #[serde(default)]
    attributes: BTreeMap<String, Values>,
    #[serde(default)]
    disabled: bool,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected text or a list of texts; attributes cannot be nested")]
enum Values {
    One(String),
    Many(Vec<String>),
}

pub(super) fn read(text: &str, users: &mut Users) -> Result<(), Mistake> {
    let mut documents = rollcall_text::documents(text)?.into_iter();
    // An empty file is more likely a failed export than a wish to sign everyone out.
    let document =
        documents.next().ok_or_else(|| Mistake::new("the file is empty; for no users, write `users: []`"))?;
    if let Some(second) = documents.next() {
        return Err(Mistake::on_line(second.line(), "a second document starts here; keep all users in one list"));
    }
    document.read::<File>(Scalars::AsText)?;
    for (index, node) in document.get("users").and_then(Node::items).unwrap_or_default().iter().enumerate() {
        users.add_placed(node.line(), node.read(Scalars::AsText).map(row), |mistake| {
            let line = if mistake.line == 0 { node.line_of(&mistake.field) } else { mistake.line };
            Mistake { line, ..mistake }.under(&format!("users[{index}]"))
        })?;
    }
    Ok(())
}

fn row(Written { username, id, password_hash, name, email, groups, attributes, disabled }: Written) -> Row {
    let values = |(name, values)| match values {
        Values::One(value) => (name, vec![value]),
        Values::Many(values) => (name, values),
    };
    let attributes = attributes.into_iter().map(values).collect();
    Row { username, id, password_hash, name, email, groups, attributes, disabled, allows_weak_hash: false }
}
