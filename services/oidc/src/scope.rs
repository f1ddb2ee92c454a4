//! Which scopes a client is granted.

use rollcall_protocol::settings::OidcSettings;

use crate::{Code, Error, Parameters};

pub const OPENID: &str = "openid";
pub const PROFILE: &str = "profile";
pub const EMAIL: &str = "email";
pub const GROUPS: &str = "groups";
pub const STANDARD: [&str; 4] = [OPENID, PROFILE, EMAIL, GROUPS];
/// No token outlives its sign-on, so this is never granted.
const OFFLINE_ACCESS: &str = "offline_access";

/// Unknown scopes are left out and not refused (OpenID Connect Core §3.1.2.1).
pub fn for_user(request: &Parameters, client: &OidcSettings) -> String {
    join(request.words("scope").filter(|word| is_known(word, client)))
}

/// With no user there are only the app's own scopes, and a request that names none gets them all.
pub fn for_client(request: &Parameters, client: &OidcSettings) -> String {
    let wanted = |own: &&str| request.get("scope").is_none_or(|scope| has(scope, own));
    join(client.scopes.iter().map(String::as_str).filter(wanted))
}

/// A refresh may ask for less than was granted. Many clients just repeat their first request, unknown scopes and all.
pub fn for_refresh(request: &Parameters, client: &OidcSettings, granted: &str) -> Result<String, Error> {
    if request.words("scope").all(|word| word == OFFLINE_ACCESS) {
        return Ok(join(granted.split(' ').filter(|word| is_known(word, client))));
    }
    let wanted = for_user(request, client);
    let is_within = wanted.split_whitespace().all(|word| has(granted, word));
    is_within.then_some(wanted).ok_or(Code::InvalidScope.because("a refresh cannot add a scope; authorize again"))
}

pub fn has(scope: &str, wanted: &str) -> bool {
    scope.split(' ').any(|word| word == wanted)
}

fn is_known(word: &str, client: &OidcSettings) -> bool {
    STANDARD.contains(&word) || client.scopes.iter().any(|own| own == word)
}

fn join<'a>(words: impl Iterator<Item = &'a str>) -> String {
    let mut distinct = Vec::new();
    for word in words {
        if !distinct.contains(&word) {
            distinct.push(word);
        }
    }
    distinct.join(" ")
}
