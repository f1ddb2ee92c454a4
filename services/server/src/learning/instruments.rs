//! The metrics of identity tokens and of what the trees learn.

use rollcall_protocol::ids::{AppId, RealmId};
use rollcall_telemetry::KeyValue;
use rollcall_telemetry::audit::Outcome;
use rollcall_telemetry::metrics::{self, APP, Counter, REALM};

pub(crate) struct Instruments {
    realm: KeyValue,
    tokens: Counter<u64>,
    visits: Counter<u64>,
}

impl Instruments {
    pub(super) fn new(realm: &RealmId) -> Self {
        Self {
            realm: KeyValue::new(REALM, realm.to_string()),
            tokens: metrics::counter("rollcall.identity_tokens", "Identity tokens that filters asked for, by outcome."),
            visits: metrics::counter("rollcall.visits.learnt", "Finished visits that went into an app's tree."),
        }
    }

    pub(crate) fn token(&self, app: &AppId, outcome: Outcome) {
        let outcome = KeyValue::new("outcome", outcome.as_str());
        self.tokens.add(1, &[self.realm.clone(), KeyValue::new(APP, app.to_string()), outcome]);
    }

    pub(super) fn learnt(&self, app: &AppId, visits: usize) {
        self.visits.add(visits as u64, &[self.realm.clone(), KeyValue::new(APP, app.to_string())]);
    }
}
