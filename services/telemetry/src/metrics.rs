//! Instruments. One that is made before `Telemetry::start` stays silent.
//!
//! Label values come from the settings or from a fixed set, never from a request: no user, sign-on or path.

use std::sync::{LazyLock, PoisonError, RwLock};
use std::time::Duration;

use http::{Method, StatusCode};
use opentelemetry::KeyValue;
use opentelemetry::metrics::{BoundHistogram, Meter};
pub use opentelemetry::metrics::{Counter, Histogram};
use rollcall_protocol::time::Timestamp;

/// The label for a realm's `namespace/name`.
pub const REALM: &str = "rollcall.realm";
/// The label for an app's `namespace/name`.
pub const APP: &str = "rollcall.app";

/// The bounds that the semantic conventions advise for requests.
pub const REQUEST_BOUNDS: &[f64] = &[0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1.0, 2.5, 5.0, 7.5, 10.0];
/// For what usually takes well under a millisecond.
pub const FINE_BOUNDS: &[f64] = &[0.00005, 0.0001, 0.00025, 0.0005, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1.0, 5.0, 10.0];

/// Past this a [`HotHistogram`] still records, the slow way.
const MAX_HOT_SERIES: usize = 64;

/// Takes one reading of a gauge.
pub type Observe<'a> = &'a dyn Fn(f64, &[KeyValue]);

fn meter() -> Meter {
    opentelemetry::global::meter("rollcall")
}

pub fn counter(name: &'static str, description: &'static str) -> Counter<u64> {
    meter().u64_counter(name).with_description(description).build()
}

/// A histogram of seconds.
pub fn durations(name: &'static str, description: &'static str, bounds: &[f64]) -> Histogram<f64> {
    meter().f64_histogram(name).with_description(description).with_unit("s").with_boundaries(bounds.to_vec()).build()
}

/// `read` is called at each scrape or export, for as long as the process lives.
pub fn gauge(
    name: &'static str,
    unit: &'static str,
    description: &'static str,
    read: impl Fn(Observe<'_>) + Send + Sync + 'static,
) {
    let meter = meter();
    let gauge = meter.f64_observable_gauge(name).with_description(description).with_unit(unit);
    gauge.with_callback(move |observer| read(&|value, labels| observer.observe(value, labels))).build();
}

/// A certificate that this process uses.
#[derive(Clone)]
pub struct Certificate {
    /// What it is for, such as `realm-ca`.
    pub name: &'static str,
    pub not_before: Timestamp,
    pub not_after: Timestamp,
    pub labels: Vec<KeyValue>,
}

/// Reports when each certificate ends and how long it lasts, so that one alert fits every lifetime.
pub fn certificates(read: impl Fn() -> Vec<Certificate> + Clone + Send + Sync + 'static) {
    let report = |name, description, value: fn(&Certificate) -> f64| {
        let read = read.clone();
        gauge(name, "s", description, move |observe| {
            for mut each in read() {
                each.labels.push(KeyValue::new("certificate", each.name));
                observe(value(&each), &each.labels);
            }
        });
    };
    report("rollcall.certificate.expiry.timestamp", "When a certificate in use expires.", |each| {
        Duration::from_millis(each.not_after.0).as_secs_f64()
    });
    report("rollcall.certificate.lifetime", "How long a certificate in use lasts in all.", |each| {
        each.not_after.since(each.not_before).as_secs_f64()
    });
}

/// A histogram for a request's path. It finds a series by a small key, where the SDK would hash every label.
pub struct HotHistogram<Key> {
    histogram: Histogram<f64>,
    series: RwLock<Vec<(Key, BoundHistogram<f64>)>>,
}

impl<Key: PartialEq> HotHistogram<Key> {
    pub fn new(histogram: Histogram<f64>) -> Self {
        Self { histogram, series: RwLock::default() }
    }

    /// Equal keys must give equal labels.
    pub fn record(&self, took: Duration, key: Key, labels: impl FnOnce() -> Vec<KeyValue>) {
        let series = self.series.read().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = series.iter().find(|(known, _)| *known == key) {
            return known.record(took.as_secs_f64());
        }
        let has_room = series.len() < MAX_HOT_SERIES;
        drop(series);
        let labels = labels();
        self.histogram.record(took.as_secs_f64(), &labels);
        if has_room {
            self.series.write().unwrap_or_else(PoisonError::into_inner).push((key, self.histogram.bind(&labels)));
        }
    }
}

/// `http.server.request.duration`, up to the head of the response.
pub fn http_requests() -> Histogram<f64> {
    durations("http.server.request.duration", "Duration of HTTP server requests.", REQUEST_BOUNDS)
}

/// A client can make up methods, so only the standard ones keep their name.
pub fn method_name(method: &Method) -> &'static str {
    const KNOWN: [&str; 9] = ["GET", "POST", "HEAD", "PUT", "DELETE", "PATCH", "OPTIONS", "CONNECT", "TRACE"];
    KNOWN.into_iter().find(|known| *known == method.as_str()).unwrap_or("_OTHER")
}

/// The attributes that the semantic conventions require of a request's metric and span.
pub fn http_labels(method: &'static str, scheme: &'static str, status: StatusCode) -> Vec<KeyValue> {
    let mut labels = vec![
        KeyValue::new("http.request.method", method),
        KeyValue::new("url.scheme", scheme),
        KeyValue::new("http.response.status_code", i64::from(status.as_u16())),
    ];
    labels.extend(status.is_server_error().then(|| KeyValue::new("error.type", status.as_str().to_owned())));
    labels
}

/// Counts audit events that did not reach `sink`.
pub fn audit_events_dropped(realm: &str, sink: &'static str, count: usize) {
    static DROPPED: LazyLock<Counter<u64>> =
        LazyLock::new(|| counter("rollcall.audit.dropped", "Audit events that a sink had no room for."));
    DROPPED.add(count as u64, &[KeyValue::new(REALM, realm.to_owned()), KeyValue::new("sink", sink)]);
}
