//! The visits to one app that are still under way. Each filter sees only a part of a visit, so they are merged here.

use std::time::Duration;

use rollcall_protocol::settings::CacheSettings;
use rollcall_protocol::stored::{OpenVisit, OpenVisits};
use rollcall_protocol::time::Timestamp;

use crate::Span;

/// Past this, the tree learns from a sample of the visits.
pub const MAX_OPEN_VISITS: usize = 1000;

#[derive(Clone, Debug, PartialEq)]
pub struct Visit {
    /// A pseudonym of the user.
    pub visitor: u64,
    pub span: Span,
    /// From [`crate::branch::of_user`].
    pub keys: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ledger {
    open: Vec<Visit>,
    /// When a visit last found no room.
    full_at: Timestamp,
}

impl Ledger {
    pub fn open_visits(&self) -> usize {
        self.open.len()
    }

    /// The order of reports does not matter, and one that is repeated changes nothing.
    pub fn record(&mut self, mut visit: Visit, settings: &CacheSettings, now: Timestamp) {
        // It may have been counted already.
        if is_over(visit.span, settings, now) {
            return;
        }
        let (before, reported) = (self.open.len(), visit.span);
        self.open.retain(|open| {
            let is_near = open.visitor == visit.visitor && open.span.merged(reported, settings.visit_gap).is_some();
            if let Some(span) = open.span.merged(visit.span, Duration::MAX).filter(|_| is_near) {
                if open.span.first <= visit.span.first {
                    visit.keys.clone_from(&open.keys);
                }
                visit.span = span;
            }
            !is_near
        });
        let is_new = self.open.len() == before;
        if is_new && before >= MAX_OPEN_VISITS {
            self.full_at = now;
        // A visit that found no room gets no second chance, or long ones would be sampled more often than short ones.
        } else if !is_new || visit.span.first >= self.full_at {
            let place =
                self.open.partition_point(|open| (open.visitor, open.span.first) < (visit.visitor, visit.span.first));
            self.open.insert(place, visit);
        }
    }

    /// Takes out the visits that no report can prolong any more.
    pub(crate) fn take_finished(&mut self, settings: &CacheSettings, now: Timestamp) -> Vec<Visit> {
        self.open.extract_if(.., |visit| is_over(visit.span, settings, now)).collect()
    }
}

/// A use just within the gap is reported an interval later, and one more allows for a slow report.
fn is_over(span: Span, settings: &CacheSettings, now: Timestamp) -> bool {
    now.since(span.last) >= settings.visit_gap + settings.report_interval() * 2
}

impl From<OpenVisits> for Ledger {
    fn from(stored: OpenVisits) -> Self {
        let visit = |OpenVisit { visitor, first_ms, last_ms, keys }| Visit {
            visitor,
            span: Span { first: Timestamp(first_ms), last: Timestamp(last_ms) },
            keys,
        };
        Self { open: stored.visits.into_iter().map(visit).collect(), full_at: Timestamp(stored.full_at_ms) }
    }
}

impl From<Ledger> for OpenVisits {
    fn from(ledger: Ledger) -> Self {
        let visit =
            |Visit { visitor, span, keys }| OpenVisit { visitor, first_ms: span.first.0, last_ms: span.last.0, keys };
        Self { visits: ledger.open.into_iter().map(visit).collect(), full_at_ms: ledger.full_at.0 }
    }
}
