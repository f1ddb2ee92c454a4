//! Reading a path in every way that an app might.
//!
//! The path reaches the app unchanged, and apps differ in how often they decode it and what they ignore in it. So a
//! path is restricted if any reading is, and public only if every reading is.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

/// A path that is still encoded after this many decodings is ambiguous.
const MAX_DECODINGS: usize = 3;

/// Separators to some apps and plain characters to others, each with what decoding or a lenient router makes of it.
const SEPARATORS: [(&str, &str); 4] = [("%2F", "/"), ("%5C", "\\"), ("\\", "/"), ("%3B", ";")];
/// A path that holds such separators is ambiguous past either limit, which bounds the work that it can cause.
const MAX_READINGS: usize = 24;
const MAX_BYTES_WITH_READINGS: usize = 1024;

/// A path whose readings can all be listed.
pub(crate) struct RequestPath<'a> {
    as_sent: Reading<'a>,
    /// Empty unless apps differ on where its segments end.
    others: Vec<Reading<'a>>,
}

struct Reading<'a> {
    raw: Cow<'a, str>,
    /// Decoded, in one letter case, and without what some apps ignore.
    folded: Cow<'a, str>,
}

/// One reading, as the strictest app and as the most lenient one would spell it.
#[derive(Default)]
pub(crate) struct Spelling<'a> {
    pub literal: Cow<'a, str>,
    pub folded: &'a str,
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
        if is_plain(raw) {
            return Some(Self { as_sent: Reading { raw: raw.into(), folded: raw.into() }, others: Vec::new() });
        }
        if !raw.starts_with('/') || !raw.split('%').skip(1).all(starts_with_hex_pair) {
            return None;
        }
        let spelt = with_upper_case_separators(raw);
        if !spelt.contains(';') && !SEPARATORS.iter().any(|(separator, _)| spelt.contains(separator)) {
            return has_clear_segments(raw)
                .then(|| Reading::new(raw.into()))?
                .map(|as_sent| Self { as_sent, others: Vec::new() });
        }
        let split_at_all = SEPARATORS.iter().fold(spelt.to_string(), |path, (from, to)| path.replace(from, to));
        if raw.len() > MAX_BYTES_WITH_READINGS || !has_clear_segments(&split_at_all.replace(';', "/")) {
            return None;
        }
        let mut readings = readings(spelt.into_owned())?.into_iter().map(|path| Reading::new(path.into()));
        Some(Self { as_sent: readings.next()??, others: readings.collect::<Option<_>>()? })
    }

    pub(crate) fn spellings(&self) -> Vec<Spelling<'_>> {
        self.readings().map(|reading| Spelling { literal: literally(&reading.raw), folded: &reading.folded }).collect()
    }

    fn readings(&self) -> impl Iterator<Item = &Reading<'a>> {
        std::iter::once(&self.as_sent).chain(&self.others)
    }
}

impl<'a> Reading<'a> {
    /// `None` if a URL parser would take its first segment for a host.
    fn new(raw: Cow<'a, str>) -> Option<Self> {
        let lenient = leniently(&raw);
        let mut folded: String = segments(&lenient).flat_map(|segment| ["/", trim(segment)]).collect();
        folded.extend(lenient.ends_with('/').then_some('/'));
        (!raw.starts_with("//")).then_some(Self { raw, folded: folded.into() })
    }
}

impl Prefix {
    pub(crate) fn new(path: &str) -> Self {
        let exact = segments(path).map(|segment| percent_decode_str(segment).decode_utf8_lossy().into_owned());
        let folded = leniently(path);
        Self { exact: exact.collect(), folded: segments(&folded).map(|segment| trim(segment).to_owned()).collect() }
    }

    /// Whether some app would take the path to lie here.
    pub(crate) fn may_contain(&self, path: &RequestPath<'_>) -> bool {
        path.readings().any(|reading| {
            let mut found = segments(&reading.folded);
            self.folded.iter().all(|wanted| found.next() == Some(wanted))
        })
    }

    /// Whether every app would take the path to lie here.
    pub(crate) fn surely_contains(&self, path: &RequestPath<'_>) -> bool {
        let mut found = path.as_sent.raw.split('/').skip(1);
        path.others.is_empty()
            && self.exact.iter().all(|wanted| found.next().is_some_and(|segment| spells(segment, wanted)))
    }
}

/// With only those escapes decoded that a client had to make. An app that routes before it decodes does not take
/// `%68ealthz` for `healthz`, nor `%2F` for `/`.
pub(crate) fn literally(text: &str) -> Cow<'_, str> {
    if !text.contains('%') {
        return text.into();
    }
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        match (escaped_byte(piece), piece.get(2..)) {
            (Some(byte), Some(rest)) if is_unreserved(byte) || byte == b'/' => {
                bytes.extend(format!("%{byte:02X}{rest}").bytes())
            }
            (Some(byte), Some(rest)) => bytes.extend(std::iter::once(byte).chain(rest.bytes())),
            _ => bytes.extend("%".bytes().chain(piece.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned().into()
}

/// Decoded as often as it can be, and in one letter case.
pub(crate) fn leniently(text: &str) -> Cow<'_, str> {
    fold(decode_fully(text).unwrap_or(Cow::Borrowed(text)))
}

/// Whether there is nothing in it to decode, fold or trim, as in most paths.
fn is_plain(path: &str) -> bool {
    let step = |before: u8, byte: u8| match byte {
        b'/' => (before != b'/' && before != b'.').then_some(byte),
        b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_' | b'~' | b'.' => Some(byte),
        _ => None,
    };
    path.starts_with('/') && path.bytes().try_fold(0, step).is_some_and(|last| last != b'.')
}

/// Whether no decoding gives the path another separator or a dot segment.
fn has_clear_segments(path: &str) -> bool {
    let Some(folded) = decode_fully(path).map(fold) else { return false };
    let same_segments = folded.matches('/').count() == path.matches('/').count();
    let has_separator = folded.contains(|letter: char| letter.is_control() || ";\\?#".contains(letter));
    // IIS decodes %u002e.
    let has_wide_escape = folded.split("%u").skip(1).any(starts_with_hex_pair);
    let has_dots = folded.split('/').any(|segment| !segment.is_empty() && trim(segment).is_empty());
    same_segments && !has_separator && !has_wide_escape && !has_dots
}

fn with_upper_case_separators(path: &str) -> Cow<'_, str> {
    let lower = ["%2f", "%5c", "%3b"].into_iter().filter(|escape| path.contains(escape));
    lower.fold(path.into(), |path, escape| path.replace(escape, &escape.to_uppercase()).into())
}

/// The path, then all that comes of decoding separators and dropping `;` parameters, in any order: proxies and
/// frameworks each do some of that.
fn readings(path: String) -> Option<Vec<String>> {
    let (mut all, mut next) = (vec![path], 0);
    while let Some(path) = all.get(next) {
        let present = SEPARATORS.iter().filter(|(from, _)| path.contains(from));
        let mut found: Vec<_> = present.map(|(from, to)| path.replace(from, to)).collect();
        if let Some((before, _)) = path.split_once(';') {
            let bare = path.split('/').map(|segment| segment.split(';').next().unwrap_or_default());
            found.extend([before.to_owned(), bare.collect::<Vec<_>>().join("/")]);
        }
        for reading in found {
            if !all.contains(&reading) {
                all.push(reading);
            }
        }
        if all.len() > MAX_READINGS {
            return None;
        }
        next += 1;
    }
    Some(all)
}

/// Needless escapes do not count, as in [`literally`].
fn spells(segment: &str, wanted: &str) -> bool {
    let mut escaped = segment.split('%').skip(1).filter_map(escaped_byte);
    percent_decode_str(segment).eq(wanted.bytes()) && !escaped.any(is_unreserved)
}

/// Of the text after a `%`.
fn escaped_byte(text: &str) -> Option<u8> {
    u8::from_str_radix(text.get(..2).filter(|pair| starts_with_hex_pair(pair))?, 16).ok()
}

fn is_unreserved(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-._~".contains(&byte)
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
