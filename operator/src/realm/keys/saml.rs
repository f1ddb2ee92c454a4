//! Reports on the SAML signing key, which waits for people and so is never stalled.

use std::time::Duration;

use rollcall_crds::APPROVE_SAML;
use rollcall_pki::saml::SamlStep;
use rollcall_pki::{Error, RealmKeys};
use rollcall_protocol::ids::RealmId;
use rollcall_telemetry::operator as telemetry;

use crate::progress::{Progress, Standing};

const NAME: &str = "saml";

pub fn describe(keys: &RealmKeys, progress: &mut Progress) -> Result<(), Error> {
    let Some(keys) = &keys.saml else { return Ok(()) };
    let waiting_for = keys.next_fingerprint().map(|next| format!("the annotation {APPROVE_SAML}={next}"));
    let (stage, since, request) = (keys.signing.stage(), keys.stage_began(), keys.last_request());
    progress.unhurried_rotation(Standing { name: NAME, stage, since, request, waiting_for });
    progress.certificate(NAME, &keys.signing.certificate_pem, Some(Duration::MAX))
}

/// Call it once the step is stored.
pub fn stepped(realm: &RealmId, step: Option<SamlStep>) {
    let (stage, reason) = match step {
        None | Some(SamlStep::Made) => return,
        Some(SamlStep::Published { requested: true }) => ("Trusting", "requested"),
        Some(SamlStep::Published { requested: false }) => ("Trusting", "scheduled"),
        Some(SamlStep::Switched) => ("Switched", "approved"),
        Some(SamlStep::Finished) => ("Steady", "scheduled"),
    };
    telemetry::rotation_advanced(realm.as_str(), NAME, stage, reason);
}

#[cfg(test)]
mod tests {
    use rollcall_pki::saml::SamlPolicy;
    use rollcall_protocol::time::Timestamp;

    use super::*;

    #[test]
    fn a_key_that_has_waited_for_years_names_its_approval_and_is_no_fault() {
        let (realm, long_ago) = ("sso/corp".parse().unwrap(), Timestamp(1_000_000_000_000));
        let (mut keys, mut progress) = (RealmKeys::generate(&realm, long_ago).unwrap(), Progress::default());
        for request in [None, Some("now".to_owned())] {
            keys.tend_saml(&realm, &SamlPolicy { request, approved: None }, long_ago).unwrap();
        }
        describe(&keys, &mut progress).unwrap();
        let approval = format!("{APPROVE_SAML}={}", keys.saml.unwrap().next_fingerprint().unwrap());
        assert!(progress.rotations[0].waiting_for.as_ref().unwrap().ends_with(&approval));
        assert!(progress.check().is_ok() && !progress.is_under_way() && progress.expiries[0].expires.is_some());
    }
}
