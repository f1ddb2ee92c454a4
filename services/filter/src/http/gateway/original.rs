//! Rebuilding the request that a gateway asks about.

use http::header::{HOST, SEC_WEBSOCKET_VERSION, TRANSFER_ENCODING, UPGRADE};
use http::request::Parts;
use http::uri::Authority;
use http::{HeaderMap, HeaderValue, Method, Request, Uri};

use crate::http::host_of;
use crate::refusal::Refusal;

const UNREADABLE: Refusal = Refusal::Malformed("The request's method, host or address is not valid.");
const OTHER_HOST: Refusal = Refusal::Malformed(
    "The gateway asked about a host that is not this app's. The app's owner should check its url, and the route.",
);

/// The app gets the gateway's copy of the target, so one that would not be judged byte for byte is refused.
pub(super) fn rebuild(method: &str, host: &str, target: &str, mut headers: HeaderMap) -> Result<Parts, Refusal> {
    let uri: Uri = target.parse().map_err(|_| UNREADABLE)?;
    if !target.starts_with('/') || uri.path_and_query().is_none_or(|read| read.as_str() != target) {
        return Err(UNREADABLE);
    }
    headers.insert(HOST, host.parse().map_err(|_| UNREADABLE)?);
    headers.remove(TRANSFER_ENCODING);
    // `Upgrade` does not survive the hop, and a WebSocket from another site must still be known for one.
    if headers.contains_key(SEC_WEBSOCKET_VERSION) {
        headers.insert(UPGRADE, HeaderValue::from_static("websocket"));
    }
    let (mut head, ()) = Request::new(()).into_parts();
    (head.method, head.uri, head.headers) = (method.parse::<Method>().map_err(|_| UNREADABLE)?, uri, headers);
    Ok(head)
}

/// The host and target of an absolute URL, with nothing tidied up.
pub(super) fn split_url(url: &str) -> Result<(&str, &str), Refusal> {
    let rest = url.strip_prefix("https://").or(url.strip_prefix("http://")).ok_or(UNREADABLE)?;
    rest.find('/').and_then(|slash| rest.split_at_checked(slash)).ok_or(UNREADABLE)
}

/// One app's public paths must not open another's route. Ports are left out, as load balancers change them.
pub(super) fn check_host(head: &Parts, own: &str) -> Result<(), Refusal> {
    let asked = host_of(head).filter(|host| !host.contains('@')).and_then(|host| host.parse::<Authority>().ok());
    asked.is_some_and(|asked| asked.host().eq_ignore_ascii_case(own)).then_some(()).ok_or(OTHER_HOST)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn judged(url: &str) -> Result<String, Refusal> {
        let (host, target) = split_url(url)?;
        let head = rebuild("GET", host, target, HeaderMap::new())?;
        check_host(&head, "wiki.example.com").map(|()| head.uri.to_string())
    }

    #[test]
    fn an_address_is_kept_as_it_was_sent() {
        for target in ["/", "//a/../b;c?d=%2F&e", "/a?", "/caf\u{e9}"] {
            assert_eq!(judged(&format!("https://Wiki.example.com:8443{target}")).as_deref(), Ok(target));
        }
        assert_eq!(judged("https://wiki.example.com/public#/../admin"), Err(UNREADABLE));
        assert_eq!(judged("https://blog.example.com/"), Err(OTHER_HOST));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 4000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
        })]

        // A gateway pastes the URL together from the Host header, which holds no slash, and the target.
        #[test]
        fn no_host_or_target_has_another_path_judged(
            host in r"(wiki\.example\.com|[?#@:\\ ]|80){1,3}",
            target in r"/(public|[/?#@:\\ .;]|%2f|é){0,6}",
        ) {
            if let Ok(judged) = judged(&format!("http://{host}{target}")) {
                prop_assert_eq!(judged, target);
            }
        }
    }
}
