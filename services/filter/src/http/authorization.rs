//! Telling Rollcall's credentials from the app's own, in `Authorization` and `Proxy-Authorization`.

use http::header::{AUTHORIZATION, PROXY_AUTHORIZATION};
use http::{HeaderMap, HeaderName, HeaderValue};
use rollcall_protocol::control::present_request::Credential;
use rollcall_protocol::credentials::recognise;

use crate::config::Config;

pub(super) fn ours(headers: &HeaderMap, config: &Config) -> Option<Credential> {
    ours_in(headers, PROXY_AUTHORIZATION, config).or_else(|| ours_in(headers, AUTHORIZATION, config))
}

/// The lines of `Authorization` that are for the app.
pub(super) fn apps_own(headers: &HeaderMap, config: &Config) -> Vec<(HeaderName, HeaderValue)> {
    // A caller who sends ours in the other header does so to keep this one for the app.
    let takes_passwords = || config.proxy.credentials.basic && ours_in(headers, PROXY_AUTHORIZATION, config).is_none();
    let lines = headers.get_all(AUTHORIZATION).iter();
    let own = lines.filter(|line| recognise(line.as_bytes(), takes_passwords()).is_none());
    own.map(|line| (AUTHORIZATION, line.clone())).collect()
}

/// `Proxy-Authorization` is hop-by-hop, and goes with the rest of those.
pub(super) fn remove_ours(headers: &mut HeaderMap, config: &Config) {
    if headers.contains_key(AUTHORIZATION) {
        let own = apps_own(headers, config);
        headers.remove(AUTHORIZATION);
        headers.extend(own);
    }
}

/// Many programs send a password only once they are challenged for it.
pub(super) fn challenge(config: &Config) -> Option<HeaderValue> {
    let challenge = format!("Basic realm=\"{}\", charset=\"UTF-8\"", config.app);
    config.proxy.credentials.basic.then_some(challenge)?.try_into().ok()
}

fn ours_in(headers: &HeaderMap, name: HeaderName, config: &Config) -> Option<Credential> {
    headers.get_all(name).iter().find_map(|line| recognise(line.as_bytes(), config.proxy.credentials.basic))
}
