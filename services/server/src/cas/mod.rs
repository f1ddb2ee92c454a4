//! The CAS front end.

use std::sync::Arc;

use axum::Router;
use rollcall_protocol::stored::Listener;

use crate::notices::Departure;
use crate::outbound::Call;
use crate::realm::Realm;
use crate::server::Server;

pub(crate) fn router() -> Router<Arc<Server>> {
    Router::new()
}

/// The message that tells an app of a logout. `None` if the app no longer wants one.
pub(crate) fn notice(_realm: &Realm, _departure: &Departure, _listener: &Listener) -> Option<Call> {
    None
}
