//! Request paths: however an app reads one, it gets round no rule and makes nothing public.

use std::sync::LazyLock;

use percent_encoding::percent_decode_str;
use rollcall_policy::Policy;
use rollcall_protocol::settings::{AppSettings, Audience, PathRule};
use serde_json::json;
use url::Url;

const RESTRICTED: [&str; 2] = ["/admin", "/open/secret"];
const PUBLIC: &str = "/open";

/// What proxies and frameworks do to a path, written apart from the product's own list.
const HABITS: [fn(&str) -> String; 7] = [
    |path| percent_decode_str(path).decode_utf8_lossy().into_owned(),
    |path| path.to_lowercase(),
    |path| path.replace('\\', "/"),
    |path| path.replace("//", "/"),
    |path| path.split(';').next().unwrap().to_owned(),
    |path| path.split('/').map(|segment| segment.split(';').next().unwrap()).collect::<Vec<_>>().join("/"),
    |path| Url::parse("http://app/").unwrap().join(path).map_or(path.to_owned(), |url| url.path().to_owned()),
];

pub fn examples() -> Vec<Vec<u8>> {
    crate::owned(["/open/a%20b", "/ADMIN/x", "/open/%2e%2e/admin", "/open;a=b/secret", "/a%2Fb%5Cc", "/%2561dmin"])
}

pub fn check(input: &[u8]) -> bool {
    static POLICY: LazyLock<Policy> = LazyLock::new(|| {
        let (paths, audience) = (RESTRICTED.map(String::from).into(), Audience::default());
        let rules = vec![PathRule { paths, methods: Vec::new(), audience, require: None }];
        Policy::new(&AppSettings { rules, ..app() })
    });
    let Some(target) = http::Uri::try_from(input).ok().filter(|_| input.starts_with(b"/")) else { return false };
    let route = POLICY.route(target.path());
    for reading in readings(target.path()) {
        let is_within =
            |prefix| reading.strip_prefix(prefix).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'));
        assert!(route.is_narrowed() || !RESTRICTED.into_iter().any(is_within), "no rule applies to {reading:?}");
        assert!(!route.is_public() || is_within(PUBLIC), "{reading:?} is public");
    }
    true
}

/// An HTTP app that is open to `staff`.
pub(crate) fn app() -> AppSettings {
    let second = json!({"secs": 1, "nanos": 0});
    let headers = json!({"user": "a", "email": "b", "groups": "c", "subject": "d", "maxGroupsBytes": 64});
    let filter = json!({
        "port": 1, "protocol": "Http", "publicPaths": [PUBLIC], "allowedOrigins": [], "failClosedAfter": second,
        "idleTimeout": second, "upstreamHttp2": false, "headers": headers, "trustedProxies": [], "proxyProtocol": false,
    });
    let audience = Audience { groups: vec!["staff".into()], ..Audience::default() };
    let app = json!({"url": "https://app", "displayName": "", "audience": audience, "rules": [], "filter": filter});
    serde_json::from_value(app).unwrap()
}

/// All that comes of up to three habits in a row.
fn readings(path: &str) -> Vec<String> {
    (0..3).fold(vec![path.to_owned()], |mut all, _| {
        all.extend(all.iter().flat_map(|path| HABITS.map(|habit| habit(path))).collect::<Vec<_>>());
        all.sort_unstable();
        all.dedup();
        all
    })
}
