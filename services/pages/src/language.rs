//! Which language a browser asks for, and the pages' texts in it. English is the key to every other.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::LazyLock;

use askama::filters::{Html, Safe, escape};
use http::HeaderMap;
use http::header::ACCEPT_LANGUAGE;

use crate::Presentation;

/// Of the ranges in `Accept-Language`.
const MAX_RANGES: usize = 32;

pub(crate) type Catalogue = HashMap<String, String>;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Language {
    #[default]
    English,
    Chinese,
}

/// A text in the reader's language, with each `{name}` filled in.
#[macro_export]
macro_rules! t {
    ($english:literal $(, $name:ident = $value:expr)* $(,)?) => {
        $crate::text($english, &[$((stringify!($name), &$value)),*])
    };
}

/// The same for a template, when the text holds tags. Only the values are escaped.
#[macro_export]
macro_rules! markup {
    ($english:literal $(, $name:ident = $value:expr)* $(,)?) => {
        $crate::html($english, &[$((stringify!($name), &$value)),*])
    };
}

impl Language {
    /// The one that the browser likes best (RFC 9110 §12.5.4), whatever its region or script.
    pub fn asked_for(headers: &HeaderMap) -> Self {
        let lines = headers.get_all(ACCEPT_LANGUAGE).iter().filter_map(|line| line.to_str().ok());
        let offers = lines.flat_map(|line| line.split(',')).take(MAX_RANGES).filter_map(Self::weighed);
        offers.fold((Self::default(), 0.0), |best, offer| if offer.1 > best.1 { offer } else { best }).0
    }

    fn weighed(range: &str) -> Option<(Self, f32)> {
        let (range, weight) = range.split_once(';').unwrap_or((range, "q=1"));
        let language = match range.trim().split('-').next()?.to_ascii_lowercase().as_str() {
            "en" | "*" => Self::English,
            "zh" => Self::Chinese,
            _ => return None,
        };
        let weight = weight.trim().strip_prefix(['q', 'Q'])?.strip_prefix('=')?.parse().ok();
        Some((language, weight.filter(|weight| (0.0..=1.0).contains(weight))?))
    }

    pub fn tag(self) -> &'static str {
        match self {
            Self::English => "en",
            Self::Chinese => "zh-Hans",
        }
    }

    pub(crate) fn catalogue(self) -> Option<&'static Catalogue> {
        static CHINESE: LazyLock<Catalogue> =
            LazyLock::new(|| serde_json::from_str(include_str!("../languages/zh.json")).unwrap_or_default());
        match self {
            Self::English => None,
            Self::Chinese => Some(&CHINESE),
        }
    }
}

/// A whole text in the reader's language. One that the catalogue lacks stays as it is.
pub fn translated(english: &str) -> &str {
    Presentation::language().catalogue().and_then(|texts| texts.get(english)).map_or(english, String::as_str)
}

#[doc(hidden)]
pub fn text(english: &'static str, values: &[(&str, &dyn Display)]) -> String {
    fill(translated(english), values, |value| value.to_string())
}

#[doc(hidden)]
pub fn html(english: &'static str, values: &[(&str, &dyn Display)]) -> Safe<String> {
    Safe(fill(translated(english), values, |value| {
        let Ok(Safe(escaped)) = escape(value, Html);
        escaped.to_string()
    }))
}

/// In one pass, so a value that looks like a placeholder stays as it is.
fn fill(pattern: &str, values: &[(&str, &dyn Display)], write: impl Fn(&dyn Display) -> String) -> String {
    let mut pieces = pattern.split('{');
    let start = pieces.next().unwrap_or_default().to_owned();
    let filled = |piece: &str| {
        let (name, rest) = piece.split_once('}')?;
        values.iter().find(|(known, _)| *known == name).map(|(_, value)| write(*value) + rest)
    };
    pieces.fold(start, |text, piece| text + &filled(piece).unwrap_or_else(|| format!("{{{piece}")))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn asked_for(header: &str) -> Language {
        Language::asked_for(&header.parse().into_iter().map(|value| (ACCEPT_LANGUAGE, value)).collect())
    }

    #[test]
    fn the_best_liked_language_that_we_have_wins() {
        for header in ["zh", "ZH-tw", "zh-CN,zh;q=0.9,en;q=0.8", "fr, zh;q=0.1", "en;q=0.5, zh-Hans ; Q=0.6", "zh,en"] {
            assert_eq!(asked_for(header), Language::Chinese, "{header}");
        }
        for header in ["", "fr", "en,zh", "zh;q=0", "zh;q=NaN", "zh;q=7", "zhx", "*, zh;q=0.5", ";,;q=,-"] {
            assert_eq!(asked_for(header), Language::English, "{header}");
        }
    }

    proptest! {
        #[test]
        fn a_language_that_is_not_named_is_never_chosen(header in "[a-y;,=*. 0-9-]{0,60}") {
            prop_assert_eq!(asked_for(&header), Language::English);
        }

        #[test]
        fn values_arrive_whole_and_stay_text(first in "[{}<>&\"ab]{0,12}", second in ".{0,12}") {
            let values: [(&str, &dyn Display); 2] = [("a", &first), ("b", &second)];
            prop_assert_eq!(text("{b}, {a} {c}", &values), format!("{second}, {first} {{c}}"));
            prop_assert_eq!(html("<b>{a}{b}</b>", &values).0.matches(['<', '>', '"']).count(), 4);
        }
    }
}
