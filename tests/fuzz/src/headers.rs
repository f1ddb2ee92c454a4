//! One value, read as each header that we take apart. Nothing that a client adds hides what comes after it.

use std::net::IpAddr;

use http::{HeaderMap, HeaderName, HeaderValue};
use rollcall_pages::Language;
use rollcall_protocol::address::TrustedProxies;
use rollcall_protocol::cookies::{self, CookieJar};
use rollcall_protocol::credentials::{TOKEN_PREFIX, claimed_expiry, recognise};

pub fn examples() -> Vec<Vec<u8>> {
    crate::owned([
        "192.0.2.1, [2001:db8::1]:80,10.0.0.2",
        "a=\"b\"; __Host-rollcall_00000000_session=c",
        "Basic YVxiOmM=, Bearer e30.eyJhdWQiOlsicm9sbGNhbGwuZGV2L2EiXSwiZXhwIjo3fQ.a",
        "zh-CN;q=0.9, en;q=0.8, *",
    ])
}

pub fn check(input: &[u8]) -> bool {
    if HeaderValue::from_bytes(input).is_err() {
        return false;
    }
    let followed_by = |more: &str| [input, more.as_bytes()].concat();
    let header = |name, more: &str| {
        HeaderMap::from_iter([(HeaderName::from_static(name), HeaderValue::try_from(followed_by(more)).unwrap())])
    };

    let (proxies, proxy) = (TrustedProxies(vec!["10.0.0.0/8".parse().unwrap()]), IpAddr::from([10, 0, 0, 1]));
    let client = IpAddr::from([192, 0, 2, 7]);
    assert_eq!(proxies.client(client, &header("x-forwarded-for", "")), Ok(client));
    assert_eq!(proxies.client(proxy, &header("x-forwarded-for", ", 192.0.2.7")), Ok(client));
    assert!(proxies.client(proxy, &header("x-forwarded-for", "")).iter().all(|found| *found == found.to_canonical()));

    let jar = CookieJar::new(&"https://app/".parse().unwrap());
    let ours = jar.set("session", "1", None);
    let sent = header("cookie", &format!("; {}", ours.to_str().unwrap().split(';').next().unwrap()));
    assert_eq!(jar.all(&sent).last(), Some(("session", "1")));
    assert!(jar.all(&sent).count() <= cookies::pairs(&sent).filter(|pair| cookies::is_ours(pair)).count());

    // What is not recognised reaches the app.
    assert!(recognise(&followed_by(&format!("{TOKEN_PREFIX}1")), false).is_some());
    assert!(recognise(input, true).is_some() || recognise(input, false).is_none());
    claimed_expiry(&String::from_utf8_lossy(input));

    let names_chinese = input.to_ascii_lowercase().windows(2).any(|pair| pair == b"zh");
    assert!(names_chinese || Language::asked_for(&header("accept-language", "")) == Language::English);
    input.is_ascii()
}
