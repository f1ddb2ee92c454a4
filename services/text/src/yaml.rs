//! Parsing YAML, and so JSON, into trees.

use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_saphyr::{Location, NonFiniteFloatPolicy, Spanned, UserMessageFormatter};

use crate::Mistake;
use crate::node::{Entry, Node, Typed, Value};

const MAX_DOCUMENTS: usize = 4096;
const MAX_NODES: usize = 500_000;
const MAX_REPEATED: usize = MAX_NODES / 4;
const MAX_DEPTH: usize = 48;

/// The documents of a text, without the empty ones.
pub fn documents(text: &str) -> Result<Vec<Node>, Mistake> {
    let options = serde_saphyr::options! {
        // A snippet could show a secret from a neighbouring line.
        with_snippet: false,
        strict_booleans: true,
        leading_zero_numbers_as_strings: true,
        reject_unsupported_tags: true,
        non_finite_float_policy: NonFiniteFloatPolicy::PassThrough,
        alias_limits: serde_saphyr::alias_limits! { max_total_replayed_events: MAX_REPEATED },
        budget: serde_saphyr::budget! {
            max_documents: MAX_DOCUMENTS,
            max_nodes: MAX_NODES,
            max_events: 2 * MAX_NODES,
            max_depth: MAX_DEPTH,
            // Many users may well share one anchored list of groups.
            enforce_alias_anchor_ratio: false,
        },
    };
    let parsed: Vec<Spanned<Parsed>> =
        serde_saphyr::from_multiple_with_options(text, options).map_err(|error| explain(&error, text))?;
    Ok(parsed.into_iter().map(|document| locate(document, text)).filter(|node| !node.is_null()).collect())
}

fn explain(error: &serde_saphyr::Error, text: &str) -> Mistake {
    let line = error.location().map_or(0, line_number);
    let rendered = error.render_with_formatter(&UserMessageFormatter);
    // The scanner looks ahead through brackets, and meets its own limit before ours.
    if error.budget_breach().is_some() || rendered.starts_with("recursion limit") {
        let limits = format!("{MAX_DOCUMENTS} documents, {MAX_NODES} values, 64 MiB of text or {MAX_DEPTH} levels");
        return Mistake::on_line(line, format!("the file holds more than {limits}, counting its aliases; split it"));
    }
    if matches!(error.original_error(), serde_saphyr::Error::AliasReplayLimitExceeded { .. }) {
        return Mistake::on_line(line, format!("the file's aliases repeat more than {MAX_REPEATED} values; split it"));
    }
    if let Some(mistake) = pasted_in(text, line) {
        return mistake;
    }
    // What follows the parser's first words may quote the file.
    let cause = rendered.split(" at line ").next().unwrap_or_default();
    let cause = cause.split([':', '`', '"', '!', '\n']).next().unwrap_or_default().trim_end_matches(['\'', ' ']);
    let fix = if cause.contains("duplicate") {
        "keep one of the two"
    } else {
        "indent with spaces, close every quote and bracket, and put quotes around values with special characters"
    };
    Mistake::on_line(line, format!("this is not valid YAML ({cause}); {fix}"))
}

/// What comes along from web pages and chats. The parser trips over it a line or two later, and for another reason.
fn pasted_in(text: &str, failed_line: u32) -> Option<Mistake> {
    let mut nearby = (1..=failed_line).zip(text.lines()).skip((failed_line as usize).saturating_sub(3));
    nearby.find_map(|(number, line)| {
        let message = match line.trim_start() {
            _ if line.starts_with('\u{a0}') || line.contains(":\u{a0}") => "a no-break space is here; type a plain one",
            rest if rest.starts_with("```") => "this is a Markdown fence; remove it",
            rest if rest.starts_with("//") => "// does not start a comment; use #",
            _ => return None,
        };
        Some(Mistake::on_line(number, message))
    })
}

fn line_number(location: Location) -> u32 {
    u32::try_from(location.line()).unwrap_or(u32::MAX)
}

fn locate(parsed: Spanned<Parsed>, source: &str) -> Node {
    let value = match parsed.value {
        Parsed::Null => Value::Null,
        Parsed::Text(text) if is_block(&text, parsed.referenced, source) => Value::Block(text),
        Parsed::Text(text) => Value::Text(text),
        Parsed::Typed(typed) => Value::Typed(typed, spelling(parsed.defined, source).unwrap_or_default().to_owned()),
        Parsed::List(items) => Value::List(items.into_iter().map(|item| locate(item, source)).collect()),
        Parsed::Map(entries) => {
            let entry = |(key, value): (Spanned<String>, _)| Entry {
                line: line_number(key.referenced),
                key: key.value,
                node: locate(value, source),
            };
            Value::Map(entries.into_iter().map(entry).collect())
        }
    };
    Node { line: line_number(parsed.referenced), value }
}

fn is_block(text: &str, location: Location, source: &str) -> bool {
    let written = spelling(location, source).unwrap_or_default();
    text.contains('\n') && written.trim().lines().map(str::trim).eq(text.trim_end().lines().map(str::trim))
}

fn spelling(location: Location, source: &str) -> Option<&str> {
    let start = usize::try_from(location.span().byte_offset()?).ok()?;
    source.get(start..)?.get(..usize::try_from(location.span().byte_len()?).ok()?)
}

enum Parsed {
    Null,
    Text(String),
    Typed(Typed),
    List(Vec<Spanned<Parsed>>),
    Map(Vec<(Spanned<String>, Spanned<Parsed>)>),
}

impl<'de> Deserialize<'de> for Parsed {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AnyValue)
    }
}

struct AnyValue;

impl<'de> Visitor<'de> for AnyValue {
    type Value = Parsed;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("text, a number, a list or fields")
    }

    fn visit_unit<E>(self) -> Result<Parsed, E> {
        Ok(Parsed::Null)
    }

    fn visit_none<E>(self) -> Result<Parsed, E> {
        Ok(Parsed::Null)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Parsed, E> {
        Ok(Parsed::Typed(Typed::Bool(flag)))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Parsed, E> {
        Ok(Parsed::Typed(Typed::Integer(number)))
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<Parsed, E> {
        self.visit_i128(number.into())
    }

    fn visit_u128<E: Error>(self, number: u128) -> Result<Parsed, E> {
        self.visit_f64(number as f64)
    }

    fn visit_i128<E>(self, number: i128) -> Result<Parsed, E> {
        Ok(Parsed::Typed(i64::try_from(number).map_or(Typed::Float(number as f64), Typed::Integer)))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Parsed, E> {
        Ok(Parsed::Typed(Typed::Float(number)))
    }

    fn visit_str<E>(self, text: &str) -> Result<Parsed, E> {
        Ok(Parsed::Text(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Parsed, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(Parsed::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Parsed, A::Error> {
        std::iter::from_fn(|| entries.next_entry().transpose()).collect::<Result<_, _>>().map(Parsed::Map)
    }
}
