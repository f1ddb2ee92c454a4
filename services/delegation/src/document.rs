//! A realm's present keys, signed by the identity key that other realms pin. Users carry it between them.

use rollcall_protocol::crypto;
use rollcall_protocol::settings::Pin;
use rollcall_protocol::signing::{self, SigningKey};
use rollcall_protocol::time::Timestamp;
use rollcall_signcryption::Point;
use serde::{Deserialize, Serialize};
use url::Url;

use crate::{CLOCK_LEEWAY, Error};

/// Beneath the realm's URL.
pub const WELL_KNOWN_PATH: &str = "/.well-known/rollcall-realm";
const VERSION: u32 = 1;
const PURPOSE: &str = "rollcall key document v1";
const MAX_BYTES: usize = 2048;

/// Its signature has been checked, against the identity key that it names itself.
#[derive(Clone, Debug, PartialEq)]
pub struct KeyDocument {
    pub realm: Url,
    pub identity: Pin,
    /// y_A.
    pub delegation_key: Point,
    /// y_B.
    pub entry_key: Point,
    pub issued: Timestamp,
    pub expires: Timestamp,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Published {
    version: u32,
    realm: String,
    identity_key: Pin,
    delegation_key: String,
    entry_key: String,
    issued_ms: u64,
    expires_ms: u64,
    signature: String,
}

impl KeyDocument {
    pub fn from_json(json: &[u8]) -> Result<Self, Error> {
        let published = serde_json::from_slice(json).ok().filter(|_| json.len() <= MAX_BYTES);
        let published: Published = published.ok_or(Error::Document)?;
        let bytes = |text: &str| crypto::from_base64(text).ok_or(Error::Document);
        let signature = bytes(&published.signature)?;
        if published.version != VERSION
            || !signing::verify(published.identity_key.key(), PURPOSE, &published.covered(), &signature)
        {
            return Err(Error::Document);
        }
        Ok(Self {
            realm: published.realm.parse().map_err(|_| Error::Document)?,
            delegation_key: Point::from_bytes(&bytes(&published.delegation_key)?)?,
            entry_key: Point::from_bytes(&bytes(&published.entry_key)?)?,
            identity: published.identity_key,
            issued: Timestamp(published.issued_ms),
            expires: Timestamp(published.expires_ms),
        })
    }

    pub(crate) fn signed_json(&self, identity: &SigningKey) -> String {
        let mut published = Published {
            version: VERSION,
            realm: self.realm.to_string(),
            identity_key: self.identity,
            delegation_key: crypto::base64(self.delegation_key.as_bytes()),
            entry_key: crypto::base64(self.entry_key.as_bytes()),
            issued_ms: self.issued.0,
            expires_ms: self.expires.0,
            signature: String::new(),
        };
        published.signature = crypto::base64(&identity.sign(PURPOSE, &published.covered()));
        serde_json::to_string(&published).unwrap_or_default()
    }

    /// Whether whoever has pinned `pins` for this document's realm can believe it at a time.
    pub(crate) fn check(&self, pins: &[Pin], at: Timestamp) -> Result<(), Error> {
        if !pins.contains(&self.identity) {
            return Err(Error::NotPinned(self.realm.to_string()));
        }
        let is_current = (self.issued.minus(CLOCK_LEEWAY)..self.expires).contains(&at);
        is_current.then_some(()).ok_or_else(|| Error::StaleDocument(self.realm.to_string()))
    }
}

impl Published {
    fn covered(&self) -> [u8; 32] {
        crypto::digest(&[
            self.realm.as_bytes(),
            self.identity_key.key(),
            self.delegation_key.as_bytes(),
            self.entry_key.as_bytes(),
            &self.issued_ms.to_be_bytes(),
            &self.expires_ms.to_be_bytes(),
        ])
    }
}
