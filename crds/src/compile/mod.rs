//! From resources to the settings that servers and filters run on, with no I/O.
//!
//! A realm and its apps compile separately, so that apps can change while a broken realm keeps its last good settings.

mod across_realms;
mod addresses;
mod app;
mod app_accounts;
mod built_in;
mod cas;
mod certificates;
mod claims;
mod credentials;
mod filter;
mod front_ends;
mod identity_token;
mod image;
mod kiosks;
mod ldap;
mod methods;
mod newcomer;
mod oidc;
mod own_login;
mod pki;
mod policy;
#[cfg(test)]
mod policy_tests;
mod portal;
mod problem;
mod realm;
mod remote;
mod saml;
mod secrets;
mod sql;
mod stores;
#[cfg(test)]
mod tests;
mod upstream;
mod upstream_methods;
mod values;

pub use app::app_problems;
pub use app_accounts::with_secrets;
pub use claims::{Verdict, accepted, apps};
pub use newcomer::newcomer_problems;
pub use oidc::with_client_secret;
pub use pki::{CompiledPki, pki};
pub use problem::{Problem, Reason, SecretPlace, summary};
pub use realm::{CompiledRealm, realm};
pub use secrets::Secrets;
