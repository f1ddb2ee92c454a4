//! Replacing keys while they are in use: first everybody trusts the new one, then it is used, then the old one goes.
//!
//! The stage is stored with the keys, so whoever picks them up next carries on.

mod realm;
#[cfg(test)]
mod tests;

pub(crate) use realm::Progress;
pub use realm::{Policy, Reports, Step};
use serde::{Deserialize, Serialize};

/// Stands for its current value wherever one is needed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rotating<T> {
    pub current: T,
    pub next: Option<T>,
    pub previous: Option<T>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Stage {
    Steady,
    /// The next value is trusted, and not used yet.
    Trusting,
    /// The new value is used, and the previous one is still trusted.
    Switched,
}

impl<T> Rotating<T> {
    pub fn new(current: T) -> Self {
        Self { current, next: None, previous: None }
    }

    pub fn stage(&self) -> Stage {
        match (&self.next, &self.previous) {
            (Some(_), _) => Stage::Trusting,
            (None, Some(_)) => Stage::Switched,
            (None, None) => Stage::Steady,
        }
    }

    pub fn begin(&mut self, next: T) {
        self.next = Some(next);
    }

    /// Moves on a stage. Call it once every consumer has loaded the present one.
    pub fn advance(&mut self) {
        self.previous = self.next.take().map(|next| std::mem::replace(&mut self.current, next));
    }

    /// All that is trusted, the current value first.
    pub fn all(&self) -> impl Iterator<Item = &T> {
        std::iter::once(&self.current).chain(&self.next).chain(&self.previous)
    }
}

impl<T> std::ops::Deref for Rotating<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.current
    }
}
