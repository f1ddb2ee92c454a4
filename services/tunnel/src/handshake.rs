//! What both ends agree on.

use std::io;

use rollcall_protocol::crypto::Key;
use rustls::ConnectionCommon;

use crate::Error;

pub(crate) const ALPN: &[u8] = b"rollcall-tunnel/1";
pub(crate) const ACCEPTED: u8 = 0;
const EXPORTER_LABEL: &[u8] = b"EXPORTER-rollcall-tunnel-v1";

/// Why a filter turns a client away.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    NotSignedOn = 1,
    OutOfSync = 2,
    AppDown = 3,
}

impl Refusal {
    /// A verdict from a newer filter counts as a plain refusal.
    pub(crate) fn error(verdict: u8) -> Error {
        match verdict {
            _ if verdict == Self::OutOfSync as u8 => Error::OutOfSync,
            _ if verdict == Self::AppDown as u8 => Error::AppDown,
            _ => Error::Refused,
        }
    }
}

/// A secret that only the two ends of one TLS session share.
pub(crate) struct Binding([u8; 32]);

impl Binding {
    pub(crate) fn of<Side>(session: &ConnectionCommon<Side>) -> io::Result<Self> {
        if session.alpn_protocol() != Some(ALPN) {
            return Err(io::Error::other("the far end does not speak version 1 of Rollcall's tunnel"));
        }
        session.export_keying_material([0; 32], EXPORTER_LABEL, None).map(Self).map_err(io::Error::other)
    }

    pub(crate) fn client_proof(&self, key: &Key, token: &str) -> [u8; 32] {
        key.mac(&[b"rollcall tunnel v1 client", &self.0, token.as_bytes()])
    }

    pub(crate) fn filter_proof(&self, key: &Key, token: &str) -> [u8; 32] {
        key.mac(&[b"rollcall tunnel v1 filter", &self.0, token.as_bytes()])
    }
}
