//! A Secret's manifest.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rollcall_crds::compile::SecretPlace;
use rollcall_text::{Mistake, Scalars};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::{Finding, Place};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
#[expect(dead_code, reason = "the fields are listed so that any other is refused")]
struct Secret {
    api_version: IgnoredAny,
    kind: IgnoredAny,
    metadata: IgnoredAny,
    r#type: Option<IgnoredAny>,
    immutable: Option<IgnoredAny>,
    #[serde(default)]
    data: BTreeMap<String, String>,
    #[serde(default)]
    string_data: BTreeMap<String, String>,
}

/// `stringData` wins over `data`, as in Kubernetes.
pub(super) fn data(place: &Place) -> Result<BTreeMap<String, Vec<u8>>, Finding> {
    let secret: Secret = place.node.read(Scalars::Strict).map_err(|mistake| Finding::new(&place.file, mistake))?;
    let mut data = BTreeMap::new();
    for (key, encoded) in secret.data {
        let not_base64 = |_| {
            let whole = SecretPlace { name: String::new(), key: key.clone(), line: 0 };
            finding(place, &whole, "this is not base64; encode it, or move it to stringData")
        };
        let bytes = STANDARD.decode(encoded.split_ascii_whitespace().collect::<String>()).map_err(not_base64)?;
        data.insert(key, bytes);
    }
    data.extend(secret.string_data.into_iter().map(|(key, text)| (key, text.into_bytes())));
    Ok(data)
}

/// Points into a `|` block where it can, and otherwise at the key, with the line within its value.
pub(super) fn finding(place: &Place, within: &SecretPlace, message: &str) -> Finding {
    let value = |section| Some((section, place.node.get(section)?.get(&within.key)?));
    let Some((section, value)) = value("stringData").or_else(|| value("data")) else {
        return place.finding("", message);
    };
    let mistake = match within.line {
        0 => Mistake::on_line(value.line(), message),
        line if section == "stringData" && value.is_block() => Mistake::on_line(value.line() + line - 1, message),
        line => Mistake::on_line(value.line(), format!("line {line} of its content: {message}")),
    };
    Finding::new(&place.file, mistake.under(&format!("{section}[{:?}]", within.key)))
}
