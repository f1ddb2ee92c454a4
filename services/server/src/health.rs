//! The health port, for the kubelet and the operator.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::routing::get;
use axum::{Json, Router};
use http::StatusCode;
use rollcall_protocol::status::ServerStatus;
use rollcall_runtime::clock;

use crate::server::Server;
use crate::table::Table;

/// Long enough for etcd to elect a leader.
pub(crate) const READY_WITHIN: Duration = Duration::from_secs(10);

pub(crate) fn router(server: Arc<Server>) -> Router {
    let routes = Router::new().route("/livez", get("ok\n")).route("/readyz", get(ready));
    routes.route("/status", get(status)).with_state(server)
}

async fn ready(State(server): State<Arc<Server>>) -> (StatusCode, &'static str) {
    match server.view.progress().age_within(READY_WITHIN) {
        Some(_) => (StatusCode::OK, "ok\n"),
        None => (StatusCode::SERVICE_UNAVAILABLE, "the store cannot be reached\n"),
    }
}

async fn status(State(server): State<Arc<Server>>) -> Json<ServerStatus> {
    let (realm, now) = (server.realm(), clock::now());
    let (apps, trust) = (realm.settings().apps.keys(), realm.trust.digest());
    Json(ServerStatus {
        generation: realm.generation(),
        store_reachable: server.view.progress().age_within(READY_WITHIN).is_some(),
        filters_behind: server.view.read(|table| table.filters.behind(&trust, now)),
        oldest_sign_on_ms: server.view.read(Table::oldest_sign_on_ms),
        rotation_requested: server.view.read(|table| table.rotation_request == trust),
        trust,
        provisioning: server.provisioning_status(realm.settings()),
        apps: server.view.read(|table| apps.map(|app| (app.clone(), table.filters.counts(app, now))).collect()),
    })
}
