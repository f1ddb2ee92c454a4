//! What a backup holds: one JSON document.

use std::collections::BTreeMap;

use rollcall_pki::RealmKeys;
use rollcall_protocol::ids::RealmId;
use rollcall_protocol::time::Timestamp;
use rollcall_store::Store;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use zeroize::Zeroizing;

use crate::{Entries, Error, Identities, Recipient, encryption};

const KIND: &str = "rollcall-backup";
const VERSION: u32 = 1;

/// Checked as a whole, so that restoring it cannot stop at a bad entry.
#[derive(Debug, PartialEq)]
pub struct Backup {
    pub realm: RealmId,
    pub taken: Timestamp,
    pub keys: RealmKeys,
    pub entries: Entries,
}

/// Every format starts with these.
#[derive(Deserialize)]
struct Label {
    kind: String,
    version: u32,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Document {
    kind: String,
    version: u32,
    realm: RealmId,
    taken_ms: u64,
    keys: Value,
    entries: BTreeMap<String, String>,
}

impl Backup {
    pub async fn take(realm: RealmId, keys: RealmKeys, store: &dyn Store, now: Timestamp) -> Result<Self, Error> {
        Ok(Self { realm, taken: now, keys, entries: Entries::read(store).await? })
    }

    pub fn encrypt(&self, recipients: &[Recipient]) -> Result<Vec<u8>, Error> {
        let document = Document {
            kind: KIND.to_owned(),
            version: VERSION,
            realm: self.realm.clone(),
            taken_ms: self.taken.0,
            keys: serde_json::from_str(&self.keys.to_json()).map_err(|_| Error::Damaged)?,
            entries: self.entries.to_text(),
        };
        encryption::encrypt(&Zeroizing::new(serde_json::to_vec(&document).map_err(|_| Error::Damaged)?), recipients)
    }

    /// Refuses a backup of any realm but `wanted`.
    pub fn decrypt(file: &[u8], identities: &Identities, wanted: &RealmId) -> Result<Self, Error> {
        let json = encryption::decrypt(file, identities)?;
        // serde's own messages may quote a key.
        match serde_json::from_slice(&json).map_err(|_| Error::Damaged)? {
            Label { kind, .. } if kind != KIND => return Err(Error::Damaged),
            Label { version: VERSION, .. } => {}
            Label { version, .. } => return Err(Error::Newer(format!("format {version}"))),
        }
        let document: Document = serde_json::from_slice(&json).map_err(|_| Error::Damaged)?;
        if document.realm != *wanted {
            return Err(Error::OtherRealm { found: document.realm, wanted: wanted.clone() });
        }
        let keys = RealmKeys::from_json(document.keys.to_string().as_bytes());
        Ok(Self {
            realm: document.realm,
            taken: Timestamp(document.taken_ms),
            keys: keys.map_err(|_| Error::Newer("keys".to_owned()))?,
            entries: Entries::from_text(document.entries)?,
        })
    }
}
