//! Cedar policies, evaluated in stages so that a request pays only for what can differ between requests.
//!
//! A statement is cut at its `&&`, `||`, `!` and `if` into tests. Cedar evaluates each test once all that it reads is
//! known: most of them once for a user, and those on the action, address or time once for each of those. A comparison of
//! the path with a literal is made here, since it must hold for every reading of the path.

mod condition;
mod facts;
mod parse;
mod pattern;
mod residual;
mod statement;
#[cfg(test)]
mod tests;

pub(crate) use condition::Truth;
pub(crate) use facts::{Action, Circumstances, Resource};
pub use parse::{Cedar, Flaw, MAX_CEDAR_BYTES};
pub(crate) use residual::Residual;
pub(crate) use statement::{Reads, Statement};
