//! What an app with a login of its own sends: its cookies, and its Content-Security-Policy.

use std::sync::LazyLock;

use http::header::{COOKIE, SET_COOKIE};
use http::{HeaderMap, HeaderValue};
use rollcall_protocol::cookies::{is_ours, pairs};
use rollcall_protocol::ids::PassId;
use rollcall_protocol::keyring::KeyRing;

// The filter has no reason to export these.
#[path = "../../../services/filter/src/http/own_login/cookies.rs"]
mod cookies;
#[path = "../../../services/filter/src/http/own_login/csp.rs"]
mod csp;

pub fn examples() -> Vec<Vec<u8>> {
    crate::owned([
        "id=a=b; Path=/c; Max-Age=1; Expires=Thu, 01 Jan 1970 00:00:00 GMT",
        "default-src 'none'; sandbox, Script-Src 'nonce-a' 'unsafe-inline'",
        "<meta http-equiv='Content-Security-Policy' content=\"img-src *\">",
    ])
}

pub fn check(input: &[u8]) -> bool {
    let page = csp::without_meta(input);
    assert_eq!(csp::without_meta(&page), page);
    let Ok(line) = HeaderValue::from_bytes(input) else { return false };
    check_cookie(&line);
    line.to_str().map(check_policy).is_ok()
}

/// No cookie of the app's passes for Rollcall's, and a sealed one opens only for its own sign-on.
fn check_cookie(line: &HeaderValue) {
    static KEYS: LazyLock<KeyRing> = LazyLock::new(KeyRing::generate);
    let (mut answer, mut jar) = (HeaderMap::from_iter([(SET_COOKIE, line.clone())]), cookies::Jar::default());
    jar.take("/c/d", &answer);
    let sent = HeaderMap::from_iter(jar.line_for("/c/d", Vec::new()).map(|line| (COOKIE, line)));
    assert!(pairs(&sent).count() <= 1 && !pairs(&sent).any(is_ours));

    let [own, other] = [1, 2].map(|byte| cookies::Seal { keys: &KEYS, pass: PassId([byte; 16]), account: "" });
    own.close_cookies(&mut answer, None, &[]);
    let returned = HeaderMap::from_iter([(COOKIE, answer[SET_COOKIE].clone())]);
    assert_eq!(own.open_cookies(&returned, &[]).len(), usize::from(!is_ours(answer[SET_COOKIE].as_bytes())));
    assert!(other.open_cookies(&returned, &[]).is_empty());
}

/// It loses no policy and no directive, and gains no source but ours.
fn check_policy(policy: &str) {
    const ADDED: [&str; 4] = ["HASH", "URL", "script-src", "connect-src"];
    let words = |text: &str| {
        text.split([' ', '\t', ';', ',']).filter(|word| !word.is_empty()).map(str::to_owned).collect::<Vec<_>>()
    };
    let amended = csp::allow(policy, ADDED[0], ADDED[1]);
    let (before, after) = (words(policy), words(&amended));
    assert_eq!(amended.matches(',').count(), policy.matches(',').count());
    assert!(after.iter().all(|word| before.contains(word) || ADDED.contains(&word.as_str())), "{amended}");
    assert!(before.iter().all(|word| after.contains(word) || word.eq_ignore_ascii_case("'none'")), "{amended}");
    assert!(words(&csp::from_meta(policy)).iter().all(|word| before.contains(word)));
}
