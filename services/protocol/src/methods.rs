//! The ways in which users prove who they are, what a sign-on has proved, and what an app demands.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::settings::RealmSettings;
use crate::stored::SignOn;
use crate::time::Timestamp;

pub const PASSWORD: &str = "password";
pub const TOTP: &str = "totp";
pub const RECOVERY_CODE: &str = "recovery-code";
pub const PASSKEY: &str = "passkey";
pub const CERTIFICATE: &str = "certificate";
pub const UPSTREAM: &str = "upstream";
pub const ADDRESS: &str = "address";
pub const TOKEN: &str = "token";
pub const SERVICE_ACCOUNT: &str = "service-account";
pub const DELEGATION: &str = "delegation";

/// What a demand can name.
pub const DEMANDABLE: [&str; 9] =
    [PASSWORD, TOTP, PASSKEY, CERTIFICATE, UPSTREAM, ADDRESS, TOKEN, SERVICE_ACCOUNT, DELEGATION];
/// Those by which a person logs in. An address or a token says nothing of who is there now.
pub const LOGINS: [&str; 4] = [PASSWORD, PASSKEY, CERTIFICATE, UPSTREAM];
/// A passkey is one even by itself, since its authenticator must check a PIN or a fingerprint.
pub const SECOND_FACTORS: [&str; 2] = [TOTP, PASSKEY];

/// One entry of a realm's login page.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MethodSettings {
    /// Empty for all.
    pub stores: Vec<String>,
    pub kind: MethodKind,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum MethodKind {
    Certificate,
    Address(Vec<crate::kiosks::Kiosk>),
    Password,
    Totp,
    Passkey,
    /// Its entry names exactly one store.
    Upstream,
}

impl MethodKind {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Certificate => CERTIFICATE,
            Self::Address(_) => ADDRESS,
            Self::Password => PASSWORD,
            Self::Totp => TOTP,
            Self::Passkey => PASSKEY,
            Self::Upstream => UPSTREAM,
        }
    }
}

impl MethodSettings {
    pub fn defaults() -> Vec<Self> {
        [MethodKind::Password, MethodKind::Totp, MethodKind::Passkey]
            .map(|kind| Self { stores: Vec::new(), kind })
            .into()
    }

    /// Whether the user with this stable id may use it.
    pub fn serves(&self, subject: &str) -> bool {
        let store = subject.split_once(':').map(|(store, _)| store);
        self.stores.is_empty() || self.stores.iter().any(|name| Some(name.as_str()) == store)
    }
}

impl RealmSettings {
    /// Whether the realm offers a method to the user with this stable id.
    pub fn allows(&self, method: &str, subject: &str) -> bool {
        self.methods.iter().any(|entry| entry.kind.name() == method && entry.serves(subject))
    }
}

/// Met by any one of `methods`, if that was proved lately enough.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Demand {
    pub methods: Vec<String>,
    pub max_age: Option<Duration>,
}

impl Demand {
    pub fn any_of(methods: &[&str], max_age: Option<Duration>) -> Self {
        Self { methods: methods.iter().map(|method| (*method).to_owned()).collect(), max_age }
    }

    /// A recovery code stands in for the authenticator app that it came with, and never for a passkey.
    pub fn accepts(&self, method: &str) -> bool {
        let method = if method == RECOVERY_CODE { TOTP } else { method };
        self.methods.iter().any(|named| named == method)
    }
}

impl std::fmt::Display for Demand {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "a login by {}", self.methods.join(" or "))?;
        match self.max_age.map(|age| age.as_secs()) {
            Some(seconds) if seconds % 60 == 0 => write!(out, " in the last {} min", seconds / 60),
            Some(seconds) => write!(out, " in the last {seconds} s"),
            None => Ok(()),
        }
    }
}

/// When each method was last proved.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Proofs(pub BTreeMap<String, Timestamp>);

impl Proofs {
    pub fn of(row: &SignOn) -> Self {
        let at = |method| Timestamp(row.proved_ms.get(method).copied().unwrap_or(row.created_ms));
        Self(row.methods.iter().map(|method| (method.clone(), at(method))).collect())
    }

    /// When they stop meeting a demand. Zero if they never did.
    pub fn good_until(&self, demand: &Demand) -> Timestamp {
        let until = |at: Timestamp| demand.max_age.map_or(Timestamp::NEVER, |age| at + age);
        self.0.iter().filter(|(method, _)| demand.accepts(method)).map(|(_, at)| until(*at)).max().unwrap_or_default()
    }

    pub fn meets(&self, demand: &Demand, now: Timestamp) -> bool {
        self.good_until(demand) > now
    }
}

impl SignOn {
    /// Records a proof. `methods` keeps the order in which they were first given.
    pub fn prove(&mut self, method: &str, at: Timestamp) {
        if !self.methods.iter().any(|known| known == method) {
            self.methods.push(method.to_owned());
        }
        self.proved_ms.insert(method.to_owned(), at.0);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::{select, subsequence};

    use super::*;

    proptest! {
        #[test]
        fn a_demand_is_met_only_by_a_named_method_that_is_fresh_enough(
            given in proptest::collection::vec((select(&DEMANDABLE[..]), 1..50u64), 0..6),
            named in subsequence(&DEMANDABLE[..], 0..4),
            max_age in proptest::option::of(1..100u64),
        ) {
            let (mut row, mut now, mut history) = (SignOn::default(), 0, Vec::new());
            for (method, gap) in given {
                row.prove(method, Timestamp(now));
                history.push((method, now));
                now += gap;
            }
            let met = history.iter().any(|(method, at)| named.contains(method) && max_age.is_none_or(|age| now - at < age));
            let demand = Demand::any_of(&named, max_age.map(Duration::from_millis));
            prop_assert_eq!(Proofs::of(&row).meets(&demand, Timestamp(now)), met);
        }
    }

    #[test]
    fn a_recovery_code_stands_in_for_totp_alone() {
        assert!(Demand::any_of(&[TOTP], None).accepts(RECOVERY_CODE));
        assert!(!Demand::any_of(&[PASSKEY, PASSWORD], None).accepts(RECOVERY_CODE));
    }

    #[test]
    fn a_method_with_no_time_counts_from_the_start_of_its_sign_on() {
        let row = SignOn { methods: vec![PASSWORD.into()], created_ms: 1000, ..SignOn::default() };
        let demand = Demand::any_of(&LOGINS, Some(Duration::from_secs(1)));
        assert_eq!(Proofs::of(&row).good_until(&demand), Timestamp(2000));
    }
}
