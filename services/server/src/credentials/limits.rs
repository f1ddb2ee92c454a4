//! How far the rows of credentials, and personal tokens, may go. No I/O.

use std::time::Duration;

use rollcall_identity::User;
use rollcall_protocol::credentials::CredentialSettings;
use rollcall_protocol::kiosks::rests_on_address;
use rollcall_protocol::methods::{self, Proofs};
use rollcall_protocol::settings::{AppSettings, RealmSettings};
use rollcall_protocol::stored::{PersonalToken, SignOn};
use rollcall_protocol::time::Timestamp;

/// Such a row costs little to begin again, so it ends soon after its last request.
pub(crate) const IDLE_TIMEOUT: Duration = Duration::from_secs(300);
/// Counted apart from the user's sign-ons. Each pod of a service account has a row for each app that it calls.
pub(crate) const MAX_ROWS_PER_OWNER: usize = 2000;

pub(crate) fn taken_by(settings: &RealmSettings, app: &str) -> CredentialSettings {
    let filter = settings.apps.get(app).and_then(|app| app.filter.as_ref());
    filter.map(|filter| filter.credentials).unwrap_or_default()
}

/// By the realm's limit as it is now.
pub(crate) fn expiry(token: &PersonalToken, settings: &RealmSettings) -> Timestamp {
    let allowed = settings.max_token_lifetime.map(|longest| Timestamp(token.created_ms) + longest);
    allowed.unwrap_or_default().min(Timestamp(token.expires_ms))
}

/// A service account has no groups, so none of a user's can be its.
pub(crate) fn workload(name: &str) -> User {
    User { subject: name.to_owned(), username: name.to_owned(), ..User::default() }
}

pub(super) fn meets_demands(settings: &RealmSettings, app: &AppSettings, facts: &SignOn, now: Timestamp) -> bool {
    crate::demands::unmet(&Proofs::of(facts), settings, Some(app), now).is_none()
}

/// What a token made by this sign-on may claim: the same proofs at the same times. `None` if it rests on its address
/// alone, since a token would work from anywhere.
pub(super) fn handed_down(row: &SignOn) -> Option<SignOn> {
    if rests_on_address(row) {
        return None;
    }
    let mut facts = SignOn { certificate: row.certificate.clone(), ..SignOn::default() };
    for (method, at) in Proofs::of(row).0.into_iter().filter(|(method, _)| method != methods::ADDRESS) {
        facts.prove(&method, at);
    }
    // Using the token proves nothing anew, so it is as old as the oldest proof behind it.
    facts.prove(methods::TOKEN, Timestamp(*facts.proved_ms.values().min()?));
    Some(facts)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::subsequence;

    use super::*;

    proptest! {
        #[test]
        fn a_token_claims_nothing_that_its_sign_on_lacks_and_nothing_newer(
            names in subsequence(vec![methods::PASSWORD, methods::TOTP, methods::ADDRESS, methods::PASSKEY], 0..=4),
            times in prop::collection::vec(prop::option::of(1..100u64), 4),
            created_ms in 1..100u64,
        ) {
            let timed = names.iter().zip(times).filter_map(|(name, time)| Some((name.to_string(), time?)));
            let methods = names.iter().map(ToString::to_string).collect();
            let row = SignOn { methods, proved_ms: timed.collect(), created_ms, ..SignOn::default() };
            let proved = |name: &String| row.proved_ms.get(name).copied().unwrap_or(created_ms);
            let facts = handed_down(&row);
            prop_assert_eq!(facts.is_some(), !names.is_empty() && !rests_on_address(&row));
            let facts = facts.unwrap_or_default();
            for name in facts.methods.iter().filter(|name| *name != methods::TOKEN) {
                prop_assert!(row.methods.contains(name) && name != methods::ADDRESS);
                prop_assert_eq!(facts.proved_ms[name], proved(name));
                prop_assert!(facts.proved_ms[methods::TOKEN] <= proved(name));
            }
        }
    }
}
