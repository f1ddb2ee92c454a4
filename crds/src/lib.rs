//! The SsoRealm and ProtectedApp resources, and their validation.
//!
//! The comments on their fields are what `kubectl explain` prints. CEL rules catch the common mistakes when a resource
//! is applied; [`compile`] checks everything, in a cluster and outside one.

mod app;
pub mod compile;
pub mod deployment;
mod pki;
mod realm;
mod rules;
pub mod status;

pub use app::*;
pub use pki::*;
pub use realm::*;
