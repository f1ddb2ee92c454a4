//! The key that signs SAML messages. Apps pin its certificate, so the next one is published ahead and waits for approval.

use std::time::Duration;

use rcgen::{KeyPair, KeyUsagePurpose, PKCS_RSA_SHA256, RsaKeySize};
use rollcall_protocol::crypto::{self, Key};
use rollcall_protocol::ids::RealmId;
use rollcall_protocol::time::Timestamp;
use serde::{Deserialize, Serialize};

use crate::authority::parameters;
use crate::rotation::{Rotating, Stage};
use crate::{CertifiedKey, Error, RealmKeys, Validity, certificates_from_pem};

const LIFETIME: Duration = Duration::from_hours(5 * 365 * 24);
/// Servers take up a new key one by one, so the old certificate stays in the metadata for this long.
const OVERLAP: Duration = Duration::from_hours(1);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SamlKeys {
    pub signing: Rotating<CertifiedKey>,
    /// Pseudonyms are made from it, so it never changes.
    pub name_seed: Key,
    stage_began_ms: u64,
    /// The last request that was acted on.
    request: Option<String>,
}

/// What a realm's admins ask of the key.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SamlPolicy {
    /// Each new value has a next key published.
    pub request: Option<String>,
    /// The fingerprint of the certificate that may come into use.
    pub approved: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SamlStep {
    Made,
    Published { requested: bool },
    Switched,
    Finished,
}

impl RealmKeys {
    /// Makes the SAML keys if they are missing, or takes at most one step. Store the keys before anybody is given them.
    pub fn tend_saml(
        &mut self,
        realm: &RealmId,
        policy: &SamlPolicy,
        now: Timestamp,
    ) -> Result<Option<SamlStep>, Error> {
        if let Some(keys) = &mut self.saml {
            return keys.step(realm, policy, now);
        }
        // The users' CA keeps its key for good, so even a backup that lacks this seed leads to the same one.
        let lasting = crypto::digest(&[b"saml names", self.user_authority.pem().key_pem.expose().as_bytes()]);
        self.saml = Some(SamlKeys {
            signing: Rotating::new(generate(realm, now)?),
            name_seed: Key::from_bytes(&lasting).unwrap_or_else(Key::random),
            stage_began_ms: now.0,
            request: policy.request.clone(),
        });
        Ok(Some(SamlStep::Made))
    }
}

impl SamlKeys {
    /// The certificates for the metadata, the one in use first.
    pub fn published(&self, now: Timestamp) -> impl Iterator<Item = &str> {
        let previous = self.signing.previous.as_ref().filter(|_| now < self.stage_began() + OVERLAP);
        let all = std::iter::once(&self.signing.current).chain(&self.signing.next).chain(previous);
        all.map(|key| key.certificate_pem.as_str())
    }

    /// The SHA-256 of the certificate that waits for approval, in hex.
    pub fn next_fingerprint(&self) -> Option<String> {
        let chain = certificates_from_pem(&self.signing.next.as_ref()?.certificate_pem).ok()?;
        Some(crypto::hex(&crypto::sha256(chain.first()?)))
    }

    pub fn stage_began(&self) -> Timestamp {
        Timestamp(self.stage_began_ms)
    }

    pub fn last_request(&self) -> Option<&str> {
        self.request.as_deref()
    }

    fn step(&mut self, realm: &RealmId, policy: &SamlPolicy, now: Timestamp) -> Result<Option<SamlStep>, Error> {
        let requested = policy.request.is_some() && policy.request != self.request;
        let is_approved = policy.approved.is_some() && policy.approved == self.next_fingerprint();
        let is_due = Validity::of_pem(&self.signing.certificate_pem)?.renew_at() <= now;
        let stage = self.signing.stage();
        let step = if is_approved {
            self.signing.advance();
            SamlStep::Switched
        } else if requested || (stage == Stage::Steady && is_due) {
            self.signing.previous = None;
            self.signing.begin(generate(realm, now)?);
            self.request = policy.request.clone().or(self.request.take());
            SamlStep::Published { requested }
        } else if stage == Stage::Switched && self.stage_began() + OVERLAP <= now {
            self.signing.advance();
            SamlStep::Finished
        } else {
            return Ok(None);
        };
        self.stage_began_ms = now.0;
        Ok(Some(step))
    }
}

/// RSA, since many service providers take nothing else.
fn generate(realm: &RealmId, now: Timestamp) -> Result<CertifiedKey, Error> {
    let key = KeyPair::generate_rsa_for(&PKCS_RSA_SHA256, RsaKeySize::_3072)?;
    let mut params = parameters(&format!("Rollcall {} SAML", realm.name()), now, now + LIFETIME)?;
    params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    Ok(CertifiedKey { certificate_pem: params.self_signed(&key)?.pem(), key_pem: key.serialize_pem().into() })
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: Timestamp = Timestamp(1_800_000_000_000);

    fn tend(keys: &mut RealmKeys, request: Option<&str>, approved: Option<&str>, now: Timestamp) -> Option<SamlStep> {
        let policy = SamlPolicy { request: request.map(Into::into), approved: approved.map(Into::into) };
        let step = keys.tend_saml(&"sso/corp".parse().unwrap(), &policy, now).unwrap();
        *keys = RealmKeys::from_json(keys.to_json().as_bytes()).unwrap();
        step
    }

    #[test]
    fn the_next_key_is_published_when_due_and_used_only_once_it_is_approved() {
        let mut keys = RealmKeys::generate(&"sso/corp".parse().unwrap(), START).unwrap();
        assert_eq!(tend(&mut keys, Some("1"), None, START), Some(SamlStep::Made));
        let first = keys.saml.clone().unwrap();
        assert_eq!(tend(&mut keys, Some("1"), Some("early"), START + LIFETIME / 2), None);
        assert_eq!(
            tend(&mut keys, None, None, START + LIFETIME * 3 / 4),
            Some(SamlStep::Published { requested: false })
        );
        let (waiting, late) = (keys.saml.clone().unwrap(), START + LIFETIME * 11 / 10);
        assert_eq!(tend(&mut keys, None, Some("another"), late), None, "not even expiry stands in for approval");
        assert_eq!((&waiting.signing.current, waiting.published(late).count()), (&first.signing.current, 2));

        let approval = waiting.next_fingerprint();
        assert_eq!(tend(&mut keys, None, approval.as_deref(), late), Some(SamlStep::Switched));
        let switched = keys.saml.clone().unwrap();
        assert_eq!(Some(&switched.signing.current), waiting.signing.next.as_ref());
        assert_eq!([late, late + OVERLAP].map(|now| switched.published(now).count()), [2, 1]);
        assert_eq!(tend(&mut keys, None, approval.as_deref(), late + OVERLAP), Some(SamlStep::Finished));

        let again = [(); 2].map(|()| tend(&mut keys, Some("2"), approval.as_deref(), late + OVERLAP));
        assert_eq!(again, [Some(SamlStep::Published { requested: true }), None], "an old approval is for the old key");
        assert_eq!(keys.saml.unwrap().name_seed, first.name_seed);
    }

    #[test]
    fn keys_that_lack_the_seed_always_get_the_same_one() {
        let mut keys = RealmKeys::generate(&"sso/corp".parse().unwrap(), START).unwrap();
        let mut restored = keys.clone();
        restored.user_authority = restored.user_authority.renewed(START + LIFETIME, LIFETIME).unwrap();
        tend(&mut keys, None, None, START);
        tend(&mut restored, None, None, START);
        assert_eq!(keys.saml.unwrap().name_seed, restored.saml.unwrap().name_seed);
    }
}
