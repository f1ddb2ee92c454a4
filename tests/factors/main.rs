//! Second factors, step-up and the account page.

mod account;
mod client;
mod codes;
#[allow(dead_code)]
#[path = "../client/support.rs"]
mod computers;
mod front_ends;
mod passkeys;
mod step_up;
mod support;
