//! The messages and rules of OpenID Connect, with no I/O.

pub mod assurance;
pub mod authorization;
pub mod claims;
pub mod client;
pub mod device;
pub mod discovery;
mod error;
pub mod grants;
pub mod jose;
pub mod logout;
mod parameters;
pub mod scope;
pub mod sealed;

use std::time::Duration;

pub use error::{Code, Error};
pub use parameters::Parameters;

/// How far the clocks of a server and an app, or of two servers, may differ either way.
pub const CLOCK_LEEWAY: Duration = Duration::from_secs(5);
