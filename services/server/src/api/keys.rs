//! The realm's own certificates, and asking the operator to rotate its keys.

use std::time::Duration;

use rollcall_pki::Validity;
use rollcall_pki::rotation::Stage;
use rollcall_protocol::client::{KeyCertificate, Keys, Refusal};
use rollcall_protocol::stored::{self, RotationRequest};
use rollcall_runtime::clock;
use rollcall_store::Commit;

use super::admin::Admin;
use super::invalid;
use crate::layout;
use crate::server::Failure;

/// A request outlasts an operator that is down for a weekend.
const REQUEST_KEPT_FOR: Duration = Duration::from_hours(7 * 24);

impl Admin<'_> {
    pub(super) fn show_keys(&self) -> Keys {
        let (realm, view) = (&self.live.realm, &self.server.view);
        let (keys, trust) = (&realm.bundle.keys, realm.trust.digest());
        let certificate = |(name, validity): (&str, Validity)| KeyCertificate {
            name: name.to_owned(),
            not_before_ms: validity.not_before.0,
            not_after_ms: validity.not_after.0,
        };
        Keys {
            certificates: realm.certificates().into_iter().map(certificate).collect(),
            stage: format!("{:?}", keys.stage()),
            stage_began_ms: keys.stage_began().0,
            filters_behind: view.read(|table| table.filters.behind(&trust, clock::now())),
            rotates: realm.bundle.has_operator(),
            requested: view.read(|table| table.rotation_request == trust),
            next_saml_key: keys.saml.as_ref().and_then(|saml| saml.next_fingerprint()).unwrap_or_default(),
        }
    }

    /// The operator finds the request in the servers' status, so they need no right to change their own SsoRealm.
    pub(super) async fn rotate_keys(&self) -> Result<Keys, Refusal> {
        let realm = &self.live.realm;
        if !realm.bundle.has_operator() {
            return Err(invalid("only the operator rotates keys, and this realm runs without one"));
        }
        if realm.bundle.keys.stage() != Stage::Steady {
            return Err(invalid("a rotation is under way; ask again when it has finished"));
        }
        let request = stored::encode(&RotationRequest { trust: realm.trust.digest() });
        let commit = Commit::default().put(layout::ROTATION_REQUEST, request, Some(REQUEST_KEPT_FOR));
        self.server.writer.commit(commit).await.map_err(Failure::from)?;
        Ok(Keys { requested: true, ..self.show_keys() })
    }
}
