//! A realm's own keys. They are derived from those that it has anyway, so they rotate and are backed up with them.

use std::time::Duration;

use rollcall_protocol::crypto::Key;
use rollcall_protocol::keyring::KeyRing;
use rollcall_protocol::settings::{AcrossRealms, Pin};
use rollcall_protocol::signing::SigningKey;
use rollcall_protocol::time::Timestamp;
use rollcall_signcryption::SecretKey;
use url::Url;

use crate::{Error, KeyDocument};

/// A document outlasts the delegations that come with it by this much. After that, a key that was rotated out is void.
const DOCUMENT_MARGIN: Duration = Duration::from_secs(600);

pub struct OwnKeys {
    identity: SigningKey,
    pin: Pin,
    /// x_A.
    pub delegation: SecretKey,
    /// x_B.
    entry: SecretKey,
    /// The x_B before, which delegations still name, and the next, which another replica may already publish.
    other_entries: Vec<SecretKey>,
    document_lifetime: Duration,
}

impl OwnKeys {
    /// `durable` never rotates, and `sealing` does.
    pub fn derive(settings: &AcrossRealms, durable: &KeyRing, sealing: &KeyRing) -> Result<Self, Error> {
        let lasting = settings.identity_secret.as_ref().unwrap_or(durable.current().1);
        let identity = SigningKey::from_seed(&lasting.derive("realm identity", &[])).map_err(|_| Error::Document)?;
        let derive = |from: &Key, role: &[u8]| SecretKey::from_seed(from.derive("across realms", role).expose());
        let (number, current) = sealing.current();
        let others = [number.wrapping_sub(1), number.wrapping_add(1)].into_iter().filter_map(|id| sealing.get(id));
        let longest = settings.delegate_to.iter().map(|destination| destination.validity).max();
        Ok(Self {
            pin: Pin::from_key(&identity.public()).ok_or(Error::Document)?,
            identity,
            delegation: derive(current, b"delegation")?,
            entry: derive(current, b"entry")?,
            other_entries: others.map(|key| derive(key, b"entry")).collect::<Result<_, _>>()?,
            document_lifetime: longest.unwrap_or_default() + DOCUMENT_MARGIN,
        })
    }

    pub fn pin(&self) -> Pin {
        self.pin
    }

    /// As JSON.
    pub fn document(&self, realm: &Url, now: Timestamp) -> String {
        let document = KeyDocument {
            realm: realm.clone(),
            identity: self.pin,
            delegation_key: *self.delegation.public(),
            entry_key: *self.entry.public(),
            issued: now,
            expires: now + self.document_lifetime,
        };
        document.signed_json(&self.identity)
    }

    /// The one in use first.
    pub(crate) fn entries(&self) -> impl Iterator<Item = &SecretKey> {
        std::iter::once(&self.entry).chain(&self.other_entries)
    }
}
