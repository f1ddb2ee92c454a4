//! What a login must have proved, and what to ask for next. No I/O.

use std::time::Duration;

use rollcall_protocol::methods::{Demand, LOGINS, Proofs};
use rollcall_protocol::settings::{AppSettings, RealmSettings};
use rollcall_protocol::time::Timestamp;

/// How lately users must have logged in to change how they log in.
const FRESH_FOR: Duration = Duration::from_secs(600);

/// What keeps a sign-on out of an app, or with no app out of the realm's own pages.
pub(crate) fn unmet<'a>(
    proofs: &Proofs,
    realm: &'a RealmSettings,
    app: Option<&'a AppSettings>,
    now: Timestamp,
) -> Option<&'a Demand> {
    let mut demands = realm.require.iter().chain(app.and_then(|app| app.require.as_ref()));
    demands.find(|demand| !proofs.meets(demand, now))
}

/// `held` has the strongest first. Anything weaker would let a stolen password or a phished code add a passkey.
pub(crate) fn to_change_factors(held: &[&str]) -> Demand {
    Demand::any_of(held.get(..1).unwrap_or(&LOGINS), Some(FRESH_FOR))
}

/// What one user can do about a demand.
pub(crate) struct Means<'a> {
    /// The methods that they can prove now.
    pub provable: &'a [&'static str],
    /// Their second factors, the strongest first.
    pub held: &'a [&'static str],
    pub enrollable: &'a [&'static str],
}

#[derive(Debug, PartialEq)]
pub(crate) enum Next {
    Done,
    /// Any one of these.
    Prove(Vec<&'static str>),
    Enrol(Vec<&'static str>),
    Impossible(Demand),
}

pub(crate) fn next(demands: &[Demand], proofs: &Proofs, means: &Means<'_>, now: Timestamp) -> Next {
    let among = |methods: &[&'static str], demand: &Demand| -> Vec<_> {
        methods.iter().copied().filter(|method| demand.accepts(method)).collect()
    };
    let (mut to_prove, mut to_enrol) = (Vec::new(), Vec::new());
    for demand in demands.iter().filter(|demand| !proofs.meets(demand, now)) {
        match (among(means.provable, demand), among(means.enrollable, demand)) {
            (provable, _) if !provable.is_empty() => to_prove.push(provable),
            (_, enrollable) if !enrollable.is_empty() => to_enrol.push(enrollable),
            _ => return Next::Impossible(demand.clone()),
        }
    }
    let guard = to_change_factors(means.held);
    if !to_enrol.is_empty() && !proofs.meets(&guard, now) {
        match among(means.provable, &guard) {
            provable if provable.is_empty() => return Next::Impossible(guard),
            provable => to_prove.push(provable),
        }
    }
    // The narrowest goes first, since its answer may meet the wider ones too.
    let narrowest = |choices: Vec<Vec<_>>| choices.into_iter().min_by_key(Vec::len);
    narrowest(to_prove).map(Next::Prove).or(narrowest(to_enrol).map(Next::Enrol)).unwrap_or(Next::Done)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::{Index, subsequence};
    use rollcall_protocol::methods::{CERTIFICATE, PASSKEY, PASSWORD, TOTP};

    use super::*;

    const NOW: Timestamp = Timestamp(10_000_000);
    const METHODS: &[&str] = &[PASSWORD, TOTP, PASSKEY, CERTIFICATE];
    const FACTORS: &[&str] = &[PASSKEY, TOTP];

    proptest! {
        #[test]
        fn a_login_ends_asks_nothing_twice_and_enrols_only_after_the_strongest_factor(
            wanted in proptest::collection::vec((subsequence(METHODS, 1..3), any::<bool>()), 0..4),
            long_ago in subsequence(METHODS, 1..3),
            mut held in subsequence(FACTORS, 0..=2),
            enrollable in subsequence(FACTORS, 0..=2),
            choice: Index,
        ) {
            let demand = |(methods, fresh): &(Vec<&str>, bool)| Demand::any_of(methods, fresh.then_some(FRESH_FOR));
            let demands: Vec<_> = wanted.iter().map(demand).collect();
            let mut proofs = Proofs(long_ago.iter().map(|method| (method.to_string(), Timestamp(1))).collect());
            loop {
                let provable = [&[PASSWORD], &held[..]].concat();
                let means = Means { provable: &provable, held: &held, enrollable: &enrollable };
                let all_met = demands.iter().all(|demand| proofs.meets(demand, NOW));
                let next = next(&demands, &proofs, &means, NOW);
                prop_assert_eq!(next == Next::Done, all_met);
                let method = match next {
                    Next::Done => break,
                    Next::Impossible(demand) => {
                        prop_assert!(!provable.iter().chain(&enrollable).any(|method| demand.accepts(method)));
                        break;
                    }
                    Next::Prove(methods) => *choice.get(&methods),
                    Next::Enrol(methods) => {
                        let strongest = held.first().map_or(&LOGINS[..], std::slice::from_ref);
                        prop_assert!(strongest.iter().any(|method| proofs.0.get(*method) == Some(&NOW)));
                        held.push(*choice.get(&methods));
                        held.sort_unstable();
                        *choice.get(&methods)
                    }
                };
                prop_assert_ne!(proofs.0.insert(method.into(), NOW), Some(NOW));
            }
        }
    }
}
