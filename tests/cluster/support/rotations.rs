//! What a realm and the operator say of their rotations.

use std::time::Duration;

use rollcall_pki::Validity;
use serde_json::Value;

use super::{Corp, OPERATOR, Route, Space, eventually, expect, realm_manifest};

pub const WEBHOOK_SECRET: &str = "rollcall-webhook";
/// A long-lived CA starts five minutes before it is made, so with this it falls due 20 seconds after. Its successor
/// leaves a busy machine minutes to finish.
pub const SHORT_LIFETIME: &str = "8m";

impl Space {
    /// An item of `status.rotations` or `status.expiries`.
    pub fn status_item(&self, realm: &str, list: &str, name: &str) -> Value {
        let items = self.get(&format!("ssorealm/{realm}"))["status"][list].as_array().cloned().unwrap_or_default();
        items.into_iter().find(|item| item["name"] == name).unwrap_or_default()
    }

    #[track_caller]
    pub fn await_rotation(&self, realm: &str, name: &str, wanted: impl Fn(&Value) -> bool) {
        eventually(&format!("the {name} rotation is as expected"), || {
            expect(self.status_item(realm, "rotations", name), &wanted)
        });
    }

    pub fn validity(&self, secret: &str, file: &str) -> Validity {
        Validity::of_pem(&self.secret_file(secret, file)).unwrap()
    }
}

impl Corp {
    /// Another realm in corp's namespace, with the same users and one server. Returns its URL.
    pub fn add_neighbour(&self, name: &str, pki: Value) -> String {
        let url = Route::to_service(&self.space, name, 80).url("http", name);
        let mut realm = realm_manifest(name, &url);
        realm["spec"]["allowedApps"] = self.space.get("ssorealm/corp")["spec"]["allowedApps"].clone();
        (realm["spec"]["replicas"], realm["spec"]["pki"]) = (1.into(), pki);
        self.space.apply(&realm);
        url
    }
}

/// The operator's pod that holds the Lease.
pub fn leader() -> String {
    let lease = Space::existing(OPERATOR).get("lease/rollcall-operator");
    lease["spec"]["holderIdentity"].as_str().unwrap_or_default().to_owned()
}

pub fn await_new_operators() {
    eventually("only the new operators are left", || {
        let selection = "get pods --selector app.kubernetes.io/component=operator --output name";
        expect(Space::existing(OPERATOR).kubectl(selection), |pods| pods.lines().count() == 2)
    });
}

/// Waits until the CA `first`, whose lifetime was cut to `SHORT_LIFETIME`, has given way by itself.
#[track_caller]
pub fn await_scheduled_successor(first: &str, trusted: impl Fn() -> String) {
    let next = eventually("the CA is replaced on schedule", || {
        expect(trusted(), |pem| pem.contains("BEGIN") && !pem.contains(first))
    });
    let (first, next) = (Validity::of_pem(first).unwrap(), Validity::of_pem(&next).unwrap());
    let lifetime = Duration::from_mins(8);
    assert!(next.not_after.minus(lifetime) >= first.not_before + lifetime / 3 * 2, "it was not due yet");
    assert!(next.not_after <= rollcall_runtime::clock::now() + lifetime, "its successor has the old lifetime");
}
