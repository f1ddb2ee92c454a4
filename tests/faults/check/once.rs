//! A ticket or a code works once.

use super::{Breach, Violation, grouped};
use crate::history::{Act, Call, History};

/// The attempts at each ticket and code.
pub fn attempts(history: &History) -> impl Iterator<Item = Vec<&Call>> {
    grouped(history, |call| if let Act::Redeem(_, number) = call.act { Some(number) } else { None })
}

pub fn check(history: &History) -> Vec<Violation> {
    let second_use = |attempts: Vec<&Call>| {
        let mut uses = attempts.into_iter().filter(|call| call.succeeded());
        Some(Breach::UsedTwice.shown_by(format!("{}, and again {}", uses.next()?, uses.next()?)))
    };
    attempts(history).filter_map(second_use).collect()
}
