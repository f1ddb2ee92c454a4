//! How provisioning is doing, for the operator and for metrics.

use std::collections::BTreeMap;
use std::sync::Arc;

use rollcall_protocol::ids::{AppId, InstanceId, RealmId};
use rollcall_protocol::settings::RealmSettings;
use rollcall_protocol::status::ProvisioningStatus;
use rollcall_provisioning::State;
use rollcall_telemetry::KeyValue;
use rollcall_telemetry::metrics::{self, APP, Counter, REALM};

use crate::server::Server;
use crate::table::Table;

/// This server, as one that may provision.
pub(crate) struct Provisioner {
    pub(super) id: InstanceId,
    realm: KeyValue,
    attempts: Counter<u64>,
}

impl Provisioner {
    pub(crate) fn new(realm: &RealmId) -> Self {
        let attempts = metrics::counter("rollcall.provisioning.attempts", "Changes sent to apps, by outcome.");
        Self { id: InstanceId::random(), realm: KeyValue::new(REALM, realm.to_string()), attempts }
    }

    pub(super) fn count(&self, app: &AppId, is_acknowledged: bool) {
        let outcome = KeyValue::new("outcome", if is_acknowledged { "acknowledged" } else { "retried" });
        self.attempts.add(1, &[self.realm.clone(), KeyValue::new(APP, app.to_string()), outcome]);
    }
}

impl Server {
    pub(crate) fn provisioning_status(&self, settings: &RealmSettings) -> BTreeMap<AppId, ProvisioningStatus> {
        let apps = settings.apps.iter().filter_map(|(id, app)| Some((id, app.provisioning.as_ref()?.paused)));
        self.view.read(|table| apps.map(|(id, paused)| (id.clone(), status(table, id, paused))).collect())
    }
}

pub(crate) fn observe(server: &Arc<Server>) {
    let server = Arc::downgrade(server);
    metrics::gauge(
        "rollcall.provisioning.accounts",
        "",
        "Each provisioned app's accounts, by state.",
        move |observe| {
            let Some(server) = server.upgrade() else { return };
            for (id, _) in server.realm().settings().apps.iter().filter(|(_, app)| app.provisioning.is_some()) {
                for state in State::ALL {
                    let count = server.view.read(|table| table.accounts.of(id.as_str()).count(state));
                    let (app, state) = (KeyValue::new(APP, id.to_string()), KeyValue::new("state", state.as_str()));
                    observe(count.into(), &[server.provisioner.realm.clone(), app, state]);
                }
            }
        },
    );
}

fn status(table: &Table, id: &AppId, paused: bool) -> ProvisioningStatus {
    let register = table.accounts.of(id.as_str());
    let found = table.accounts.reconciliations.get(id.as_str()).cloned().unwrap_or_default();
    let errors = register.pending().filter_map(|(_, entry)| entry.account.provision.as_ref()).map(|it| &it.error);
    let error = errors.chain([&found.listing_error]).find(|error| !error.is_empty());
    ProvisioningStatus {
        paused,
        reconciled_ms: Some(found.finished_ms).filter(|at| *at > 0),
        active: register.count(State::Active),
        deactivated: register.count(State::Deactivated),
        pending: register.count(State::Pending),
        failing: register.count(State::Failing),
        withheld: register.count(State::Withheld),
        unmatched: register.count(State::Unmatched),
        blocked: found.blocked,
        // What follows the colon is the app's own text, which may name a user.
        error: error.and_then(|error| error.split(':').next()).unwrap_or_default().to_owned(),
        unread_stores: found.unread_stores.clone(),
    }
}
