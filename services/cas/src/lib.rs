//! The messages and rules of CAS 1.0, 2.0 and 3.0, with no I/O. Time is always an argument.

mod attributes;
mod login;
pub mod logout;
mod parameters;
mod refusal;
pub mod response;
pub mod rules;
pub mod saml;
mod service;
pub mod stored;
mod ticket;

use std::time::{Duration, UNIX_EPOCH};

pub use attributes::{Authentication, Person};
pub use login::{Delivery, Login};
pub use parameters::Parameters;
pub use refusal::Refusal;
use rollcall_protocol::crypto;
use rollcall_protocol::time::Timestamp;
pub use service::Service;
pub use ticket::{GrantingTicket, Kind, Ticket};

/// As `xs:dateTime`, in UTC.
fn date_time(time: Timestamp) -> String {
    const END_OF_9999: u64 = 253_402_300_799_999;
    humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_millis(time.0.min(END_OF_9999))).to_string()
}

/// An `xs:ID` may not begin with a digit.
fn message_id() -> String {
    format!("_{}", crypto::hex(&crypto::random::<16>()))
}
