//! The filter's metrics and audit events.

use std::net::IpAddr;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use http::StatusCode;
use rollcall_pki::Validity;
use rollcall_policy::{Cause, Why};
use rollcall_protocol::control::Identity;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::{clock, lock};
use rollcall_telemetry::KeyValue;
use rollcall_telemetry::audit::{Event, Kind, Outcome};
use rollcall_telemetry::metrics::{self, APP, Certificate, FINE_BOUNDS, Histogram, HotHistogram, REALM};
use rollcall_telemetry::policy::{self, DryRuns};

use crate::Filter;
use crate::judgement::Scope;
use crate::refusal::Refusal;

const DELAY_BOUNDS: &[f64] = &[0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0];
/// The most denials that wait for the next report to a server. Further ones reach standard output and OTLP only.
const MAX_UNREPORTED: usize = 64;

pub(crate) struct Instruments {
    /// The realm and the app, which a filter learns when it first enrols.
    names: OnceLock<(String, String)>,
    certificate: Mutex<Option<Validity>>,
    /// Each key ends with whether the names are known.
    requests: HotHistogram<(StatusCode, &'static str, &'static str, bool)>,
    decisions: HotHistogram<(&'static str, &'static str, bool)>,
    enforcement: Histogram<f64>,
    unreported: Mutex<Vec<String>>,
    dry_runs: DryRuns,
}

/// Who was turned away, and from what.
pub(crate) struct Attempt<'a> {
    /// `request`, `tunnel` or `connection`.
    pub action: &'static str,
    pub address: IpAddr,
    pub user: Option<&'a Identity>,
    pub cause: Option<Cause>,
    pub detail: String,
    /// For the event, in place of a random one.
    pub id: Option<String>,
}

impl Default for Instruments {
    fn default() -> Self {
        let decisions = "How long the filter took to decide, by decision.";
        let enforcement = "From the end of a sign-on until this filter dropped it.";
        Self {
            names: OnceLock::new(),
            certificate: Mutex::default(),
            requests: HotHistogram::new(metrics::http_requests()),
            decisions: HotHistogram::new(metrics::durations(
                "rollcall.filter.decision.duration",
                decisions,
                FINE_BOUNDS,
            )),
            enforcement: metrics::durations("rollcall.filter.enforcement.delay", enforcement, DELAY_BOUNDS),
            unreported: Mutex::default(),
            dry_runs: DryRuns::default(),
        }
    }
}

impl Instruments {
    pub(crate) fn enrolled(&self, realm: &str, app: &str, certificate_pem: &str) {
        self.names.get_or_init(|| (realm.to_owned(), app.to_owned()));
        *lock(&self.certificate) = Validity::of_pem(certificate_pem).ok();
        // At zero, so that Prometheus sees the first drop as an increase.
        metrics::audit_events_dropped(realm, "stdout", 0);
    }

    pub(crate) fn answered(&self, method: &'static str, scheme: &'static str, status: StatusCode, took: Duration) {
        let labels = || [metrics::http_labels(method, scheme, status), self.labels()].concat();
        self.requests.record(took, (status, method, scheme, self.names.get().is_some()), labels);
    }

    /// `kind` is as [`Attempt::action`]. `decision` is the basis of a permit, or the code of a refusal.
    pub(crate) fn decided(&self, kind: &'static str, decision: &'static str, took: Duration) {
        let labels =
            || [vec![KeyValue::new("kind", kind), KeyValue::new("decision", decision)], self.labels()].concat();
        self.decisions.record(took, (decision, kind, self.names.get().is_some()), labels);
    }

    pub(crate) fn enforced(&self, ended: Timestamp) {
        self.enforcement.record(clock::now().since(ended).as_secs_f64(), &self.labels());
    }

    /// Audits a refusal, if it was for who the caller is or is not, and returns the event's id.
    pub(crate) fn refused(&self, refusal: Refusal, attempt: Attempt<'_>) -> Option<String> {
        let (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN, mut code, _) = refusal.heading() else { return None };
        if let Some(Cause { why: why @ Why::Failed(_), .. }) = &attempt.cause {
            self.names.get().inspect(|(realm, app)| policy::count_error(realm, app));
            code = why.code();
        }
        let event = self.event(Kind::Denial, code, attempt).record();
        self.report(&event, MAX_UNREPORTED);
        Some(event.id)
    }

    /// Counts and audits what a policy on trial holds against traffic that passes.
    pub(crate) fn would_refuse(&self, cause: &Cause, scope: &Scope, user: Option<&Identity>) {
        let Some((realm, app)) = self.names.get() else { return };
        if !self.dry_runs.note(realm, app, user.map_or("", |user| &user.subject), &cause.rule) {
            return;
        }
        let method = scope.method.as_ref().map_or("*", metrics::method_name);
        let (action, detail) = match &scope.uri {
            Some(uri) => ("request", format!("{method} {}", uri.path())),
            None => ("connection", String::new()),
        };
        let attempt = Attempt { action, address: scope.client, user, cause: Some(cause.clone()), detail, id: None };
        // Real denials keep room in the next report.
        self.report(&self.event(Kind::DryRun, cause.why.code(), attempt).record(), MAX_UNREPORTED / 2);
    }

    fn event(&self, kind: Kind, reason: &str, attempt: Attempt<'_>) -> Event {
        let Attempt { action, address, user, cause, detail, id } = attempt;
        let (realm, app) = self.names.get().cloned().unwrap_or_default();
        let (user, subject) = user.map(|user| (user.username.clone(), user.subject.clone())).unwrap_or_default();
        let (address, reason, event) = (address.to_string(), reason.into(), Event::new(kind, action, Outcome::Denied));
        let rule = cause.map(|cause| cause.to_string()).unwrap_or_default();
        Event { id: id.unwrap_or(event.id), realm, app, user, subject, address, reason, detail, rule, ..event }
    }

    fn report(&self, event: &Event, room: usize) {
        let mut unreported = lock(&self.unreported);
        if unreported.len() < room {
            unreported.push(event.to_json());
        } else {
            drop(unreported);
            self.unreportable(1);
        }
    }

    pub(crate) fn take_unreported(&self) -> Vec<String> {
        std::mem::take(&mut lock(&self.unreported))
    }

    pub(crate) fn unreportable(&self, count: usize) {
        metrics::audit_events_dropped(self.names.get().map_or("", |(realm, _)| realm), "history", count);
    }

    pub(crate) fn labels(&self) -> Vec<KeyValue> {
        let both = |(realm, app): &(String, String)| {
            vec![KeyValue::new(REALM, realm.clone()), KeyValue::new(APP, app.clone())]
        };
        self.names.get().map(both).unwrap_or_default()
    }
}

/// Registers the gauges, which read the filter's state at each scrape.
pub(crate) fn observe(filter: &Arc<Filter>) {
    let started = clock::steady();
    let gauge = |name, unit, description, read: fn(&Filter, Timestamp) -> f64| {
        let filter = Arc::downgrade(filter);
        metrics::gauge(name, unit, description, move |observe| {
            filter.upgrade().inspect(|filter| observe(read(filter, started), &filter.instruments.labels()));
        });
    };
    gauge("rollcall.filter.in_sync", "", "1 while the filter has a confirmed allow-list.", |filter, _| {
        filter.roster.config().is_ok().into()
    });
    gauge("rollcall.filter.allow_list.age", "s", "Since a server last confirmed the list.", |filter, started| {
        clock::steady().since(filter.roster.confirmed_at().unwrap_or(started)).as_secs_f64()
    });
    gauge("rollcall.filter.cache.entries", "", "Identities that the filter holds.", |filter, _| {
        filter.cache.entries() as f64
    });
    gauge("rollcall.filter.allow_list.members", "", "Sign-ons and addresses on the list.", |filter, _| {
        filter.roster.members() as f64
    });
    let filter = Arc::downgrade(filter);
    metrics::certificates(move || {
        let own = filter.upgrade().and_then(|filter| {
            let Validity { not_before, not_after } = (*lock(&filter.instruments.certificate))?;
            Some(Certificate { name: "filter", not_before, not_after, labels: filter.instruments.labels() })
        });
        Vec::from_iter(own)
    });
}
