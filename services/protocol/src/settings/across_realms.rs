//! The realms whose users may enter this one, and those that its own users may enter.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use url::Url;

use super::Audience;
use crate::crypto::{self, Key};

/// In one delegation.
pub const MAX_PERMISSIONS: usize = 32;
pub const MAX_EVIDENCE_RETENTION: Duration = Duration::from_hours(2 * 365 * 24);
const PIN_PREFIX: &str = "ed25519-";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct AcrossRealms {
    pub trust: Vec<TrustedRealm>,
    pub delegate_to: Vec<Destination>,
    pub evidence_retention: Duration,
    /// The identity key comes from this, or else from the realm's durable key.
    pub identity_secret: Option<Key>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct TrustedRealm {
    /// No store has the same.
    pub name: String,
    pub url: Url,
    pub keys: Vec<Pin>,
    pub max_validity: Duration,
    pub mappings: Vec<Mapping>,
    pub email_domains: Vec<String>,
    pub max_entries_per_day: u32,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mapping {
    pub permission: String,
    /// As their own realm names them. Empty for all who have the permission.
    pub users: Vec<String>,
    pub groups: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Destination {
    pub url: Url,
    pub keys: Vec<Pin>,
    pub validity: Duration,
    /// Otherwise clients hold a delegation at all times.
    pub on_demand: bool,
    pub permissions: BTreeMap<String, Audience>,
}

/// A realm's identity key, as administrators exchange it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Pin([u8; 32]);

impl TrustedRealm {
    /// One of its names, as this realm writes it.
    pub fn qualify(&self, name: &str) -> String {
        format!("{}:{name}", self.name)
    }
}

impl Pin {
    pub fn from_key(key: &[u8]) -> Option<Self> {
        key.try_into().ok().map(Self)
    }

    pub fn key(&self) -> &[u8] {
        &self.0
    }
}

impl FromStr for Pin {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let pin =
            text.trim().strip_prefix(PIN_PREFIX).and_then(crypto::from_base64).and_then(|key| Self::from_key(&key));
        pin.ok_or("this is not a realm's key; copy all that `rollcall admin realm-key URL` prints, from ed25519- on")
    }
}

impl fmt::Display for Pin {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{PIN_PREFIX}{}", crypto::base64(&self.0))
    }
}

impl TryFrom<String> for Pin {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<Pin> for String {
    fn from(pin: Pin) -> Self {
        pin.to_string()
    }
}
