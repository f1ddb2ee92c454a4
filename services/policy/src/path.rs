//! Reading a path in every way that an app might.
//!
//! The path reaches the app unchanged, and apps differ in how often they decode it and what they ignore in it. So a
//! path is restricted if any reading is, and public only if every reading is.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

/// A path that is still encoded after this many decodings is ambiguous.
const MAX_DECODINGS: usize = 3;

/// A path whose segments are the same in every reading.
pub(crate) struct RequestPath<'a> {
    raw: &'a str,
    folded: Cow<'a, str>,
}

/// A configured path, which stands for itself and all beneath it.
#[derive(Debug)]
pub(crate) struct Prefix {
    exact: Vec<String>,
    folded: Vec<String>,
}

impl<'a> RequestPath<'a> {
    /// `None` when the path is ambiguous.
    pub(crate) fn parse(raw: &'a str) -> Option<Self> {
        if !raw.starts_with('/') || raw.starts_with("//") || !raw.split('%').skip(1).all(starts_with_hex_pair) {
            return None;
        }
        let folded = fold(decode_fully(raw)?);
        let same_segments = folded.matches('/').count() == raw.matches('/').count();
        let has_separator = folded.contains(|letter: char| letter.is_control() || ";\\?#".contains(letter));
        // IIS decodes %u002e.
        let has_wide_escape = folded.split("%u").skip(1).any(starts_with_hex_pair);
        let has_dots = folded.split('/').any(|segment| !segment.is_empty() && trim(segment).is_empty());
        (same_segments && !has_separator && !has_wide_escape && !has_dots).then_some(Self { raw, folded })
    }
}

impl Prefix {
    pub(crate) fn new(path: &str) -> Self {
        let exact = segments(path).map(|segment| percent_decode_str(segment).decode_utf8_lossy().into_owned());
        let folded = fold(decode_fully(path).unwrap_or(Cow::Borrowed(path)));
        Self { exact: exact.collect(), folded: segments(&folded).map(|segment| trim(segment).to_owned()).collect() }
    }

    /// Whether some app would take the path to lie here.
    pub(crate) fn may_contain(&self, path: &RequestPath<'_>) -> bool {
        let mut found = segments(&path.folded).map(trim);
        self.folded.iter().all(|wanted| found.next() == Some(wanted))
    }

    /// Whether every app would take the path to lie here.
    pub(crate) fn surely_contains(&self, path: &RequestPath<'_>) -> bool {
        let mut found = path.raw.split('/').skip(1);
        self.exact.iter().all(|wanted| found.next().is_some_and(|segment| spells(segment, wanted)))
    }
}

/// An app that routes before it decodes does not take `%68ealthz` for `healthz`, so needless escapes do not count.
fn spells(segment: &str, wanted: &str) -> bool {
    let unreserved = |byte: &u8| byte.is_ascii_alphanumeric() || b"-._~".contains(byte);
    let mut escaped = segment.split('%').skip(1).filter_map(|rest| u8::from_str_radix(rest.get(..2)?, 16).ok());
    percent_decode_str(segment).eq(wanted.bytes()) && !escaped.any(|byte| unreserved(&byte))
}

fn segments(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|segment| !segment.is_empty())
}

/// Windows ignores dots and spaces at the end of a name, and several routers trim each segment.
fn trim(segment: &str) -> &str {
    segment.trim_start().trim_end_matches(|letter: char| letter == '.' || letter.is_whitespace())
}

fn starts_with_hex_pair(text: &str) -> bool {
    text.as_bytes().first_chunk::<2>().is_some_and(|pair| pair.iter().all(u8::is_ascii_hexdigit))
}

fn decode_fully(raw: &str) -> Option<Cow<'_, str>> {
    let mut text = Cow::Borrowed(raw);
    for _ in 0..=MAX_DECODINGS {
        match percent_decode_str(&text).decode_utf8().ok()? {
            Cow::Borrowed(_) => return Some(text),
            Cow::Owned(decoded) => text = Cow::Owned(decoded),
        }
    }
    None
}

/// One spelling for all letter cases, and for the full-width forms that Unicode normalisation turns into ASCII.
fn fold(text: Cow<'_, str>) -> Cow<'_, str> {
    const FULL_WIDTH_OFFSET: u32 = 0xFEE0;
    // Lower-casing a dotted capital I leaves this behind, where Java and .NET see a plain i.
    const COMBINING_DOT: char = '\u{307}';
    if text.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
        return text;
    }
    let narrow = |letter: char| match letter {
        '\u{FF01}'..='\u{FF5E}' => char::from_u32(u32::from(letter) - FULL_WIDTH_OFFSET).unwrap_or(letter),
        '\u{2024}'..='\u{2026}' | '\u{FE52}' => '.',
        _ => letter,
    };
    let upper = text.chars().map(narrow).flat_map(char::to_lowercase).flat_map(char::to_uppercase);
    upper.flat_map(char::to_lowercase).filter(|&letter| letter != COMBINING_DOT).collect()
}
