//! The SsoRealm and ProtectedApp resources, and their validation.
//!
//! The comments on their fields are what `kubectl explain` prints. CEL rules catch the common mistakes when a resource
//! is applied; [`compile`] checks everything, in a cluster and outside one.

mod access;
mod accounts;
mod across_realms;
mod app;
mod app_accounts;
mod cas;
pub mod compile;
mod credentials;
pub mod deployment;
mod filter;
mod front_ends;
mod identity_token;
mod kiosks;
mod ldap;
mod methods;
mod oidc;
mod own_login;
mod pki;
mod policy;
mod portal;
mod realm;
mod rules;
mod saml;
mod sql;
pub mod status;
mod store_timing;
mod stores;
mod user_certificates;

pub use access::*;
pub use accounts::*;
pub use across_realms::*;
pub use app::*;
pub use app_accounts::*;
pub use cas::*;
pub use credentials::*;
pub use filter::*;
pub use front_ends::*;
pub use identity_token::*;
pub use kiosks::*;
pub use ldap::*;
pub use methods::*;
pub use oidc::*;
pub use own_login::*;
pub use pki::*;
pub use policy::*;
pub use portal::*;
pub use realm::*;
pub use saml::*;
pub use sql::*;
pub use store_timing::*;
pub use stores::*;
pub use user_certificates::*;
