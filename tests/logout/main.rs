//! One logout that reaches every kind of app, and how its notices travel.

mod access;
mod browser;
mod notices;
mod policy;
mod service;
#[expect(dead_code, reason = "the client's tests use the rest")]
#[path = "../client/support.rs"]
mod support;
