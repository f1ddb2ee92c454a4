//! Users' names and roles in apps, and the messages that keep apps in step with them. No I/O.
//!
//! Each decision looks at an app's [`Register`] and gives [`Edit`]s, which hold only if nobody else has written since.

mod delivery;
mod evidence;
pub mod linking;
mod naming;
mod plan;
mod register;
pub mod scim;
pub mod sheet;
#[cfg(test)]
mod tests;
pub mod webhook;

pub use delivery::{Change, Receipt, acknowledge, fail, send_again};
pub use evidence::{Evidence, Standing};
pub use naming::{MAX_ROLES, Obstacle, account_of, checked_name, checked_role, checked_roles, claims_names};
pub use plan::{Planner, is_ready};
pub use register::{Edit, Entry, MAX_ACCOUNTS, Register, Slot, State};
