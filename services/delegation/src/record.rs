//! The evidence of one entry, as a line of JSON. It holds nothing that a signature does not cover.

use rollcall_protocol::crypto;
use rollcall_protocol::settings::Pin;
use rollcall_signcryption::{Evidence, Verified};
use serde::{Deserialize, Serialize};
use url::Url;

use crate::{Error, KeyDocument, admission};

const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Record {
    version: u32,
    /// The issuer's key document. Both are in base64url.
    issuer_keys: String,
    evidence: String,
}

impl Record {
    pub(crate) fn new(evidence: &Evidence, issuer_document: &[u8]) -> Self {
        let (issuer_keys, evidence) = (crypto::base64(issuer_document), crypto::base64(&evidence.to_bytes()));
        Self { version: VERSION, issuer_keys, evidence }
    }

    pub fn from_json(line: &str) -> Result<Self, Error> {
        serde_json::from_str(line).ok().filter(|record: &Self| record.version == VERSION).ok_or(Error::Record)
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }

    /// `issuers` has the identity keys that the arbiter knows, each with its realm.
    pub fn verify(&self, issuers: &[(Url, Pin)]) -> Result<Verified, Error> {
        let bytes = |text: &str| crypto::from_base64(text).ok_or(Error::Record);
        let issuer = KeyDocument::from_json(&bytes(&self.issuer_keys)?)?;
        let pins: Vec<_> = issuers.iter().filter(|(url, _)| *url == issuer.realm).map(|(_, pin)| *pin).collect();
        admission::verify(Evidence::from_bytes(&bytes(&self.evidence)?)?, &issuer, &pins)
    }
}
