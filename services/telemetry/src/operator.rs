//! The operator's instruments. The dashboards and alerts depend on their names and labels.
//!
//! Realms and apps are given as `namespace/name`. A gauge keeps its last value until it is forgotten.

use std::collections::BTreeMap;
use std::sync::{LazyLock, Mutex, MutexGuard};
use std::time::Duration;

use opentelemetry::KeyValue;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::lock;

use crate::audit::{Event, Kind, Outcome};
use crate::metrics::{self, APP, Certificate, Counter, Histogram, Observe, REALM, REQUEST_BOUNDS};

/// Of the operator and the servers. The chart's monitors find it by the name `metrics`.
pub const METRICS_PORT: u16 = 9464;
/// Beside an app, which may well use 9464 itself. The chart's monitor finds it by the name `rollcall-stats`.
pub const FILTER_METRICS_PORT: u16 = 15464;

#[derive(Default)]
struct State {
    realms: BTreeMap<String, RealmState>,
    /// With each app's realm.
    apps: BTreeMap<String, (String, Pods)>,
}

#[derive(Default)]
struct RealmState {
    ready: Option<bool>,
    certificates: BTreeMap<&'static str, (Timestamp, Timestamp)>,
    /// The stage, and whether it is overdue.
    rotations: BTreeMap<&'static str, (String, bool)>,
}

/// An app's running pods.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pods {
    pub protected: usize,
    /// With a filter that was set up for earlier settings, or is of an earlier release.
    pub outdated: usize,
    /// With no filter at all.
    pub missing: usize,
}

/// The variables for a server or a filter: its metrics port, and the operator's own `OTEL_*` settings.
pub fn pod_environment(metrics_port: u16) -> Vec<(String, String)> {
    let own = std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
    let mut all: BTreeMap<_, _> = own.filter(|(name, _)| is_inherited(name)).collect();
    all.insert("ROLLCALL_METRICS_LISTEN".into(), format!("[::]:{metrics_port}"));
    all.into_iter().collect()
}

/// Headers are credentials, which anyone who can read a pod would see. Files exist only in the operator's own pod.
fn is_inherited(name: &str) -> bool {
    name.starts_with("OTEL_")
        && !["_SERVICE_NAME", "_HEADERS", "_CERTIFICATE", "_CLIENT_KEY"].iter().any(|end| name.ends_with(end))
}

/// One pass over an `SsoRealm` or a `ProtectedApp`, as `kind` says.
pub fn reconciled(kind: &'static str, took: Duration, succeeded: bool) {
    static RECONCILES: LazyLock<Histogram<f64>> = LazyLock::new(|| {
        metrics::durations("rollcall.operator.reconcile.duration", "Passes over a resource.", REQUEST_BOUNDS)
    });
    let outcome = if succeeded { Outcome::Success } else { Outcome::Error };
    RECONCILES.record(took.as_secs_f64(), &[KeyValue::new("kind", kind), KeyValue::new("outcome", outcome.as_str())]);
}

/// The webhook gave a pod its filter, or refused the pod.
pub fn injection(succeeded: bool) {
    static INJECTIONS: LazyLock<Counter<u64>> =
        LazyLock::new(|| metrics::counter("rollcall.operator.injections", "Pods that asked for a filter."));
    for (outcome, happened) in [("injected", succeeded), ("refused", !succeeded)] {
        INJECTIONS.add(happened.into(), &[KeyValue::new("outcome", outcome)]);
    }
}

pub fn realm_ready(realm: &str, ready: bool) {
    state().realms.entry(realm.into()).or_default().ready = Some(ready);
}

pub fn app_pods(realm: &str, app: &str, pods: Pods) {
    state().apps.insert(app.into(), (realm.into(), pods));
}

/// A certificate in use, such as `etcd-ca`. The webhook's belong to the realm `""`.
pub fn certificate(realm: &str, name: &'static str, not_before: Timestamp, not_after: Timestamp) {
    state().realms.entry(realm.into()).or_default().certificates.insert(name, (not_before, not_after));
}

/// Where the rotation of `key` stands, also when none is under way.
pub fn rotation(realm: &str, key: &'static str, stage: &str, overdue: bool) {
    state().realms.entry(realm.into()).or_default().rotations.insert(key, (stage.into(), overdue));
}

/// The audit event for a rotation that has just reached `stage`. `reason` is `scheduled`, `requested` or the like.
pub fn rotation_advanced(realm: &str, key: &str, stage: &str, reason: &str) {
    let event = Event::new(Kind::Rotation, key, Outcome::Success);
    Event { realm: realm.into(), reason: reason.into(), detail: stage.into(), ..event }.record();
}

pub fn forget_realm(realm: &str) {
    state().realms.remove(realm);
}

/// Forgets every app for which `exists` is false.
pub fn keep_apps(exists: impl Fn(&str) -> bool) {
    state().apps.retain(|app, _| exists(app));
}

fn state() -> MutexGuard<'static, State> {
    static STATE: LazyLock<Mutex<State>> = LazyLock::new(Mutex::default);
    static REGISTERED: std::sync::Once = std::sync::Once::new();
    REGISTERED.call_once(|| register(&STATE));
    lock(&STATE)
}

fn register(state: &'static LazyLock<Mutex<State>>) {
    let label = |name: &'static str, value: &str| KeyValue::new(name, value.to_owned());
    let per_realm = |name, description, read: fn(&RealmState, Observe<'_>)| {
        metrics::gauge(name, "", description, move |observe| {
            for (id, realm) in &lock(state).realms {
                read(realm, &|value, labels| observe(value, &[labels, &[label(REALM, id)]].concat()));
            }
        });
    };
    per_realm("rollcall.operator.realm.ready", "1 if the SsoRealm is Ready.", |realm, observe| {
        realm.ready.inspect(|&ready| observe(ready.into(), &[]));
    });
    per_realm("rollcall.rotation.stage", "1 for the stage that a key's rotation is in.", |realm, observe| {
        for (&key, (stage, _)) in &realm.rotations {
            observe(1.0, &[KeyValue::new("key", key), KeyValue::new("stage", stage.clone())]);
        }
    });
    per_realm("rollcall.rotation.overdue", "1 if a key's rotation should have finished by now.", |realm, observe| {
        for (&key, &(_, overdue)) in &realm.rotations {
            observe(overdue.into(), &[KeyValue::new("key", key)]);
        }
    });
    metrics::gauge("rollcall.operator.pods", "", "An app's pods, by the state of their filter.", move |observe| {
        for (app, (realm, pods)) in &lock(state).apps {
            for (name, count) in [("protected", pods.protected), ("outdated", pods.outdated), ("missing", pods.missing)]
            {
                observe(count as f64, &[label(REALM, realm), label(APP, app), label("state", name)]);
            }
        }
    });
    metrics::certificates(move || {
        let mut all = Vec::new();
        for (id, realm) in &lock(state).realms {
            for (&name, &(not_before, not_after)) in &realm.certificates {
                all.push(Certificate { name, not_before, not_after, labels: vec![label(REALM, id)] });
            }
        }
        all
    });
}

#[cfg(test)]
mod tests {
    use super::is_inherited;

    #[test]
    fn pods_inherit_settings_but_no_credentials() {
        assert!(is_inherited("OTEL_EXPORTER_OTLP_ENDPOINT") && is_inherited("OTEL_TRACES_SAMPLER_ARG"));
        for name in ["OTEL_EXPORTER_OTLP_HEADERS", "OTEL_EXPORTER_OTLP_LOGS_HEADERS", "OTEL_SERVICE_NAME", "HOME"] {
            assert!(!is_inherited(name), "{name}");
        }
    }
}
