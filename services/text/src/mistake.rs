//! What is wrong in a file, and where.

use std::fmt;

use serde::de::{self, Expected, Unexpected};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mistake {
    /// Counted from 1. Zero when the mistake is the whole file's.
    pub line: u32,
    /// Such as `users[2].email`, or empty.
    pub field: String,
    /// The cause, then the fix.
    pub message: String,
}

impl Mistake {
    pub fn new(message: impl Into<String>) -> Self {
        Self::on_line(0, message)
    }

    pub fn on_line(line: u32, message: impl Into<String>) -> Self {
        Self { line, field: String::new(), message: message.into() }
    }

    /// The same mistake as seen from the parent of `field`, which is a name or an `[index]`.
    pub fn under(mut self, field: &str) -> Self {
        let joint = if self.field.is_empty() || self.field.starts_with('[') { "" } else { "." };
        self.field = format!("{field}{joint}{}", self.field);
        self
    }

    pub(crate) fn or_line(self, line: u32) -> Self {
        if self.line == 0 { Self { line, ..self } } else { self }
    }
}

/// The candidate that `typed` is most likely a slip for.
pub fn closest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed: String = typed.chars().take(64).flat_map(char::to_lowercase).collect();
    let scored = candidates.into_iter().map(|name| (strsim::jaro_winkler(&typed, &name.to_lowercase()), name));
    scored.filter(|(score, _)| *score > 0.85).max_by(|left, right| left.0.total_cmp(&right.0)).map(|(_, name)| name)
}

/// A slip in the syntax can turn part of a value into a key, so only what looks like a field's name is shown.
pub(crate) fn shown_key(key: &str) -> &str {
    let plain = |character: char| character.is_ascii_alphanumeric() || "_-./".contains(character);
    if (1..=48).contains(&key.len()) && key.chars().all(plain) { key } else { "…" }
}

impl fmt::Display for Mistake {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.line > 0 {
            write!(out, "line {}: ", self.line)?;
        }
        if !self.field.is_empty() {
            write!(out, "{}: ", self.field)?;
        }
        out.write_str(&self.message)
    }
}

impl std::error::Error for Mistake {}

impl de::Error for Mistake {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::new(message.to_string())
    }

    fn invalid_type(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        let expected = in_plain_words(expected);
        let (found, fix) = match found {
            Unexpected::Bool(_) => ("true or false", "put it in quotes"),
            Unexpected::Unsigned(_) | Unexpected::Signed(_) | Unexpected::Float(_) => ("a number", "put it in quotes"),
            Unexpected::Str(_) => ("text", ""),
            Unexpected::Seq => ("a list", ""),
            Unexpected::Map => ("fields", ""),
            _ => ("nothing", "fill it in or remove it"),
        };
        let fix = match expected.as_str() {
            "a list" => "write [a, b], or one item a line after \"- \"",
            "fields" => "write them as \"name: value\", and check the indentation",
            "text" if !fix.is_empty() => fix,
            _ => "write that, without quotes or brackets",
        };
        Self::new(format!("expected {expected} but found {found}; {fix}"))
    }

    fn invalid_value(_: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self::new(format!("this value is out of range; write {}", in_plain_words(expected)))
    }

    fn unknown_variant(typed: &str, known: &'static [&'static str]) -> Self {
        Self::new(format!("unknown value; {}", suggestion(typed, known)))
    }

    fn unknown_field(typed: &str, known: &'static [&'static str]) -> Self {
        let fix = match shown_key(typed) {
            "…" => "put a space after each colon, and quotes around a value that holds commas".to_owned(),
            _ => suggestion(typed, known),
        };
        Self::new(format!("unknown field; {fix}"))
    }

    fn missing_field(field: &'static str) -> Self {
        Self::new("this field is required; add it").under(field)
    }
}

fn suggestion(typed: &str, known: &[&str]) -> String {
    match closest(typed, known.iter().copied()) {
        Some(name) => format!("did you mean {name}?"),
        None => format!("use one of {}", known.join(", ")),
    }
}

fn in_plain_words(expected: &dyn Expected) -> String {
    let expected = expected.to_string();
    let plain = match expected.as_str() {
        "a string" => "text",
        "a boolean" => "true or false",
        "a sequence" => "a list",
        "a map" => "fields",
        "u16" => "a whole number up to 65535",
        "u8" | "u32" | "u64" | "usize" | "i32" | "i64" => "a whole number",
        other if other.starts_with("struct ") => "fields",
        other => other,
    };
    plain.to_owned()
}
