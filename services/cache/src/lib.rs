//! How long a filter keeps an identity, and how servers learn that from visits. No I/O: time is always an argument.
//!
//! A filter keeps each identity for a [`Period`], and notes the [`Span`] of each visit. Servers merge the spans from
//! all filters in a [`Ledger`]. Visits that are over go into the [`Tree`], which gives the next period's length.

pub mod branch;
mod ledger;
mod period;
mod span;
#[cfg(test)]
mod tests;
mod tree;

pub use ledger::{Ledger, MAX_OPEN_VISITS, Visit};
pub use period::Period;
pub use span::Span;
pub use tree::{DEFAULT_PERIOD, Line, MAX_NODES, MIN_VISITS, Tree};
