//! Entry across realms: two real realms, the client, and a second implementation of the equations.

#[allow(dead_code, reason = "the suites share it")]
#[path = "../client/support.rs"]
mod client;
mod formats;
mod pair;
mod refusals;
mod renewal;
mod story;
mod tap;
