//! What a sign-on's row should hold, given its user and the realm's settings. No I/O.

use std::time::Duration;

use rollcall_identity::User;
use rollcall_protocol::crypto;
use rollcall_protocol::settings::SessionSettings;
use rollcall_protocol::stored::SignOn;
use rollcall_protocol::time::Timestamp;

use crate::realm::Realm;

/// Why a sign-on ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cause {
    LoggedOut,
    MissedCheckIns,
    Idle,
    TooOld,
    Admin,
    UserGone,
    PasswordChanged,
    /// Its user could not be read again within their store's grace.
    StoreOutage,
    Certificate,
    /// The password, token or address that it stood for is no longer good.
    Credential,
    /// Its delegation from another realm ran out, or that realm is no longer trusted.
    Delegation,
    /// Its browser began another, or its user has too many.
    Replaced,
}

impl Cause {
    pub(crate) const ALL: [Self; 12] = [
        Self::LoggedOut,
        Self::MissedCheckIns,
        Self::Idle,
        Self::TooOld,
        Self::Admin,
        Self::UserGone,
        Self::PasswordChanged,
        Self::StoreOutage,
        Self::Certificate,
        Self::Credential,
        Self::Delegation,
        Self::Replaced,
    ];

    /// As metrics and audit events name it.
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::LoggedOut => "logged-out",
            Self::MissedCheckIns => "missed-check-ins",
            Self::Idle => "idle",
            Self::TooOld => "too-old",
            Self::Admin => "admin",
            Self::UserGone => "user-gone",
            Self::PasswordChanged => "password-changed",
            Self::StoreOutage => "store-outage",
            Self::Certificate => "certificate",
            Self::Credential => "credential",
            Self::Delegation => "delegation",
            Self::Replaced => "replaced",
        }
    }
}

/// A client's row has a check-in counter. A browser's has none, nor has a script's: their traffic is their check-in.
pub(crate) fn is_browser(row: &SignOn) -> bool {
    row.counter == 0
}

/// Records a check-in, and moves the deadline.
pub(crate) fn check_in(row: &mut SignOn, sessions: &SessionSettings, now: Timestamp) {
    row.checked_in_ms = now.0;
    row.deadline_ms = (now + timeout(row, sessions)).min(last_moment(row, sessions).0).0;
}

/// Why the row has run out, if it has.
pub(crate) fn lapse(row: &SignOn, sessions: &SessionSettings, now: Timestamp) -> Option<Cause> {
    let (last, cause) = last_moment(row, sessions);
    let deadline = Timestamp(row.deadline_ms);
    (deadline.min(last) <= now).then_some(match () {
        () if last <= deadline => cause,
        () if is_browser(row) => Cause::Idle,
        () => Cause::MissedCheckIns,
    })
}

/// Brings a row into line with its user and the settings. It never gains a pass or time.
pub(crate) fn conform(row: &mut SignOn, user: &User, realm: &Realm, now: Timestamp) {
    let sessions = &realm.settings().sessions;
    row.subject.clone_from(&user.subject);
    row.username.clone_from(&user.username);
    row.identity_version = identity_version(user, row);
    let lost: Vec<_> =
        row.passes.keys().filter(|app| !realm.entry(app, user, row, now).is_allowed()).cloned().collect();
    row.passes.retain(|app, _| !lost.contains(app));
    // A browser's traffic keeps it signed on from anywhere, so its address has a clock of its own.
    let moved_on = is_browser(row) && Timestamp(row.address_seen_ms) + sessions.browser_idle_timeout <= now;
    let is_there = row.address_seen_ms > 0 && !moved_on;
    let gated = realm.address_apps.iter().filter(|id| is_there && realm.admits_address(id.as_str(), user, row, now));
    row.address_apps = gated.map(ToString::to_string).collect();
    row.deadline_ms = row.deadline_ms.min(last_moment(row, sessions).0.0);
    // A client learns a shorter timeout from its next check-in, so it keeps its deadline until then.
    if is_browser(row) {
        row.deadline_ms = row.deadline_ms.min((Timestamp(row.checked_in_ms) + sessions.browser_idle_timeout).0);
    }
}

fn timeout(row: &SignOn, sessions: &SessionSettings) -> Duration {
    match row.credential {
        Some(_) => sessions.browser_idle_timeout.min(crate::credentials::limits::IDLE_TIMEOUT),
        None if is_browser(row) => sessions.browser_idle_timeout,
        None => sessions.check_in_timeout,
    }
}

/// The time past which no check-in can carry the row.
pub(crate) fn last_moment(row: &SignOn, sessions: &SessionSettings) -> (Timestamp, Cause) {
    let aged = sessions.max_age.map_or(Timestamp::NEVER, |age| Timestamp(row.created_ms) + age);
    let certificate = row.certificate.as_ref().map(|used| (Timestamp(used.expires_ms), Cause::Certificate));
    let credential = row.credential.as_ref().map(|used| (Timestamp(used.until_ms), Cause::Credential));
    let delegation = row.delegation.as_ref().map(|used| (Timestamp(used.expires_ms), Cause::Delegation));
    certificate
        .into_iter()
        .chain(credential)
        .chain(delegation)
        .fold((aged, Cause::TooOld), |a, b| if b.0 < a.0 { b } else { a })
}

/// Changes when anything does that a filter may have cached.
pub(crate) fn identity_version(user: &User, row: &SignOn) -> u64 {
    let described =
        serde_json::to_vec(&(&user.username, &user.name, &user.email, &user.groups, &user.attributes, &row.proved_ms));
    u64::from_be_bytes(crypto::prefix(&crypto::sha256(&described.unwrap_or_default())))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rollcall_protocol::stored::CertificateUse;

    use super::*;

    proptest! {
        #[test]
        fn a_row_lasts_until_the_first_of_its_limits(
            gaps in proptest::collection::vec(0..120u64, 1..40),
            max_age in proptest::option::of(1..2000u64),
            expires in proptest::option::of(1..2000u64),
            browser: bool,
        ) {
            let ms = Duration::from_millis;
            let sessions = SessionSettings {
                check_in_interval: ms(30), check_in_timeout: ms(90), browser_idle_timeout: ms(110), max_age: max_age.map(ms),
            };
            let certificate = expires.map(|expires_ms| CertificateUse { expires_ms, ..CertificateUse::default() });
            let mut row = SignOn { counter: (!browser).into(), certificate, ..SignOn::default() };
            let mut now = Timestamp(0);
            for gap in gaps {
                check_in(&mut row, &sessions, now);
                now = now + ms(gap);
                let over = gap >= if browser { 110 } else { 90 } || max_age.into_iter().chain(expires).any(|end| now.0 >= end);
                prop_assert_eq!(lapse(&row, &sessions, now).is_some(), over);
                prop_assert_eq!(row.deadline_ms <= now.0, over);
                if over {
                    break;
                }
            }
        }
    }
}
