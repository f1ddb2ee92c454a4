//! Rollcall's sidecar: a proxy that admits only live sign-ons.
