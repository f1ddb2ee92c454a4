//! Everything that a realm's servers are given, as the data of one Secret or the files of one folder.

use std::collections::BTreeMap;
use std::io::Read;
use std::time::Duration;

use flate2::Compression;
use flate2::read::{GzDecoder, GzEncoder};
use rollcall_pki::{CertifiedKey, RealmKeys};
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::RealmSettings;
use serde::{Deserialize, Serialize};

/// The file's name holds its format, so that a later format can stand beside it while servers are upgraded.
pub const FILE: &str = "bundle.v1.json.gz";
/// How the operator has etcd drop its history. Each check-in adds a row to that, and etcd holds up to twice this span.
pub const ETCD_COMPACTION: [&str; 2] = ["--auto-compaction-mode=periodic", "--auto-compaction-retention=1m"];
/// A Secret holds 1 MiB.
const MAX_PACKED_BYTES: usize = 1_000_000;
const MAX_UNPACKED_BYTES: u64 = 64 << 20;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ServerBundle {
    /// Grows with every change, so that a server can tell when another has newer settings than its own.
    pub generation: u64,
    pub settings: RealmSettings,
    pub keys: RealmKeys,
    /// Of the servers' and filters' certificates. A day, unless set.
    #[serde(default)]
    pub leaf_lifetime: Option<Duration>,
    /// The host names and addresses by which filters reach the servers.
    pub control_names: Vec<String>,
    pub etcd: Option<EtcdAccess>,
    /// Set when the server terminates TLS for its pages.
    pub web_tls: Option<CertifiedKey>,
    /// Outside Kubernetes: the app for each filter token, by the token's SHA-256 in hex.
    #[serde(default)]
    pub filter_tokens: BTreeMap<String, AppId>,
    /// Outside Kubernetes: servers may call apps at loopback and link-local addresses.
    #[serde(default)]
    pub calls_loopback: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct EtcdAccess {
    /// One URL for each member.
    pub endpoints: Vec<String>,
    /// Put before every key, such as `/rollcall/sso/corp/`.
    pub prefix: String,
    pub tls: Option<EtcdTls>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct EtcdTls {
    pub authorities_pem: String,
    pub client: CertifiedKey,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "the realm's users and apps take {0} bytes compressed, over the limit of {MAX_PACKED_BYTES}; \
         split them between realms"
    )]
    TooLarge(usize),
    #[error("there is no {FILE}; the operator and the servers should be of the same release")]
    Missing,
    #[error("{FILE} is damaged; delete it, and the operator writes it again")]
    Damaged,
}

impl ServerBundle {
    /// Whether an operator rotates the keys. Nothing else sets a lifetime for certificates.
    pub fn has_operator(&self) -> bool {
        self.leaf_lifetime.is_some()
    }

    /// Equal bundles give equal bytes.
    pub fn to_files(&self) -> Result<BTreeMap<String, Vec<u8>>, Error> {
        let json = serde_json::to_vec(self).map_err(|_| Error::Damaged)?;
        let mut packed = Vec::new();
        GzEncoder::new(json.as_slice(), Compression::default()).read_to_end(&mut packed).map_err(|_| Error::Damaged)?;
        if packed.len() > MAX_PACKED_BYTES || json.len() as u64 > MAX_UNPACKED_BYTES {
            return Err(Error::TooLarge(packed.len()));
        }
        Ok(BTreeMap::from([(FILE.to_owned(), packed)]))
    }

    pub fn from_files(files: &BTreeMap<String, Vec<u8>>) -> Result<Self, Error> {
        let packed = files.get(FILE).ok_or(Error::Missing)?;
        let mut json = Vec::new();
        GzDecoder::new(packed.as_slice())
            .take(MAX_UNPACKED_BYTES)
            .read_to_end(&mut json)
            .map_err(|_| Error::Damaged)?;
        serde_json::from_slice(&json).map_err(|_| Error::Damaged)
    }
}
