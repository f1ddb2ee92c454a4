//! Second factors, step-up and the account page.

mod account;
mod client;
mod codes;
mod front_ends;
mod passkeys;
mod step_up;
mod support;
