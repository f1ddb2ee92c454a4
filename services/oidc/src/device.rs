//! The device flow (RFC 8628).

use std::time::Duration;

use rollcall_protocol::sign_on::device_code;
use rollcall_protocol::time::Timestamp;

use crate::sealed::{Grant, Sealed};
use crate::{Code, Error};

pub const GRANT_TYPE: &str = "urn:ietf:params:oauth:grant-type:device_code";
pub const LIFETIME: Duration = Duration::from_secs(600);
pub const INTERVAL: Duration = Duration::from_secs(5);

/// What the device keeps to itself.
#[derive(Clone, PartialEq, prost::Message)]
pub struct DeviceCode {
    #[prost(bytes, tag = "1")]
    pub id: Vec<u8>,
    #[prost(uint64, tag = "2")]
    pub expires_ms: u64,
}

/// Stored under the hash of its user code, and sealed, so that writing to the store approves nothing.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Request {
    #[prost(message, required, tag = "1")]
    pub code: DeviceCode,
    /// It has a holder once a user approves.
    #[prost(message, required, tag = "2")]
    pub grant: Grant,
    #[prost(bool, tag = "3")]
    pub denied: bool,
    /// Shown to the user, who may notice that it is not theirs.
    #[prost(string, tag = "4")]
    pub address: String,
    #[prost(bool, tag = "5")]
    pub second_factor: bool,
}

impl Sealed for DeviceCode {
    const PURPOSE: &'static str = "oidc device code";
}

impl Sealed for Request {
    const PURPOSE: &'static str = "oidc device request";
}

impl DeviceCode {
    pub fn user_code(&self) -> String {
        device_code::derive(&self.id)
    }

    pub fn has_expired(&self, now: Timestamp) -> bool {
        self.expires_ms <= now.0
    }
}

impl Request {
    pub fn is_open(&self, now: Timestamp) -> bool {
        !self.denied && self.grant.holder().is_none() && !self.code.has_expired(now)
    }

    /// What a device that polls is told.
    pub fn answer(self) -> Result<Grant, Error> {
        match self.grant.holder() {
            _ if self.denied => Err(Code::AccessDenied.because("the user refused, or has no access to this app")),
            None => Err(Code::AuthorizationPending.because("the user has not answered yet; keep asking")),
            Some(_) => Ok(self.grant),
        }
    }
}
