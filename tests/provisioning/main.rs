//! Users' accounts in apps: their names and roles, imports, and provisioning over SCIM and by webhook.

mod directory;
mod import;
mod laptop;
mod names;
mod scim;
#[allow(dead_code, unused_imports, reason = "only slapd is used here")]
#[path = "../stores/servers/mod.rs"]
mod servers;
#[allow(dead_code, reason = "slapd needs only some of it")]
#[path = "../stores/spec.rs"]
mod spec;
mod support;
mod webhook;
