//! Why a resource is refused.

use std::fmt;

use rollcall_policy::Flaw;

const MAX_SUMMARISED: usize = 5;
const MAX_SUMMARY_CHARACTERS: usize = 2000;

#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    pub reason: Reason,
    /// Such as `spec.identityStores[0].name`.
    pub field: String,
    /// The cause, then the fix. It holds nothing secret.
    pub message: String,
    /// Set when the fault lies in the Secret that the field names.
    pub in_secret: Option<SecretPlace>,
    /// Within the field's own text. Zero for all of it.
    pub line: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SecretPlace {
    pub name: String,
    pub key: String,
    /// Within the key's value. Zero for all of it.
    pub line: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    InvalidSpec,
    InvalidPolicy,
    Unsupported,
    SecretMissing,
    SecretInvalid,
    NamespaceNotAllowed,
    HostNotAllowed,
    EntityIdTaken,
    HostTaken,
    ClientIdTaken,
}

impl Reason {
    /// As a condition's reason.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::InvalidSpec => "InvalidSpec",
            Self::InvalidPolicy => "InvalidPolicy",
            Self::Unsupported => "Unsupported",
            Self::SecretMissing => "SecretMissing",
            Self::SecretInvalid => "SecretInvalid",
            Self::NamespaceNotAllowed => "NamespaceNotAllowed",
            Self::HostNotAllowed => "HostNotAllowed",
            Self::EntityIdTaken => "EntityIdTaken",
            Self::HostTaken => "HostTaken",
            Self::ClientIdTaken => "ClientIdTaken",
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.in_secret {
            Some(SecretPlace { name, key, line: 0 }) => write!(out, "Secret {name}, key {key}")?,
            Some(SecretPlace { name, key, line }) => write!(out, "Secret {name}, key {key}, line {line}")?,
            None if self.line > 0 => write!(out, "{}, line {}", self.field, self.line)?,
            None => out.write_str(&self.field)?,
        }
        write!(out, ": {}", self.message)
    }
}

/// The first few problems, short enough for a condition's message.
pub fn summary(problems: &[Problem]) -> String {
    let shown = problems.iter().take(MAX_SUMMARISED).map(Problem::to_string).collect::<Vec<_>>().join(". ");
    let shown: String = shown.chars().take(MAX_SUMMARY_CHARACTERS).collect();
    match problems.len().saturating_sub(MAX_SUMMARISED) {
        0 => shown,
        more => format!("{shown}. And {more} more"),
    }
}

/// Collects every problem of one resource, so that its author sees them all at once.
#[derive(Default)]
pub(super) struct Problems(Vec<Problem>);

impl Problems {
    pub(super) fn add(&mut self, reason: Reason, field: &str, message: impl Into<String>) {
        self.0.push(Problem { reason, field: field.to_owned(), message: message.into(), in_secret: None, line: 0 });
    }

    pub(super) fn add_in_policy(&mut self, field: &str, Flaw { line, message }: Flaw) {
        self.0.push(Problem { reason: Reason::InvalidPolicy, field: field.to_owned(), message, in_secret: None, line });
    }

    pub(super) fn add_in_secret(&mut self, field: &str, place: SecretPlace, message: String) {
        self.0.push(Problem {
            reason: Reason::SecretInvalid,
            field: field.to_owned(),
            message,
            in_secret: Some(place),
            line: 0,
        });
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn require(&mut self, holds: bool, field: &str, message: &str) {
        if !holds {
            self.add(Reason::InvalidSpec, field, message);
        }
    }

    pub(super) fn take<T>(&mut self, field: &str, parsed: Result<T, String>) -> Option<T> {
        parsed.map_err(|message| self.add(Reason::InvalidSpec, field, message)).ok()
    }

    /// Parses each item of a list of at most `limit`.
    pub(super) fn each<T>(
        &mut self,
        field: &str,
        items: &[String],
        limit: usize,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> Vec<T> {
        let items = self.indexed(field, items, limit);
        items.into_iter().filter_map(|(field, item)| self.take(&field, parse(item))).collect()
    }

    /// The items of a list of at most `limit`, each with its own field's name.
    pub(super) fn indexed<'a, T>(&mut self, field: &str, items: &'a [T], limit: usize) -> Vec<(String, &'a T)> {
        self.require(items.len() <= limit, field, &format!("the list is over its limit of {limit} items; shorten it"));
        items.iter().take(limit).enumerate().map(|(index, item)| (format!("{field}[{index}]"), item)).collect()
    }

    /// Whatever was built around a problem is thrown away here.
    pub(super) fn finish<T>(self, built: Option<T>) -> Result<T, Vec<Problem>> {
        built.filter(|_| self.0.is_empty()).ok_or(self.0)
    }
}
