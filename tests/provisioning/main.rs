//! Users' accounts in apps: their names and roles, imports, and provisioning over SCIM and by webhook.

mod directory;
mod import;
mod laptop;
mod names;
mod scim;
mod support;
mod webhook;
