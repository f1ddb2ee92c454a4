//! The adaptive cache: it drops a seat's identity when its period ends, and reports the visits that servers learn from.

mod assertion;
mod stay;

use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use rollcall_protocol::control::{CacheTerms, Visit};
use rollcall_protocol::settings::CacheSettings;
use rollcall_runtime::{clock, lock};
use rollcall_telemetry::KeyValue;
use rollcall_telemetry::metrics::{self, Counter};
use tokio::time::{Instant, sleep, timeout};

pub(crate) use self::assertion::{ASSERTION, Tokens};
pub(crate) use self::stay::{Occupancy, Stay};
use crate::Filter;
use crate::roster::Seat;

/// With the longest tags, a report stays within the largest message that a server takes.
const MAX_VISITS_PER_REPORT: usize = 500;
/// How soon changed settings are noticed, and how long a stopping filter waits on its last report.
const STEP: Duration = Duration::from_secs(1);

pub(crate) struct Cache {
    /// A stay outlives its seat until its last visit has been reported.
    stays: Mutex<Vec<(Weak<Seat>, Arc<Stay>)>>,
    fetches: Counter<u64>,
}

impl Default for Cache {
    fn default() -> Self {
        let fetches = metrics::counter("rollcall.filter.cache.fetches", "Identities and tokens fetched from a server.");
        Self { stays: Mutex::default(), fetches }
    }
}

impl Cache {
    pub(crate) fn entries(&self) -> usize {
        self.seats().iter().filter(|seat| seat.holder.load().is_some()).count()
    }

    fn seats(&self) -> Vec<Arc<Seat>> {
        lock(&self.stays).iter().filter_map(|(seat, _)| seat.upgrade()).collect()
    }

    /// Each visit that has grown since the last call. A report that is lost is made up for only if the visit goes on.
    fn take_visits(&self) -> Vec<Visit> {
        let (mut visits, now) = (Vec::new(), clock::steady());
        lock(&self.stays).retain(|(seat, stay)| {
            let is_needed = seat.strong_count() > 0;
            visits.extend(stay.take_report(now));
            is_needed
        });
        visits
    }
}

impl Seat {
    /// Call it before reading the seat's identity, which is gone afterwards if its period was over.
    pub(crate) fn note_use(&self, settings: &CacheSettings) {
        if self.stay.used(settings.visit_gap, clock::steady()).is_over() {
            self.forget();
        }
    }

    fn forget(&self) {
        self.holder.store(None);
        self.tokens.forget();
    }
}

impl Filter {
    /// Begins the period of an identity that has just been fetched. An older server names none.
    pub(crate) fn keep(&self, seat: &Arc<Seat>, terms: Option<CacheTerms>) {
        self.count_fetch("identity");
        if seat.stay.begin(terms, clock::steady()) {
            lock(&self.cache.stays).push((Arc::downgrade(seat), seat.stay.clone()));
        }
    }

    fn count_fetch(&self, kind: &'static str) {
        self.cache.fetches.add(1, &[vec![KeyValue::new("kind", kind)], self.instruments.labels()].concat());
    }

    /// Requests never use a lapsed entry. This frees those that no request comes for.
    pub(crate) async fn sweep_regularly(&self) {
        let mut since = Instant::now();
        loop {
            // More than once in each half of a period or a gap, so that an open stream counts as use in every one.
            let settings = self.wait(&mut since, |settings| settings.min_period.min(settings.visit_gap) / 4).await;
            for seat in self.cache.seats() {
                if seat.stay.swept(settings.visit_gap, clock::steady()).is_over() {
                    seat.forget();
                }
                tokio::task::consume_budget().await;
            }
        }
    }

    pub(crate) async fn report_visits_regularly(&self) {
        let mut since = Instant::now();
        loop {
            self.wait(&mut since, CacheSettings::report_interval).await;
            self.report_visits().await;
        }
    }

    /// As the filter stops.
    pub(crate) async fn report_last_visits(&self) {
        let _ = timeout(STEP, self.report_visits()).await;
    }

    async fn report_visits(&self) {
        for visits in self.cache.take_visits().chunks(MAX_VISITS_PER_REPORT) {
            if let Err(refusal) = self.link.report_visits(visits).await {
                return tracing::debug!(?refusal, "visits could not be reported");
            }
        }
    }

    /// Until an interval, which the settings may change meanwhile, has passed.
    async fn wait(&self, since: &mut Instant, interval: fn(&CacheSettings) -> Duration) -> CacheSettings {
        loop {
            let settings = self.roster.last_config().map(|config| config.settings.identity_cache.clone());
            let settings = settings.unwrap_or_default();
            let left = interval(&settings).max(STEP / 20).saturating_sub(since.elapsed());
            if left.is_zero() {
                *since = Instant::now();
                return settings;
            }
            sleep(left.min(STEP)).await;
        }
    }
}
