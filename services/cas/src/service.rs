//! Service URLs: which spellings name the same service, and adding to one without disturbing it.

use percent_encoding::percent_decode_str;
use rollcall_protocol::crypto;
use url::{Url, form_urlencoded};

use crate::Refusal;

const MAX_BYTES: usize = 4096;
const SERVLET_SESSION: &str = ";jsessionid=";

/// An HTTP address, read as a browser reads it.
#[derive(Clone, Debug)]
pub struct Service(Url);

impl Service {
    pub fn parse(text: &str) -> Result<Self, Refusal> {
        let is_plain = text.len() <= MAX_BYTES && !text.contains(char::is_control);
        let is_usable = |url: &Url| {
            matches!(url.scheme(), "http" | "https") && url.username().is_empty() && url.password().is_none()
        };
        Url::parse(text).ok().filter(|url| is_plain && is_usable(url)).map(Self).ok_or(Refusal::MalformedService)
    }

    pub fn url(&self) -> &Url {
        &self.0
    }

    pub fn is_on(&self, site: &Url) -> bool {
        self.0.origin() == site.origin()
    }

    /// Without the session id that a servlet container adds on a first visit, and leaves out afterwards.
    pub fn path(&self) -> &str {
        let is_id = |id: &str| id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_!".contains(&byte));
        let path = self.0.path();
        path.rsplit_once(SERVLET_SESSION).filter(|(_, id)| is_id(id)).map_or(path, |(bare, _)| bare)
    }

    /// Equal for two spellings of one service. Clients rebuild the URL from the request that brings the ticket, so its
    /// escapes, the order of its parameters and its fragment may have changed.
    pub fn digest(&self) -> [u8; 32] {
        let decode = |text: &str| percent_decode_str(text).collect::<Vec<u8>>();
        let segments: Vec<_> = self.path().split('/').map(decode).collect();
        let split = |pair: &str| {
            let pair = pair.replace('+', " ");
            let (name, value) = pair.split_once('=').unwrap_or((&pair, ""));
            [decode(name), decode(value)]
        };
        let mut pairs: Vec<_> = self.own_parameters().map(split).collect();
        pairs.sort_by(|[left, _], [right, _]| left.cmp(right));
        let digest = |parts: &[Vec<u8>]| crypto::digest(&parts.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let origin = self.0.origin().ascii_serialization();
        crypto::digest(&[origin.as_bytes(), &digest(&segments), &digest(pairs.as_flattened())])
    }

    /// The address without any earlier ticket, and with `added` at the end of its query.
    pub fn with(&self, added: &[(&str, &str)]) -> Url {
        let added = form_urlencoded::Serializer::new(String::new()).extend_pairs(added).finish();
        let parts: Vec<_> = self.own_parameters().chain((!added.is_empty()).then_some(added.as_str())).collect();
        let mut url = self.0.clone();
        url.set_query((!parts.is_empty()).then(|| parts.join("&")).as_deref());
        url
    }

    fn own_parameters(&self) -> impl Iterator<Item = &str> {
        // An app may have a `ticket` parameter of its own, such as a help desk's.
        let is_ours = |pair: &str| pair.starts_with("ticket=ST-") || pair.starts_with("ticket=PT-");
        self.0.query().unwrap_or_default().split('&').filter(move |pair| !pair.is_empty() && !is_ours(pair))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn same(left: &str, right: &str) -> bool {
        Service::parse(left).unwrap().digest() == Service::parse(right).unwrap().digest()
    }

    #[test]
    fn spellings_of_one_service_match() {
        for (left, right) in [
            ("https://wiki.example.com", "HTTPS://Wiki.Example.com:443/"),
            ("https://a.example/p?", "https://a.example/p#part"),
            ("https://a.example/%7euser/caf%c3%a9", "https://a.example/~user/café"),
            ("https://a.example/p;jsessionid=1A2B.node1?x=1", "https://a.example/p?x=1"),
            ("https://a.example/?next=%2Fa+b&flag", "https://a.example/?flag=&next=/a%20b"),
            ("https://a.example/?x=1&ticket=ST-1", "https://a.example/?x=1"),
        ] {
            assert!(same(left, right), "{left} {right}");
        }
    }

    #[test]
    fn any_other_origin_path_or_value_does_not() {
        let others = [
            "http://a.example/p/q?x=1&x=2",
            "https://a.example:8443/p/q?x=1&x=2",
            "https://a.example.org/p/q?x=1&x=2",
            "https://a.example/p/q/?x=1&x=2",
            "https://a.example/p/Q?x=1&x=2",
            "https://a.example/p%2Fq?x=1&x=2",
            "https://a.example/p/q;jsessionid=1/r?x=1&x=2",
            "https://a.example/p/q?x=2&x=1",
            "https://a.example/p/q?x=1%26x=2",
            "https://a.example/p/q?x=1&x=2&ticket=7",
            "https://a.example/p/q",
        ];
        for other in others {
            assert!(!same("https://a.example/p/q?x=1&x=2", other), "{other}");
        }
        assert!(!same("https://a.example/?x=%FE", "https://a.example/?x=%FF"));
    }

    #[test]
    fn the_ticket_goes_before_the_fragment_and_leaves_the_query_as_it_was() {
        let service = Service::parse("https://a.example/p?a=%7e+b&ticket=ST-old&c#/x?y").unwrap();
        assert_eq!(service.with(&[("ticket", "ST-1")]).as_str(), "https://a.example/p?a=%7e+b&c&ticket=ST-1#/x?y");
    }

    proptest! {
        #[test]
        fn a_ticket_never_leaves_the_origin_that_was_judged(
            text in r"(https:|blob:)?(/|\\|@|\.|\t|%2f|:|#|\?|&|=| |wiki\.example\.com|other\.example){0,9}",
        ) {
            let site: Url = "https://wiki.example.com".parse().unwrap();
            if let Ok(service) = Service::parse(&text) && service.is_on(&site) {
                let sent = service.with(&[("ticket", "ST-1")]);
                prop_assert!(sent.as_str().starts_with("https://wiki.example.com/"));
                prop_assert_eq!(Service::parse(sent.as_str()).unwrap().digest(), service.digest());
            }
        }
    }
}
