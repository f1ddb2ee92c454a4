//! The console at /admin, and the admin commands that share its API.

mod browser;
#[allow(dead_code, reason = "only its Computer is used here")]
#[path = "../client/support.rs"]
mod client;
mod guards;
mod registration;
mod replicas;
mod site;
