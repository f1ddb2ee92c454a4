//! Comparing every reading of a path with a literal of a policy.

use super::Truth;
use crate::path::{self, Spelling};

/// A `like` pattern, or with no wildcard an exact path.
#[derive(Debug)]
pub(super) struct Pattern {
    literal: Glob,
    folded: Glob,
}

/// The texts between the wildcards.
#[derive(Debug)]
struct Glob(Vec<String>);

impl Pattern {
    pub(super) fn new(parts: &[String]) -> Self {
        Self {
            literal: Glob(parts.iter().map(|part| path::literally(part).into_owned()).collect()),
            folded: Glob(parts.iter().map(|part| path::leniently(part).into_owned()).collect()),
        }
    }

    /// True or false only if all apps would agree.
    pub(super) fn matches(&self, spellings: &[Spelling<'_>]) -> Truth {
        let compare = |Spelling { literal, folded }: &Spelling<'_>| {
            let leniently = self.folded.matches(folded) || self.folded.matches_but_for_last_slash(folded);
            Truth::of(self.literal.matches(literal)) | Truth::of(leniently)
        };
        spellings.iter().map(compare).reduce(|one, other| one | other).unwrap_or(Truth::EITHER)
    }
}

impl Glob {
    fn matches(&self, text: &str) -> bool {
        match self.0.as_slice() {
            [] => false,
            [whole] => text == whole,
            [first, middle @ .., last] => {
                let between = text.strip_prefix(first.as_str()).and_then(|rest| rest.strip_suffix(last.as_str()));
                let after = |rest: &'_ str, part: &String| rest.find(part.as_str()).map(|at| at + part.len());
                between.is_some_and(|rest| {
                    middle.iter().try_fold(rest, |rest, part| rest.get(after(rest, part)?..)).is_some()
                })
            }
        }
    }

    /// Many apps serve `/a` and `/a/` alike.
    fn matches_but_for_last_slash(&self, text: &str) -> bool {
        match (text.strip_suffix('/'), self.0.split_first()) {
            (Some(bare), _) => self.matches(bare),
            (None, Some((first, rest))) => first.strip_suffix('/') == Some(text) && rest.iter().all(String::is_empty),
            (None, None) => false,
        }
    }
}
