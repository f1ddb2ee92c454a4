//! The built-in store, and upstream providers: Keycloak, a second realm, and a mock for the presets and for faults.

mod built_in;
mod configuration;
mod cross_realm;
mod faults;
mod keycloak;
mod mock;
mod presets;
mod restore;
mod support;
