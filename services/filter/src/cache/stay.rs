//! One seat's period and visit. Time is an argument.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use rollcall_cache::{DEFAULT_PERIOD, Period, Span};
use rollcall_protocol::control::{CacheTerms, Visit};
use rollcall_protocol::time::{Timestamp, millis};
use rollcall_runtime::lock;

#[derive(Default)]
pub(crate) struct Stay(Mutex<State>);

#[derive(Default)]
struct State {
    /// `None` while no identity is kept.
    period: Option<Period>,
    visit: Option<Span>,
    is_unreported: bool,
    /// Sealed by a server, which learns from it whose visit this is.
    tag: Option<String>,
    /// Requests and streams that are under way.
    occupants: usize,
}

/// Counts as use for as long as it lives. A stream that is judged again then needs no server.
pub(crate) struct Occupancy(Arc<Stay>);

#[derive(Debug, PartialEq)]
#[must_use]
pub(super) enum Standing {
    Unchanged,
    /// Drop the entry.
    Over,
}

impl Standing {
    pub(super) fn is_over(&self) -> bool {
        *self == Self::Over
    }
}

impl Stay {
    pub(crate) fn occupy(self: &Arc<Self>) -> Occupancy {
        lock(&self.0).occupants += 1;
        Occupancy(self.clone())
    }

    /// Says whether this is the seat's first period.
    pub(super) fn begin(&self, terms: Option<CacheTerms>, now: Timestamp) -> bool {
        let length = terms.as_ref().map_or(DEFAULT_PERIOD, |terms| Duration::from_millis(terms.period_ms));
        let mut state = lock(&self.0);
        state.period = Some(Period::begin(now, length));
        state.tag.replace(terms.unwrap_or_default().visit_tag).is_none()
    }

    pub(super) fn used(&self, gap: Duration, now: Timestamp) -> Standing {
        lock(&self.0).used(gap, now)
    }

    pub(super) fn swept(&self, gap: Duration, now: Timestamp) -> Standing {
        let mut state = lock(&self.0);
        if state.occupants > 0 {
            return state.used(gap, now);
        }
        state.period.take_if(|period| period.end() <= now).map_or(Standing::Unchanged, |_| Standing::Over)
    }

    pub(super) fn take_report(&self, now: Timestamp) -> Option<Visit> {
        let mut state = lock(&self.0);
        let Span { first, last } = std::mem::take(&mut state.is_unreported).then_some(state.visit).flatten()?;
        let tag = state.tag.clone().filter(|tag| !tag.is_empty())?;
        Some(Visit { tag, first_age_ms: millis(now.since(first)), last_age_ms: millis(now.since(last)) })
    }
}

impl State {
    fn used(&mut self, gap: Duration, now: Timestamp) -> Standing {
        self.visit = Some(self.visit.map_or(Span::at(now), |visit| visit.continued(now, gap)));
        self.is_unreported = true;
        let Some(period) = self.period else { return Standing::Unchanged };
        // An occupied entry lapses only if the sweep was late.
        self.period = period.used(now).or((self.occupants > 0).then(|| Period::begin(now, period.length())));
        if self.period.is_some() { Standing::Unchanged } else { Standing::Over }
    }
}

impl Drop for Occupancy {
    fn drop(&mut self) {
        lock(&self.0.0).occupants -= 1;
    }
}

#[cfg(test)]
mod tests {
    use super::Standing::{Over, Unchanged};
    use super::*;

    const GAP: Duration = Duration::from_millis(500);

    fn stay() -> Arc<Stay> {
        let stay = Arc::<Stay>::default();
        assert_eq!(stay.used(GAP, Timestamp(0)), Unchanged);
        assert!(stay.begin(Some(CacheTerms { period_ms: 100, visit_tag: "tag".into() }), Timestamp(0)));
        stay
    }

    #[test]
    fn only_use_in_the_second_half_keeps_an_entry_and_a_request_never_waits_for_the_sweep() {
        for (used, ends) in [(49, 100), (50, 150)] {
            let [swept, asked] = [stay(), stay()];
            assert_eq!([&swept, &asked].map(|stay| stay.used(GAP, Timestamp(used))), [Unchanged, Unchanged]);
            assert_eq!([ends - 1, ends].map(|now| swept.swept(GAP, Timestamp(now))), [Unchanged, Over]);
            assert_eq!(asked.used(GAP, Timestamp(ends)), Over);
            assert!(!asked.begin(None, Timestamp(ends)), "a seat is tracked once");
        }
    }

    #[test]
    fn an_open_stream_keeps_its_entry_and_its_visit_going() {
        let stay = stay();
        let stream = stay.occupy();
        assert_eq!([60, 400, 800].map(|now| stay.swept(GAP, Timestamp(now))), [Unchanged, Unchanged, Unchanged]);
        drop(stream);
        assert_eq!(stay.swept(GAP, Timestamp(900)), Over);
        let ages = |now| stay.take_report(Timestamp(now)).map(|visit| (visit.first_age_ms, visit.last_age_ms));
        assert_eq!([ages(1000), ages(1100)], [Some((1000, 200)), None]);
        assert_eq!((stay.used(GAP, Timestamp(1300)), ages(1310)), (Unchanged, Some((10, 10))));
    }
}
