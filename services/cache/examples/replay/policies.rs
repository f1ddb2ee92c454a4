//! One filter's cache under each way of choosing when an entry goes.

use std::collections::BTreeMap;
use std::time::Duration;

use rollcall_cache::branch::{self, TimeZone};
use rollcall_cache::{Ledger, Period, Span, Tree, Visit};
use rollcall_protocol::settings::{AssertionSettings, CacheSettings};
use rollcall_protocol::time::Timestamp;

use crate::log::{Log, Request};

/// The default `browserIdleTimeout`, at which the sign-on ends and takes any entry with it.
const IDLE_TIMEOUT: Duration = Duration::from_hours(8);

#[derive(Clone, Copy)]
pub enum Policy {
    /// From the fetch, whatever the use.
    Fixed(Duration),
    /// From the last use.
    Sliding(Duration),
    /// The half-period rule, with one period for all.
    Halves(Duration),
    /// The half-period rule, with periods from the tree. This is the product.
    Adaptive,
}

#[derive(Default)]
pub struct Cost {
    pub fetches: u64,
    pub held: Duration,
    /// If the app asks for identity tokens, at their default lifetime.
    pub tokens: u64,
}

struct Entry {
    fetched: Timestamp,
    period: Period,
    end: Timestamp,
    token_due: Timestamp,
}

/// The filter's reports and the servers' learning, with the product's own types.
#[derive(Default)]
struct Learner {
    settings: CacheSettings,
    /// Each user's latest visit, and whether it has grown since the last report.
    visits: BTreeMap<usize, (Visit, bool)>,
    ledger: Ledger,
    tree: Tree,
    reported: Timestamp,
}

impl Learner {
    fn note(&mut self, request: &Request, keys: &[String]) {
        while self.reported + self.settings.report_interval() <= request.at {
            self.reported = self.reported + self.settings.report_interval();
            self.report(self.reported);
        }
        let (span, gap) = (Span::at(request.at), self.settings.visit_gap);
        match self.visits.get_mut(&request.user).and_then(|known| Some((known.0.span.merged(span, gap)?, known))) {
            Some((merged, (visit, has_grown))) => (visit.span, *has_grown) = (merged, true),
            None => {
                self.visits
                    .insert(request.user, (Visit { visitor: request.user as u64, span, keys: keys.to_vec() }, true));
            }
        }
    }

    fn report(&mut self, now: Timestamp) {
        for (visit, has_grown) in self.visits.values_mut().filter(|(_, has_grown)| *has_grown) {
            *has_grown = false;
            self.ledger.record(visit.clone(), &self.settings, now);
        }
        self.tree.learn_finished(&mut self.ledger, &TimeZone::UTC, &self.settings, now);
    }
}

/// Counts the entries that are fetched from `measured_from` on.
pub fn replay(log: &Log, policy: Policy, measured_from: Timestamp) -> Cost {
    let (mut cost, mut entries, mut learner) = (Cost::default(), BTreeMap::<usize, Entry>::new(), Learner::default());
    let count = |cost: &mut Cost, entry: Entry| {
        if entry.fetched >= measured_from {
            cost.fetches += 1;
            cost.held += entry.end.since(entry.fetched);
        }
    };
    for request in &log.requests {
        let (now, keys) = (request.at, log.branches.get(request.branch).map(Vec::as_slice).unwrap_or_default());
        if let Policy::Adaptive = policy {
            learner.note(request, keys);
        }
        if entries.get(&request.user).is_some_and(|entry| entry.end <= now) {
            entries.remove(&request.user).into_iter().for_each(|entry| count(&mut cost, entry));
        }
        let entry = entries.entry(request.user).or_insert_with(|| {
            let length = match policy {
                Policy::Fixed(length) | Policy::Sliding(length) | Policy::Halves(length) => length,
                Policy::Adaptive => learner.tree.period(&branch::at(now, &TimeZone::UTC, keys), &learner.settings),
            };
            Entry { fetched: now, period: Period::begin(now, length), end: now, token_due: now }
        });
        entry.period = match policy {
            Policy::Fixed(_) => entry.period,
            Policy::Sliding(length) => Period::begin(now, length),
            Policy::Halves(_) | Policy::Adaptive => entry.period.used(now).unwrap_or(entry.period),
        };
        entry.end = entry.period.end().min(now + IDLE_TIMEOUT);
        if entry.token_due <= now {
            entry.token_due = now + AssertionSettings::renew_after(AssertionSettings::DEFAULT_LIFETIME);
            cost.tokens += u64::from(now >= measured_from);
        }
    }
    entries.into_values().for_each(|entry| count(&mut cost, entry));
    cost
}
