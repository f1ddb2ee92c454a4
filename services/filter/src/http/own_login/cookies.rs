//! The app's cookies: sealed while the browser holds them, and in a jar while the filter logs in.

use http::header::SET_COOKIE;
use http::{HeaderMap, HeaderValue};
use rollcall_protocol::ids::PassId;
use rollcall_protocol::keyring::KeyRing;
use rollcall_protocol::{cookies, crypto};

/// Of one login. Together with the next, this bounds what the filter holds for a sign-on.
const MAX_COOKIES: usize = 32;
/// What browsers take.
const MAX_COOKIE_BYTES: usize = 4096;

/// A name and a value.
pub(super) type Pair = (Vec<u8>, Vec<u8>);

/// What it seals opens only for the same sign-on, app, account and name.
pub(super) struct Seal<'a> {
    pub keys: &'a KeyRing,
    pub pass: PassId,
    pub account: &'a str,
}

#[derive(Default)]
pub(super) struct Jar(Vec<Cookie>);

struct Cookie {
    name: Vec<u8>,
    value: Vec<u8>,
    /// From the first semicolon on.
    attributes: String,
}

impl Seal<'_> {
    pub(super) fn close(&self, name: &[u8], value: &[u8]) -> String {
        crypto::base64(&self.keys.seal(&self.purpose(name), value))
    }

    pub(super) fn open(&self, name: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
        self.keys.open(&self.purpose(name), &crypto::from_base64(str::from_utf8(sealed).ok()?)?)
    }

    /// A cookie that does not open is dropped, so that nobody can bring a session from elsewhere.
    pub(super) fn open_cookies(&self, sent: &HeaderMap, readable: &[String]) -> Vec<Pair> {
        let open = |(name, value): Pair| {
            let value = if is_listed(&name, readable) { value } else { self.open(&name, &value)? };
            Some((name, value))
        };
        cookies::pairs(sent).filter(|pair| !cookies::is_ours(pair)).map(split).filter_map(open).collect()
    }

    /// Seals what a response sets, and before it sets what `login` holds.
    pub(super) fn close_cookies(&self, response: &mut HeaderMap, login: Option<&Jar>, readable: &[String]) {
        let set: Vec<_> = response.get_all(SET_COOKIE).iter().map(Cookie::parse).collect();
        response.remove(SET_COOKIE);
        for Cookie { name, value, attributes } in login.iter().flat_map(|jar| &jar.0).chain(&set) {
            let value = if is_listed(name, readable) { value.clone() } else { self.close(name, value).into() };
            if name.len() + value.len() > MAX_COOKIE_BYTES {
                let cookie = String::from_utf8_lossy(name);
                tracing::warn!(?cookie, "a cookie is too long to seal; list it in filter.login.readableCookies");
            }
            let line = HeaderValue::from_bytes(&[name, &b"="[..], &value, attributes.as_bytes()].concat());
            if let Ok(line) = line {
                response.append(SET_COOKIE, line);
            }
        }
    }

    fn purpose(&self, name: &[u8]) -> String {
        let bound = crypto::digest(&[&self.pass.0, self.account.as_bytes(), name]);
        format!("app cookie v1 {}", crypto::base64(&bound))
    }
}

impl Jar {
    /// Takes what the answer to a request for `path` sets.
    pub(super) fn take(&mut self, path: &str, response: &HeaderMap) {
        let lines = response.get_all(SET_COOKIE).iter().filter(|line| line.len() <= 2 * MAX_COOKIE_BYTES);
        for mut cookie in lines.map(Cookie::parse).filter(|it| !it.name.is_empty() && !cookies::is_ours(&it.name)) {
            // The browser gets it in answer to another path, so its default must be spelt out (RFC 6265 §5.1.4).
            if !cookie.path().starts_with('/') {
                let path = path.split(';').next().unwrap_or_default();
                let folder = path.rsplit_once('/').map(|(folder, _)| folder).filter(|folder| !folder.is_empty());
                cookie.attributes += &format!("; Path={}", folder.unwrap_or("/"));
            }
            self.0.retain(|old| (&old.name, old.path()) != (&cookie.name, cookie.path()));
            if self.0.len() < MAX_COOKIES {
                self.0.push(cookie);
            }
        }
    }

    /// The `Cookie` header for `path`, with those of `older` that the jar does not replace.
    pub(super) fn line_for(&self, path: &str, mut older: Vec<Pair>) -> Option<HeaderValue> {
        let own: Vec<_> = self.0.iter().filter(|cookie| cookie.covers(path)).collect();
        older.retain(|(name, _)| own.iter().all(|cookie| cookie.name != *name));
        let own = own.into_iter().filter(|cookie| !cookie.is_deletion()).map(|it| (it.name.clone(), it.value.clone()));
        let pairs: Vec<_> = own.chain(older).map(|(name, value)| [name, value].join(&b'=')).collect();
        let mut line = HeaderValue::from_bytes(&pairs.join(&b"; "[..])).ok().filter(|line| !line.is_empty())?;
        line.set_sensitive(true);
        Some(line)
    }
}

impl Cookie {
    fn parse(line: &HeaderValue) -> Self {
        let line = line.as_bytes();
        let (pair, attributes) = line.split_at(line.iter().position(|&byte| byte == b';').unwrap_or(line.len()));
        let (name, value) = split(pair);
        Self { name, value, attributes: String::from_utf8_lossy(attributes).into_owned() }
    }

    fn attribute(&self, wanted: &str) -> Option<&str> {
        let mut attributes = self.attributes.rsplit(';').filter_map(|attribute| attribute.split_once('='));
        attributes.find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted)).map(|(_, value)| value.trim())
    }

    fn path(&self) -> &str {
        self.attribute("path").unwrap_or_default()
    }

    fn covers(&self, path: &str) -> bool {
        let rest = path.strip_prefix(self.path());
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/') || self.path().ends_with('/'))
    }

    /// Those that delete by date alone send an empty value, or the year 1970.
    fn is_deletion(&self) -> bool {
        match self.attribute("max-age").and_then(|age| age.parse::<i64>().ok()) {
            Some(age) => age <= 0,
            None => self.attribute("expires").is_some_and(|date| self.value.is_empty() || date.contains("1970")),
        }
    }
}

/// RFC 6265bis §5.6: with no `=`, it is all value.
fn split(pair: &[u8]) -> Pair {
    let mut halves = pair.splitn(2, |&byte| byte == b'=').map(|half| half.trim_ascii().to_vec());
    match (halves.next().unwrap_or_default(), halves.next()) {
        (name, Some(value)) => (name, value),
        (value, None) => (Vec::new(), value),
    }
}

fn is_listed(name: &[u8], readable: &[String]) -> bool {
    readable.iter().any(|listed| listed.as_bytes() == name)
}

#[cfg(test)]
mod tests {
    use http::header::COOKIE;
    use proptest::prelude::*;

    use super::*;

    fn setting(lines: &[&str]) -> HeaderMap {
        lines.iter().map(|line| (SET_COOKIE, line.parse().unwrap())).collect()
    }

    #[test]
    fn the_jar_follows_paths_replacements_and_deletions() {
        let mut jar = Jar::default();
        jar.take("/app/login", &setting(&["a=1", "b=1; Path=/", "c=1; path=/other", "d=1; Path=/", "rollcall_x=1"]));
        jar.take("/app/login", &setting(&["b=2; Path=/", "d=; Max-Age=0; Path=/"]));
        let older = || ["b", "d", "e"].map(|name| (name.into(), "old".into())).to_vec();
        assert_eq!(jar.line_for("/app/page", older()).unwrap(), "a=1; b=2; e=old");
        assert_eq!(jar.line_for("/application", older()).unwrap(), "b=2; e=old");
    }

    proptest! {
        #[test]
        fn a_cookie_comes_back_only_to_its_sign_on_and_account(name in "[a-z_]{1,7}", value in "[!#-+--:<-~]{12,40}") {
            let keys = KeyRing::generate();
            let seal = Seal { keys: &keys, pass: PassId([1; 16]), account: "a" };
            let mut response = setting(&[&format!("{name}={value}; HttpOnly")]);
            seal.close_cookies(&mut response, None, &[]);
            let pair = response[SET_COOKIE].to_str().unwrap().strip_suffix("; HttpOnly").unwrap();
            prop_assert!(!pair.contains(&value));
            let sent = format!("{pair}; plain=1; moved{pair}; theme=dark");
            let sent = HeaderMap::from_iter([(COOKIE, sent.parse().unwrap())]);
            let theme = (b"theme".to_vec(), b"dark".to_vec());
            prop_assume!(name != "theme");
            prop_assert_eq!(seal.open_cookies(&sent, &["theme".into()]), [(name.into(), value.into()), theme]);
            for other in [Seal { pass: PassId([2; 16]), ..seal }, Seal { account: "b", ..seal }] {
                prop_assert!(other.open_cookies(&sent, &[]).is_empty());
            }
        }
    }
}
