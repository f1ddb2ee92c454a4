//! Removing the headers and cookies that must not cross the filter.

use http::header::{CONNECTION, CONTENT_LENGTH, COOKIE, EXPECT, SET_COOKIE, TE, TRANSFER_ENCODING};
use http::{HeaderMap, HeaderName, HeaderValue};
use rollcall_protocol::cookies;

use super::identity::IdentityHeaders;

/// RFC 9110 §7.6.1, and those that only an earlier proxy could mean.
const HOP_BY_HOP: [&str; 9] = [
    "connection",
    "http2-settings",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "transfer-encoding",
    "upgrade",
];

/// What apps believe because a proxy says it: who the user is, where they are, and which path they really asked for.
const CLAIMS: [&str; 17] = [
    "cf-connecting-ip",
    "client-ip",
    "forwarded",
    "proxy",
    "remote-email",
    "remote-groups",
    "remote-name",
    "remote-user",
    "true-client-ip",
    "x-client-ip",
    "x-cluster-client-ip",
    "x-envoy-original-path",
    "x-forwarded",
    "x-original-uri",
    "x-original-url",
    "x-real-ip",
    "x-rewrite-url",
];
const CLAIM_PREFIXES: [&str; 6] =
    ["x-auth-request-", "x-forwarded-", "x-original-forwarded-", "x-remote-", "x-rollcall-", "x-webauth-"];

/// For headers and trailers alike. Ours are added afterwards, so that `Connection` cannot name them away.
pub(super) fn clean_request(headers: &mut HeaderMap, identity: &IdentityHeaders) {
    let takes_trailers = tokens(headers, TE).any(|token| token.eq_ignore_ascii_case(b"trailers"));
    // The filter answers `Expect` itself, when it first reads the body.
    remove_hop_by_hop_and(headers, |name| name == EXPECT || is_claim(name.as_str(), identity));
    if takes_trailers {
        headers.insert(TE, HeaderValue::from_static("trailers"));
    }
    match apps_cookies(headers) {
        Some(line) => headers.insert(COOKIE, line),
        None => headers.remove(COOKIE),
    };
}

pub(super) fn is_claim(name: &str, identity: &IdentityHeaders) -> bool {
    CLAIMS.into_iter().chain(identity.names()).any(|claim| reads_as(name, claim))
        || CLAIM_PREFIXES.iter().any(|prefix| name.get(..prefix.len()).is_some_and(|start| reads_as(start, prefix)))
}

/// Joined into one line, since HTTP/2 splits them and HTTP/1.1 apps read only one.
pub(super) fn apps_cookies(headers: &HeaderMap) -> Option<HeaderValue> {
    let kept: Vec<_> = cookies::pairs(headers).filter(|pair| !cookies::is_ours(pair)).collect();
    HeaderValue::try_from(kept.join(&b"; "[..])).ok().filter(|line| !line.is_empty())
}

pub(crate) fn clean_response(headers: &mut HeaderMap) {
    if headers.contains_key(TRANSFER_ENCODING) {
        headers.remove(CONTENT_LENGTH);
    }
    remove_hop_by_hop_and(headers, |_| false);
    // Browsers send a cookie with no name back as its value alone, which would then read as a name.
    let is_ours = |line: &HeaderValue| {
        let line = line.as_bytes().trim_ascii_start();
        cookies::is_ours(line.strip_prefix(b"=").unwrap_or(line))
    };
    if headers.get_all(SET_COOKIE).iter().any(is_ours) {
        let kept: Vec<_> = headers.get_all(SET_COOKIE).iter().filter(|line| !is_ours(line)).cloned().collect();
        headers.remove(SET_COOKIE);
        headers.extend(kept.into_iter().map(|line| (SET_COOKIE, line)));
    }
}

fn remove_hop_by_hop_and(headers: &mut HeaderMap, unwanted: impl Fn(&HeaderName) -> bool) {
    let named = tokens(headers, CONNECTION).filter_map(|token| std::str::from_utf8(token).ok());
    let named = named.filter(|name| headers.contains_key(*name)).filter_map(|name| name.parse().ok());
    let known = headers.keys().filter(|name| HOP_BY_HOP.contains(&name.as_str()) || unwanted(name)).cloned();
    for name in named.chain(known).collect::<Vec<HeaderName>>() {
        headers.remove(name);
    }
}

pub(crate) fn tokens(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &[u8]> {
    headers
        .get_all(name)
        .into_iter()
        .flat_map(|line| line.as_bytes().split(|&byte| byte == b','))
        .map(<[u8]>::trim_ascii)
}

/// CGI and its heirs turn punctuation in a name into `_`, so `X_Forwarded.User` reads as `X-Forwarded-User`.
pub(super) fn reads_as(name: &str, other: &str) -> bool {
    let fold = |byte: u8| if byte.is_ascii_alphanumeric() { byte } else { b'-' };
    name.len() == other.len() && name.bytes().map(fold).eq(other.bytes().map(fold))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::http::identity::tests::headers as identity;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn no_spelling_of_a_claim_survives(name in "(?i-u)(x[-_.~]forwarded[-_.][a-z]{1,6}|my[-_.]user|remote[-_.]user)") {
            let mut headers = HeaderMap::new();
            headers.append(name.parse::<HeaderName>().unwrap(), "admin".parse().unwrap());
            headers.append("x-forwarder", "kept".parse().unwrap());
            clean_request(&mut headers, &identity(None, 100));
            prop_assert_eq!(headers.keys().collect::<Vec<_>>(), ["x-forwarder"]);
        }

        #[test]
        fn the_apps_cookies_pass_in_order_and_ours_do_not(
            pairs in prop::collection::vec(("(rollcall_|__Host-rollcall_|app)[a-z]{0,4}=[!-:<-~]{0,8}", "; |;|\n"), 0..8),
        ) {
            let mut headers = HeaderMap::new();
            for line in pairs.iter().map(|(pair, end)| format!("{pair}{end}")).collect::<String>().lines() {
                headers.append(COOKIE, line.parse().unwrap());
            }
            clean_request(&mut headers, &identity(None, 100));
            let own: Vec<_> = pairs.iter().map(|(pair, _)| pair.as_str()).filter(|pair| pair.starts_with("app")).collect();
            let lines: Vec<_> = headers.get_all(COOKIE).iter().map(|line| line.to_str().unwrap()).collect();
            prop_assert_eq!(lines.concat(), own.join("; "));
            prop_assert_eq!(lines.len(), own.len().min(1));
        }
    }
}
