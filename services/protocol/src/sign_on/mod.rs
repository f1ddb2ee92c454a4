//! Signing on with a key, and checking in.
//!
//! The client signs the server's challenge and is given a session key. Its first check-in writes the sign-on's row, and
//! each later one moves the row's deadline. Counters, not clocks, tell a fresh message from a recorded one.

mod check_in;
pub mod device_code;
mod handshake;
mod session;
#[cfg(test)]
mod tests;

pub use check_in::{CheckIns, Step, Verdict, is_recent, judge};
pub use handshake::{Accepted, Handshake, HandshakeError, Proof, signed_message, welcome};
pub use session::Session;

use crate::client::refusal::Reason;
use crate::client::{App, Refusal};
use crate::status::FilterCounts;

/// Marks a body as ours, so that an ingress's error page is not taken for the server's word.
pub const CONTENT_TYPE: &str = "application/vnd.rollcall.v1+protobuf";
/// The largest request. It leaves room for a chain of eight RSA certificates.
pub const MAX_REQUEST_BYTES: usize = 32 * 1024;
/// What a one-time key's signature is for.
pub const ONE_TIME_KEY_PURPOSE: &str = "rollcall one-time key v1";

impl Refusal {
    pub fn new(reason: Reason, message: impl Into<String>) -> Self {
        Self { reason: reason.into(), message: message.into() }
    }
}

impl std::fmt::Display for Refusal {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.message)
    }
}

impl std::error::Error for Refusal {}

impl App {
    pub fn filters(&self) -> FilterCounts {
        FilterCounts { in_sync: self.filters_in_sync, out_of_sync: self.filters_out_of_sync }
    }
}
