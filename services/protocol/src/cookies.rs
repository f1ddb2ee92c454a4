//! Rollcall's cookies: host-only, HttpOnly, and named so that a filter can keep all of them from its app.

use std::time::Duration;

use http::header::COOKIE;
use http::{HeaderMap, HeaderValue};
use url::Url;

use crate::crypto;

const PREFIX: &str = "rollcall_";
const SECURE_PREFIX: &str = "__Host-";

/// The cookies of one realm or app.
#[derive(Clone, Debug)]
pub struct CookieJar {
    stem: String,
    secure: bool,
}

impl CookieJar {
    /// Browsers share cookies between the ports of a host, so the names differ by origin.
    pub fn new(url: &Url) -> Self {
        let secure = url.scheme() == "https";
        let tag: [u8; 4] = crypto::prefix(&crypto::digest(&[url.as_str().as_bytes()]));
        Self { stem: format!("{}{PREFIX}{}_", if secure { SECURE_PREFIX } else { "" }, crypto::hex(&tag)), secure }
    }

    /// The request's cookies from this jar, by their short names.
    pub fn all<'a>(&'a self, headers: &'a HeaderMap) -> impl Iterator<Item = (&'a str, &'a str)> {
        pairs(headers)
            .filter_map(|pair| std::str::from_utf8(pair.strip_prefix(self.stem.as_bytes())?).ok()?.split_once('='))
    }

    pub fn get<'a>(&'a self, headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
        self.all(headers).find(|(found, _)| *found == name).map(|(_, value)| value)
    }

    /// A `Set-Cookie` value. It is `Lax` because a login arrives by a redirect from another site.
    pub fn set(&self, name: &str, value: &str, lifetime: Option<Duration>) -> HeaderValue {
        let secure = if self.secure { "; Secure" } else { "" };
        let age = lifetime.map(|span| format!("; Max-Age={}", span.as_secs())).unwrap_or_default();
        let text = format!("{}{name}={value}; Path=/; HttpOnly; SameSite=Lax{secure}{age}", self.stem);
        let mut header = HeaderValue::try_from(text).unwrap_or(HeaderValue::from_static(""));
        header.set_sensitive(true);
        header
    }

    pub fn clear(&self, name: &str) -> HeaderValue {
        self.set(name, "", Some(Duration::ZERO))
    }
}

/// Each `name=value` of a request, as bytes: another cookie's stray encoding must not hide ours.
pub fn pairs(headers: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    let lines = headers.get_all(COOKIE).iter();
    lines
        .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'))
        .map(<[u8]>::trim_ascii)
        .filter(|pair| !pair.is_empty())
}

/// Whether a cookie pair or a `Set-Cookie` value is Rollcall's, of whichever realm or app.
pub fn is_ours(cookie: &[u8]) -> bool {
    let cookie = cookie.trim_ascii_start();
    cookie.strip_prefix(SECURE_PREFIX.as_bytes()).unwrap_or(cookie).starts_with(PREFIX.as_bytes())
}
