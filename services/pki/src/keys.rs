//! A realm's long-lived keys, and the public part that its filters are given.

use std::time::Duration;

use rollcall_protocol::crypto::{self, Key};
use rollcall_protocol::ids::RealmId;
use rollcall_protocol::keyring::KeyRing;
use rollcall_protocol::signing::SigningKey;
use rollcall_protocol::time::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::inspect::parse;
use crate::rotation::{Progress, Rotating};
use crate::saml::SamlKeys;
use crate::token_keys::TokenKeys;
use crate::{Authority, Error, certificates_from_pem};

const FORMAT: u32 = 1;
pub(crate) const AUTHORITY_LIFETIME: Duration = Duration::from_secs(10 * 365 * 24 * 3600);

/// Stored as JSON, in a Secret or in the data folder.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RealmKeys {
    version: u32,
    /// Signs the certificates of servers and filters.
    pub authority: Rotating<Authority>,
    /// Signs users' certificates, and nothing that a server or filter would accept as a peer.
    pub user_authority: Authority,
    /// Made by [`Self::tend_saml`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub saml: Option<SamlKeys>,
    pub sealing: KeyRing,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) durable: Option<KeyRing>,
    pub(crate) signing_seed: Rotating<Key>,
    pub(crate) rotation: Progress,
    /// Made by [`Self::add_token_keys`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tokens: Option<TokenKeys>,
}

/// A filter's `trust.json`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Trust {
    version: u32,
    pub authorities_pem: String,
    list_keys: Vec<String>,
}

impl RealmKeys {
    pub fn generate(realm: &RealmId, now: Timestamp) -> Result<Self, Error> {
        let authority =
            |role| Authority::generate(&format!("Rollcall {} {role}", realm.name()), now, AUTHORITY_LIFETIME);
        Ok(Self {
            version: FORMAT,
            authority: Rotating::new(authority("filters")?),
            user_authority: authority("users")?,
            saml: None,
            sealing: KeyRing::generate(),
            durable: Some(KeyRing::generate()),
            signing_seed: Rotating::new(Key::random()),
            rotation: Progress::new(now),
            tokens: None,
        })
    }

    pub fn from_json(json: &[u8]) -> Result<Self, Error> {
        from_versioned_json("the realm's keys", json)
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default()
    }

    /// Seals what outlives sign-ons. Rotations leave it alone, since stored values and backups of any age must open.
    pub fn durable(&self) -> KeyRing {
        // Keys that were made without one derive it from their only other secret that never changes.
        self.durable.clone().unwrap_or_else(|| {
            let secret = self.user_authority.pem().key_pem.expose().as_bytes();
            KeyRing::of(Key::from_digest(crypto::digest(&[b"rollcall durable key", secret])))
        })
    }

    /// For new keys, and for those that were stored without. If it says that it made them, store them before use.
    pub fn add_token_keys(&mut self) -> Result<bool, Error> {
        let missing = self.tokens.is_none();
        if missing {
            self.tokens = Some(TokenKeys::generate()?);
        }
        Ok(missing)
    }

    /// Signs allow-lists and the server's half of a sign-on.
    pub fn signing_key(&self) -> Result<SigningKey, Error> {
        signing_key(&self.signing_seed)
    }

    pub fn trust(&self) -> Result<Trust, Error> {
        let public = |seed| Ok(crypto::base64(&signing_key(seed)?.public()));
        let list_keys = self.signing_seed.all().map(public).collect::<Result<_, Error>>()?;
        let authorities_pem = self.authority.all().map(Authority::own_certificate_pem).collect();
        Ok(Trust { version: FORMAT, authorities_pem, list_keys })
    }
}

impl Trust {
    pub fn from_json(json: &[u8]) -> Result<Self, Error> {
        from_versioned_json("the trust file", json)
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default()
    }

    /// Differs at each stage of a rotation.
    pub fn digest(&self) -> String {
        crypto::base64(&crypto::digest(&[self.authorities_pem.as_bytes(), self.list_keys.join(" ").as_bytes()]))
    }

    /// Whether a certificate comes from the CA that is in use now, which is listed first.
    pub fn is_current(&self, certificate_pem: &str) -> bool {
        let first = |pem| certificates_from_pem(pem).ok()?.into_iter().next();
        first(certificate_pem).zip(first(&self.authorities_pem)).is_some_and(|(leaf, issuer)| {
            parse(&leaf).is_ok_and(|leaf| {
                parse(&issuer).is_ok_and(|issuer| leaf.verify_signature(Some(issuer.public_key())).is_ok())
            })
        })
    }

    pub fn list_keys(&self) -> Vec<Vec<u8>> {
        self.list_keys.iter().filter_map(|key| crypto::from_base64(key)).collect()
    }
}

fn signing_key(seed: &Key) -> Result<SigningKey, Error> {
    SigningKey::from_seed(seed).map_err(|error| Error::malformed(error.to_string()))
}

fn from_versioned_json<T: DeserializeOwned>(what: &str, json: &[u8]) -> Result<T, Error> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    // serde's own message may quote a key.
    let damaged = |error: serde_json::Error| {
        Error::malformed(format!("cannot read {what} at line {}; restore the original", error.line()))
    };
    match serde_json::from_slice::<Versioned>(json).map_err(damaged)?.version {
        FORMAT => serde_json::from_slice(json).map_err(damaged),
        other => {
            Err(Error::malformed(format!("cannot read {what} in format {other}; run the newer Rollcall that wrote it")))
        }
    }
}
