//! A server's metrics.

pub(crate) mod requests;
pub(crate) mod store;

use std::sync::Arc;
use std::time::Instant;

use rollcall_protocol::ids::{AppId, RealmId};
use rollcall_protocol::methods;
use rollcall_protocol::settings::RealmSettings;
use rollcall_runtime::clock;
use rollcall_telemetry::KeyValue;
use rollcall_telemetry::audit::Outcome;
use rollcall_telemetry::metrics::{self, APP, Certificate, Counter, Histogram, Observe, REALM};

use crate::audit::Method;
use crate::health::READY_WITHIN;
use crate::rules::Cause;
use crate::server::Server;

pub(crate) struct Instruments {
    realm: KeyValue,
    logins: Counter<u64>,
    check_ins: Counter<u64>,
    summaries: Counter<u64>,
    delegations: Counter<u64>,
    oidc: Counter<u64>,
    endings: Counter<u64>,
    upstream_refreshes: Counter<u64>,
    notices: Counter<u64>,
    requests: Histogram<f64>,
}

impl Instruments {
    pub(crate) fn new(realm: &RealmId) -> Self {
        let instruments = Self {
            realm: KeyValue::new(REALM, realm.to_string()),
            logins: metrics::counter("rollcall.logins", "Logins, by method and outcome."),
            check_ins: metrics::counter("rollcall.check_ins", "Check-ins of clients and browsers."),
            summaries: metrics::counter("rollcall.portal.summaries", "Summaries that the portal asked apps for."),
            delegations: metrics::counter(
                "rollcall.delegations",
                "Delegations issued to other realms, and renewed here.",
            ),
            oidc: metrics::counter("rollcall.oidc.requests", "Requests of OpenID Connect clients, by outcome."),
            endings: metrics::counter("rollcall.sign_on.endings", "Sign-ons that ended, by cause."),
            notices: metrics::counter("rollcall.logout_notices", "Attempts to tell apps of a logout, by outcome."),
            upstream_refreshes: metrics::counter(
                "rollcall.upstream.refreshes",
                "Users read again from their provider.",
            ),
            requests: metrics::http_requests(),
        };
        // A counter that first appears at one has no increase for Prometheus to see.
        for outcome in Outcome::ALL.map(|outcome| ("outcome", outcome.as_str())) {
            for method in methods::DEMANDABLE.into_iter().chain([
                methods::RECOVERY_CODE,
                crate::credentials::BASIC,
                Method::Browser.as_str(),
            ]) {
                instruments.add(&instruments.logins, 0, &[("method", method), outcome]);
            }
            instruments.add(&instruments.upstream_refreshes, 0, &[outcome]);
            for step in ["issue", "renew"] {
                instruments.add(&instruments.delegations, 0, &[("step", step), outcome]);
            }
            for kind in ["client", "browser"] {
                instruments.add(&instruments.check_ins, 0, &[("kind", kind), outcome]);
            }
        }
        for cause in Cause::ALL {
            instruments.add(&instruments.endings, 0, &[("cause", cause.as_str())]);
        }
        for sink in ["stdout", "history"] {
            metrics::audit_events_dropped(&realm.to_string(), sink, 0);
        }
        instruments
    }

    pub(crate) fn login(&self, method: &'static str, outcome: Outcome) {
        self.add(&self.logins, 1, &[("method", method), ("outcome", outcome.as_str())]);
    }

    pub(crate) fn check_in(&self, kind: &'static str, outcome: Outcome) {
        self.add(&self.check_ins, 1, &[("kind", kind), ("outcome", outcome.as_str())]);
    }

    pub(crate) fn delegation(&self, step: &'static str, outcome: Outcome) {
        self.add(&self.delegations, 1, &[("step", step), ("outcome", outcome.as_str())]);
    }

    pub(crate) fn oidc(&self, action: &'static str, app: Option<&AppId>, outcome: Outcome) {
        let app = KeyValue::new(APP, app.map(AppId::to_string).unwrap_or_default());
        let (action, outcome) = (KeyValue::new("action", action), KeyValue::new("outcome", outcome.as_str()));
        self.oidc.add(1, &[self.realm.clone(), app, action, outcome]);
    }

    pub(crate) fn summary(&self, app: &AppId, outcome: &'static str) {
        let labels = [self.realm.clone(), KeyValue::new(APP, app.to_string()), KeyValue::new("outcome", outcome)];
        self.summaries.add(1, &labels);
    }

    pub(crate) fn upstream_refresh(&self, outcome: Outcome) {
        self.add(&self.upstream_refreshes, 1, &[("outcome", outcome.as_str())]);
    }

    pub(crate) fn ending(&self, cause: Cause) {
        self.add(&self.endings, 1, &[("cause", cause.as_str())]);
    }

    /// Starts the counters of new apps at zero.
    pub(crate) fn expect_notices(&self, settings: &RealmSettings) {
        for (app, _) in settings.apps.iter().filter(|(_, app)| app.has_front_end()) {
            ["delivered", "retried", "abandoned"].into_iter().for_each(|outcome| self.notices(app, outcome, 0));
        }
    }

    pub(crate) fn notices(&self, app: &AppId, outcome: &'static str, count: u64) {
        self.notices
            .add(count, &[self.realm.clone(), KeyValue::new(APP, app.to_string()), KeyValue::new("outcome", outcome)]);
    }

    fn add(&self, counter: &Counter<u64>, count: u64, labels: &[(&'static str, &'static str)]) {
        let labels = labels.iter().map(|&(name, value)| KeyValue::new(name, value));
        counter.add(count, &labels.chain([self.realm.clone()]).collect::<Vec<_>>());
    }
}

type Reading = Box<dyn Fn(&Server, Observe<'_>) + Send + Sync>;

/// Registers the gauges, which read the server's state at each scrape.
pub(crate) fn observe(server: &Arc<Server>) {
    let gauge = |name, unit, description, read: Reading| {
        let server = Arc::downgrade(server);
        metrics::gauge(name, unit, description, move |observe| {
            let Some(server) = server.upgrade() else { return };
            let realm = std::slice::from_ref(&server.instruments.realm);
            read(&server, &|value, labels| observe(value, &[labels, realm].concat()));
        });
    };
    let sign_ons = |server: &Server, observe: Observe<'_>| {
        observe(server.view.read(|table| table.rows().len()) as f64, &[]);
    };
    gauge("rollcall.sign_ons", "", "Live sign-ons in the whole realm.", Box::new(sign_ons));
    let reachable = |server: &Server, observe: Observe<'_>| {
        observe(server.view.progress().age_within(READY_WITHIN).is_some().into(), &[]);
    };
    gauge("rollcall.store.reachable", "", "1 if this server is ready.", Box::new(reachable));
    let started = Instant::now();
    let age = move |server: &Server, observe: Observe<'_>| {
        let longest = started.elapsed();
        observe(server.view.progress().age_within(longest).unwrap_or(longest).as_secs_f64(), &[]);
    };
    gauge("rollcall.store.view.age", "s", "Since this server's view was known to be current.", Box::new(age));
    gauge("rollcall.filters", "", "Each app's filters in the whole realm.", Box::new(filters));
    gauge(
        "rollcall.identity_store.up",
        "",
        "1 if this server can read an LDAP or SQL store.",
        Box::new(identity_stores),
    );

    let server = Arc::downgrade(server);
    metrics::certificates(move || {
        let Some(server) = server.upgrade() else { return Vec::new() };
        let certificates = server.realm().certificates().into_iter().map(|(name, validity)| Certificate {
            name,
            not_before: validity.not_before,
            not_after: validity.not_after,
            labels: vec![server.instruments.realm.clone()],
        });
        certificates.collect()
    });
}

fn identity_stores(server: &Server, observe: Observe<'_>) {
    for (name, outage) in server.realm().directory.outages() {
        observe(outage.is_none().into(), &[KeyValue::new("store", name.to_owned())]);
    }
}

fn filters(server: &Server, observe: Observe<'_>) {
    for (app, _) in server.realm().settings().apps.iter().filter(|(_, app)| app.filter.is_some()) {
        let counts = server.view.read(|table| table.filters.counts(app, clock::now()));
        for (state, count) in [("in_sync", counts.in_sync), ("out_of_sync", counts.out_of_sync)] {
            observe(count.into(), &[KeyValue::new(APP, app.to_string()), KeyValue::new("state", state)]);
        }
    }
}
