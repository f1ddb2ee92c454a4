//! Audit events. `docs/audit-event.schema.json` is their schema, to which fields are only ever added.

use std::sync::{LazyLock, OnceLock};
use std::time::{Duration, UNIX_EPOCH};

use opentelemetry::KeyValue;
use rollcall_protocol::crypto;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use serde::{Deserialize, Serialize};

use crate::metrics::{self, Counter, REALM};
use crate::trace::Span;

const SCHEMA: &str = "rollcall.audit/v1";
/// Longer text is cut, and ends in `…`.
const MAX_TEXT_BYTES: usize = 256;
/// RFC 3339 ends with the year 9999.
const LAST_MILLISECOND: u64 = 253_402_300_799_999;

pub(crate) type Sink = Box<dyn Fn(&Event) + Send + Sync>;
pub(crate) static SINK: OnceLock<Sink> = OnceLock::new();

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// An attempt to prove who one is.
    Login,
    /// The end of a sign-on.
    Ending,
    /// A credential was used, or one was given out.
    Credential,
    /// Access to an app was refused.
    Denial,
    /// A policy on trial would have refused it.
    DryRun,
    Admin,
    Rotation,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Success,
    /// Rollcall said no.
    Denied,
    /// Rollcall could not answer.
    Error,
}

/// No field may hold a secret. One that is empty is left out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Event {
    pub schema: String,
    pub id: String,
    /// RFC 3339 in UTC, with milliseconds, so that times sort as text.
    pub time: String,
    #[serde(rename = "type")]
    pub kind: String,
    pub action: String,
    pub outcome: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub reason: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub realm: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub app: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub user: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub subject: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub address: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub sign_on: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub detail: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub rule: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub trace_id: String,
}

impl Kind {
    pub const ALL: [Self; 7] =
        [Self::Login, Self::Ending, Self::Credential, Self::Denial, Self::DryRun, Self::Admin, Self::Rotation];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Login => "login",
            Self::Ending => "ending",
            Self::Credential => "credential",
            Self::Denial => "denial",
            Self::DryRun => "dry-run",
            Self::Admin => "admin",
            Self::Rotation => "rotation",
        }
    }
}

impl Outcome {
    pub const ALL: [Self; 3] = [Self::Success, Self::Denied, Self::Error];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Success => "success",
            Self::Denied => "denied",
            Self::Error => "error",
        }
    }
}

impl Event {
    /// Happening now, within the current trace.
    pub fn new(kind: Kind, action: &str, outcome: Outcome) -> Self {
        Self {
            schema: SCHEMA.into(),
            id: crypto::hex(&crypto::random::<12>()),
            time: time(clock::now()),
            kind: kind.as_str().into(),
            action: action.into(),
            outcome: outcome.as_str().into(),
            trace_id: Span::current().trace_id(),
            ..Self::default()
        }
    }

    /// For what several replicas may each notice: they all give it the same id.
    pub fn identified_by(self, facts: &[&[u8]]) -> Self {
        Self { id: crypto::hex(&crypto::prefix::<12>(&crypto::digest(facts))), ..self }
    }

    /// Writes the event to standard output and OTLP, without waiting for either, and returns it as written.
    pub fn record(self) -> Self {
        static EVENTS: LazyLock<Counter<u64>> =
            LazyLock::new(|| metrics::counter("rollcall.audit.events", "Audit events, by type and outcome."));
        let event = self.bounded();
        let labels = [(REALM, &event.realm), ("type", &event.kind), ("outcome", &event.outcome)];
        EVENTS.add(1, &labels.map(|(name, value)| KeyValue::new(name, value.clone())));
        match SINK.get() {
            Some(sink) => sink(&event),
            // The one-process mode, whose standard output is for a person.
            None => tracing::debug!("{}", event.to_json()),
        }
        event
    }

    /// With every field cut to its limit.
    pub fn bounded(mut self) -> Self {
        let Self { schema, id, time, kind, action, outcome, reason, realm, app, .. } = &mut self;
        [schema, id, time, kind, action, outcome, reason, realm, app].into_iter().for_each(cut);
        let Self { user, subject, address, sign_on, detail, rule, trace_id, .. } = &mut self;
        [user, subject, address, sign_on, detail, rule, trace_id].into_iter().for_each(cut);
        self
    }

    /// One line. JSON lets some characters stand that end a line or steer a terminal, so those are escaped too.
    pub fn to_json(&self) -> String {
        let json = serde_json::to_string(self).unwrap_or_default();
        let mut line = String::with_capacity(json.len());
        for character in json.chars() {
            if character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
                line.push_str(&format!("\\u{:04x}", u32::from(character)));
            } else {
                line.push(character);
            }
        }
        line
    }
}

/// As [`Event::time`] has it.
pub fn time(at: Timestamp) -> String {
    humantime::format_rfc3339_millis(UNIX_EPOCH + Duration::from_millis(at.0.min(LAST_MILLISECOND))).to_string()
}

fn cut(text: &mut String) {
    if text.len() > MAX_TEXT_BYTES {
        text.truncate(text.floor_char_boundary(MAX_TEXT_BYTES - '…'.len_utf8()));
        text.push('…');
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn any_text_stays_one_field_of_one_line(user in r#"(?s)(.|["\\\n\x1b\u{85}\u{9b}\u{2028}\u{202e}]){0,300}"#) {
            let event = Event { user: user.clone(), ..Event::new(Kind::Login, "password", Outcome::Denied) }.bounded();
            let line = event.to_json();
            let steers = |each: char| each.is_control() || ['\u{2028}', '\u{202e}'].contains(&each);
            prop_assert!(!line.contains(steers));
            prop_assert_eq!(&serde_json::from_str::<Event>(&line).unwrap(), &event);
            prop_assert!(event.user.len() <= MAX_TEXT_BYTES);
            if user.len() <= MAX_TEXT_BYTES {
                prop_assert_eq!(event.user, user);
            } else {
                prop_assert!(user.starts_with(event.user.strip_suffix('…').unwrap()));
            }
        }
    }
}
