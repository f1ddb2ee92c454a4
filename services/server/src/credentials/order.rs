//! Whether a user may have the token that they ask for. No I/O. An error is the cause and the fix.

use std::collections::BTreeSet;
use std::time::Duration;

use rollcall_protocol::client::TokenOrder;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::AppSettings;
use rollcall_protocol::stored::{PersonalToken, SignOn};
use rollcall_protocol::time::Timestamp;

use super::limits;
use crate::sign_ons::Live;

const MAX_NAME_CHARACTERS: usize = 64;
const MAX_APPS: usize = 20;
const DEFAULT_LIFETIME: Duration = Duration::from_secs(30 * 24 * 3600);

/// The token's record, but for its digest.
pub(super) fn fill(live: &Live, order: &TokenOrder, now: Timestamp) -> Result<PersonalToken, String> {
    let longest = live.realm.settings().max_token_lifetime;
    let longest = longest.ok_or("this realm has switched personal tokens off; see its spec.personalTokens")?;
    let lifetime = Some(Duration::from_millis(order.lifetime_ms)).filter(|asked| !asked.is_zero());
    let lifetime = lifetime.unwrap_or(default_lifetime(longest));
    if lifetime > longest {
        return Err(format!("this realm's tokens last at most {}; ask for less", in_words(longest)));
    }
    let name = order.name.trim();
    if name.is_empty() || name.chars().count() > MAX_NAME_CHARACTERS || name.contains(char::is_control) {
        return Err(format!("a token needs a name; write one line of at most {MAX_NAME_CHARACTERS} characters"));
    }
    if !(1..=MAX_APPS).contains(&order.apps.len()) {
        return Err(format!("a token is for certain apps; choose 1 to {MAX_APPS}"));
    }
    if live.user.is_foreign {
        return Err("a token would outlast your delegation; make one in your own realm".into());
    }
    let assurance = limits::handed_down(&live.row)
        .ok_or("this sign-on rests on its address alone, and a token works anywhere; log in as yourself")?;
    let apps: Result<BTreeSet<_>, _> = order.apps.iter().map(|name| app_called(live, &assurance, name, now)).collect();
    let certificate_ends = assurance.certificate.as_ref().map_or(u64::MAX, |certificate| certificate.expires_ms);
    Ok(PersonalToken {
        subject: live.user.subject.clone(),
        username: live.user.username.clone(),
        name: name.to_owned(),
        apps: apps?.into_iter().collect(),
        created_ms: now.0,
        expires_ms: (now + lifetime).0.min(certificate_ends),
        assurance: Some(assurance),
        ..PersonalToken::default()
    })
}

/// The apps for which this user can make a token.
pub(crate) fn eligible(live: &Live) -> impl Iterator<Item = (&AppId, &AppSettings)> {
    let settings = live.realm.settings();
    let takes_tokens =
        |id: &AppId| settings.max_token_lifetime.is_some() && limits::taken_by(settings, id.as_str()).personal_tokens;
    let is_open = |id: &AppId| !live.user.is_foreign && live.realm.admits(id.as_str(), &live.user);
    settings.apps.iter().filter(move |(id, _)| takes_tokens(id) && is_open(id))
}

/// By `namespace/name`, by name alone, or by host.
fn app_called(live: &Live, assurance: &SignOn, name: &str, now: Timestamp) -> Result<String, String> {
    let is_called = |(id, app): &(&AppId, &AppSettings)| {
        id.as_str() == name || id.name() == name || app.url.host_str().is_some_and(|it| it.eq_ignore_ascii_case(name))
    };
    match eligible(live).filter(is_called).collect::<Vec<_>>().as_slice() {
        [(id, app)] if limits::meets_demands(live.realm.settings(), app, assurance, now) => Ok(id.to_string()),
        [(id, _)] => Err(format!("{id} needs a stronger or newer login than this one; log in to it, then try again")),
        [] => Err(format!("no app called {name:?} is open to you and takes tokens; see rollcall status")),
        _ => Err(format!("several apps are called {name:?}; write namespace/name")),
    }
}

pub(crate) fn default_lifetime(longest: Duration) -> Duration {
    DEFAULT_LIFETIME.min(longest)
}

pub(crate) fn in_words(span: Duration) -> String {
    let mut units = [(24 * 3600, "day"), (3600, "hour"), (60, "minute")].into_iter();
    let (size, unit) = units.find(|(size, _)| span.as_secs().is_multiple_of(*size)).unwrap_or((1, "second"));
    let count = span.as_secs() / size;
    format!("{count} {unit}{}", if count == 1 { "" } else { "s" })
}
