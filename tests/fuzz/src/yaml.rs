//! Encodings and YAML: a refusal quotes no value, and JSON reads as `serde_json` reads it.

use rollcall_text::{Node, Scalars, decode, documents};
use serde_json::Value;

/// Stands for a password.
const SECRET: &str = "hunter2hunter2";

pub fn examples() -> Vec<Vec<u8>> {
    let yaml =
        format!("a: &b [1.10, '{SECRET}', \"\\u00e9\"]\nc:\n  - *b\n  - |\n    {SECRET}\n---\n? d\n: {{e: null}}\n");
    let wide = format!("\u{feff}{yaml}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    vec![yaml.into(), wide, format!(r#"{{"a": ["{SECRET}\n", -1, true], "b": {{"c": "\ud83d\ude00"}}}}"#).into()]
}

pub fn check(input: &[u8]) -> bool {
    let read = decode(input).and_then(|text| {
        assert!(!text.contains(['\r', '\0']));
        documents(&text)
    });
    let all = match read {
        Ok(all) => all,
        Err(mistake) => {
            assert!(!mistake.to_string().contains(SECRET), "{mistake}");
            crate::check_mistakes(&[mistake], input);
            return false;
        }
    };
    for scalars in [Scalars::Strict, Scalars::AsText] {
        let mistakes = all.iter().filter_map(|document| document.read::<Value>(scalars).err());
        mistakes.for_each(|mistake| crate::check_mistakes(&[mistake], input));
    }
    if let Ok(json @ Value::Object(_)) = serde_json::from_slice(input) {
        assert!(matches!(&all[..], [only] if has_same_texts(only, &json)), "{all:?}");
    }
    true
}

fn has_same_texts(node: &Node, json: &Value) -> bool {
    match json {
        Value::String(text) => node.text() == Some(text),
        Value::Array(items) => node.items().is_some_and(|own| {
            own.len() == items.len() && own.iter().zip(items).all(|(node, json)| has_same_texts(node, json))
        }),
        Value::Object(fields) => {
            fields.iter().all(|(name, json)| node.get(name).is_some_and(|node| has_same_texts(node, json)))
        }
        _ => true,
    }
}
