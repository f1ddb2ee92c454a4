//! Entry across realms: a realm as the issuer of delegations, and as their receiver.

mod entering;
mod evidence;
mod issuing;

use axum::response::{IntoResponse, Response};
pub(super) use entering::{enter, renew};
use http::{StatusCode, header};
pub(super) use issuing::{answer, held_ahead, offer};
use rollcall_delegation::OwnKeys;
use rollcall_protocol::client::{Empty, PublishedKeys, Refusal};
use rollcall_protocol::settings::AcrossRealms;
use rollcall_runtime::clock;

use super::denied;
use crate::realm::Realm;
use crate::web::Visit;

/// For administrators, and for software other than our client.
pub(crate) async fn well_known(visit: Visit) -> Response {
    let kind = |kind| [(header::CONTENT_TYPE, kind), (header::CACHE_CONTROL, "no-store")];
    match visit.realm.key_document() {
        Ok(document) => (kind("application/json"), document).into_response(),
        Err(refusal) => (StatusCode::NOT_FOUND, kind("text/plain; charset=utf-8"), refusal.message).into_response(),
    }
}

pub(super) async fn keys(visit: Visit, _: Empty) -> Result<PublishedKeys, Refusal> {
    visit.realm.key_document().map(|document| PublishedKeys { document })
}

impl Realm {
    fn across(&self) -> Result<(&AcrossRealms, &OwnKeys), Refusal> {
        self.settings().across_realms.as_ref().zip(self.across_keys.as_ref()).ok_or_else(|| {
            let url = &self.settings().url;
            denied(format!(
                "entry across realms is switched off at {url}; its administrators can set spec.acrossRealms"
            ))
        })
    }

    fn key_document(&self) -> Result<String, Refusal> {
        Ok(self.across()?.1.document(&self.settings().url, clock::now()))
    }
}

fn refused(why: impl Into<rollcall_delegation::Error>) -> Refusal {
    denied(why.into().to_string())
}
