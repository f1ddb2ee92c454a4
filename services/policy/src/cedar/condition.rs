//! Cedar's connectives, over outcomes that may not be known yet.

use std::ops::BitOr;

/// The outcomes that are still possible.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Truth(u8);

/// Its leaves are places in a statement's list of tests.
#[derive(Debug)]
pub(super) enum Condition {
    Always(bool),
    Test(usize),
    /// `a && b`, `a || b` and `!a` are each one of these.
    If(Box<[Condition; 3]>),
    /// Unlike `||` it evaluates them all, so that an error in any of them shows.
    AnyOf(Vec<Condition>),
}

impl Truth {
    pub(super) const NONE: Self = Self(0);
    pub(crate) const TRUE: Self = Self(1);
    pub(crate) const FALSE: Self = Self(2);
    pub(crate) const ERROR: Self = Self(4);
    pub(super) const EITHER: Self = Self(3);
    pub(super) const ANY: Self = Self(7);

    pub(super) fn of(holds: bool) -> Self {
        if holds { Self::TRUE } else { Self::FALSE }
    }

    pub(crate) fn may_be(self, outcome: Self) -> bool {
        self.0 & outcome.0 != 0
    }

    fn only(self, outcomes: Self) -> Self {
        Self(self.0 & outcomes.0)
    }
}

impl BitOr for Truth {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl Condition {
    pub(super) fn choose(self, then: Self, otherwise: Self) -> Self {
        Self::If(Box::new([self, then, otherwise]))
    }

    pub(super) fn and(self, other: Self) -> Self {
        self.choose(other, Self::Always(false))
    }

    pub(super) fn or(self, other: Self) -> Self {
        self.choose(Self::Always(true), other)
    }

    pub(super) fn negated(self) -> Self {
        self.choose(Self::Always(false), Self::Always(true))
    }

    /// `test` is asked only about those that Cedar might reach.
    pub(super) fn evaluate(&self, test: &mut impl FnMut(usize) -> Truth) -> Truth {
        match self {
            Self::Always(holds) => Truth::of(*holds),
            Self::Test(index) => test(*index),
            Self::If(parts) => {
                let [asked, then, otherwise] = &**parts;
                let asked = asked.evaluate(test);
                let mut branch = |on, taken: &Self| if asked.may_be(on) { taken.evaluate(test) } else { Truth::NONE };
                asked.only(Truth::ERROR) | branch(Truth::TRUE, then) | branch(Truth::FALSE, otherwise)
            }
            Self::AnyOf(conditions) => conditions.iter().fold(Truth::FALSE, |so_far, condition| {
                let next = condition.evaluate(test);
                let can_succeed = so_far.may_be(Truth::EITHER) && next.may_be(Truth::EITHER);
                let from_one = if can_succeed { Truth::TRUE | Truth::ERROR } else { Truth::ERROR };
                (so_far | next).only(from_one) | so_far.only(next).only(Truth::FALSE)
            }),
        }
    }
}
