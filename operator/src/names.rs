//! The names and ports that several parts of the operator, or the chart, must agree on.

use rollcall_protocol::crypto;
use rollcall_protocol::ids::RealmId;

pub const MANAGER: &str = "rollcall-operator";
pub const MANAGED_BY: &str = "app.kubernetes.io/managed-by";
pub const COMPONENT: &str = "app.kubernetes.io/component";
/// The label on everything that belongs to a realm.
pub const REALM_NAME: &str = "rollcall.dev/realm-name";

/// On an injected pod: the digest of what its filter was set up for.
pub const FILTER_DIGEST: &str = "rollcall.dev/filter";
/// On an injected pod: the image that its filter was given, before any other webhook changed that.
pub const FILTER_IMAGE: &str = "rollcall.dev/filter-image";
/// The label, with the app's name, on pods with capture Takeover and on their NetworkPolicies.
pub const TAKEOVER_FOR: &str = "rollcall.dev/takeover-for";
/// The label, with the app's name, on all that runs a filter for a gateway. On its pods it is an annotation too.
pub const GATEWAY_FOR: &str = "rollcall.dev/gateway-for";
/// On a pod template: the image that the workload was last restarted to get, and which attempt that was.
pub const UPGRADED_TO: &str = "rollcall.dev/upgraded-to";
/// On a pod template: the digest that the workload was last restarted to get.
pub const RESTARTED_FOR: &str = "rollcall.dev/restarted-for";
/// On a realm's pods: the digest of what they read only as they start.
pub const STARTED_WITH: &str = "rollcall.dev/started-with";

pub const CAPTURE_CONTAINER: &str = "rollcall-capture";
pub const FILTER_CONTAINER: &str = "rollcall-filter";
pub const TRUST_FILE: &str = "trust.json";

pub const FILTER_PORT: u16 = 15001;
pub const FILTER_HEALTH_PORT: u16 = 15020;
/// Takeover is the mode for pods in a mesh, and Istio and Kuma use the two above.
pub const TAKEOVER_PORT: u16 = 15101;
pub const TAKEOVER_HEALTH_PORT: u16 = 15120;
pub const CONTROL_PORT: u16 = 7443;
pub const HEALTH_PORT: u16 = 9090;
pub const WEBHOOK_PORT: u16 = 10250;

/// The image's own user.
pub const UNPRIVILEGED_USER: u32 = 65532;

/// Selects the objects that the operator made.
pub fn managed() -> String {
    format!("{MANAGED_BY}={MANAGER}")
}

pub fn control_service(realm: &RealmId) -> String {
    format!("{}-control", realm.name())
}

/// Without the cluster's domain, which the pod's search path supplies.
pub fn control_host(realm: &RealmId) -> String {
    format!("{}.{}.svc", control_service(realm), realm.namespace())
}

pub fn trust_config_map(app: &str) -> String {
    format!("rollcall-trust-{app}")
}

/// Short enough for an annotation.
pub fn digest(text: &str) -> String {
    crypto::hex(&crypto::prefix::<8>(&crypto::sha256(text.as_bytes())))
}
