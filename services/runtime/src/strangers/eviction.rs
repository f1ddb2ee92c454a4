//! Choosing the connections to close, so that a flood costs its sender's and nobody else's.

use std::collections::{BTreeMap, BinaryHeap};
use std::time::Duration;

pub(super) struct Candidate<Id> {
    pub id: Id,
    pub caller: Vec<u8>,
    pub weight: usize,
    pub quiet_for: Duration,
}

/// Each is taken from the caller who then holds the most. Of one caller's, the large and long quiet go first.
pub(super) fn choose<Id>(mut candidates: Vec<Candidate<Id>>, mut to_free: usize) -> Vec<Id> {
    candidates.sort_by_cached_key(Candidate::burden);
    let mut callers = BTreeMap::<_, Vec<_>>::new();
    for mut candidate in candidates {
        callers.entry(std::mem::take(&mut candidate.caller)).or_default().push(candidate);
    }
    let mut callers: Vec<_> = callers.into_values().collect();
    // Among callers who hold as much, a newcomer goes last.
    let rank = |held: usize, theirs: &[Candidate<Id>], index| Some((held, theirs.last()?.burden(), index));
    let held = |theirs: &[Candidate<Id>]| theirs.iter().map(|candidate| candidate.weight).sum();
    let mut heaviest: BinaryHeap<_> =
        callers.iter().enumerate().filter_map(|(index, theirs)| rank(held(theirs), theirs, index)).collect();
    let mut chosen = Vec::new();
    while to_free > 0
        && let Some((held, _, index)) = heaviest.pop()
        && let Some(theirs) = callers.get_mut(index)
        && let Some(next) = theirs.pop()
    {
        to_free = to_free.saturating_sub(next.weight);
        heaviest.extend(rank(held - next.weight, theirs, index));
        chosen.push(next.id);
    }
    chosen
}

impl<Id> Candidate<Id> {
    fn burden(&self) -> u128 {
        self.weight as u128 * (self.quiet_for + Duration::from_secs(1)).as_millis()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Each is a caller, a weight and its seconds of quiet.
    fn chosen(all: &[(u8, usize, u64)], to_free: usize) -> Vec<usize> {
        let candidate = |(id, &(caller, weight, quiet))| Candidate {
            id,
            caller: vec![caller],
            weight,
            quiet_for: Duration::from_secs(quiet),
        };
        choose(all.iter().enumerate().map(candidate).collect(), to_free)
    }

    #[test]
    fn at_a_shared_address_the_large_and_the_quiet_go_before_a_newcomer() {
        assert_eq!(chosen(&[(1, 50, 0), (1, 32, 5), (1, 900, 0)], 901), [2, 1]);
        assert_eq!(chosen(&[(1, 32, 9), (2, 32, 0), (3, 32, 4)], 64), [0, 2]);
    }

    proptest! {
        #[test]
        fn enough_is_freed_and_nobody_loses_while_another_holds_more(
            all in prop::collection::vec((0..4u8, 1..100usize, 0..10u64), 0..40),
            to_free in 0..2000usize,
        ) {
            let mut held = [0; 4];
            all.iter().for_each(|&(caller, weight, _)| held[usize::from(caller)] += weight);
            let (total, mut freed) = (held.iter().sum::<usize>(), 0);
            for id in chosen(&all, to_free) {
                let (caller, weight) = (usize::from(all[id].0), all[id].1);
                prop_assert!(freed < to_free);
                prop_assert_eq!(Some(&held[caller]), held.iter().max());
                (held[caller], freed) = (held[caller] - weight, freed + weight);
            }
            prop_assert!(freed >= to_free.min(total));
        }
    }
}
