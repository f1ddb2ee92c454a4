//! The addresses by which a browser goes from an app to the realm and back.

use serde::Deserialize;
use url::Url;

use crate::crypto;
use crate::ids::AppId;

pub const CALLBACK_PATH: &str = "/.rollcall/callback";
/// The longest `state` that the realm carries through a login.
pub const MAX_STATE_BYTES: usize = 8500;

/// Names the app's rules whose demands a login is to meet. Whoever changes it gains nothing: the filter enforces them.
pub const RULES_PARAMETER: &str = "rules";
const MAX_RULES: usize = 64;

pub fn list_rules(rules: &[usize]) -> String {
    rules.iter().map(usize::to_string).collect::<Vec<_>>().join(".")
}

pub fn listed_rules(text: &str) -> Vec<usize> {
    text.split('.').filter_map(|rule| rule.parse().ok()).take(2 * MAX_RULES).collect()
}

/// The query of `/login` when an app asks for a login.
#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct AppLogin {
    pub app: AppId,
    /// [`attempt_digest`] of a secret that the filter left in the browser, in base64url.
    pub attempt: String,
    /// The filter's own; the realm hands it back unread.
    pub state: String,
}

impl AppLogin {
    pub fn new(app: AppId, attempt_secret: &[u8], state: String) -> Self {
        Self { app, attempt: crypto::base64(&attempt_digest(attempt_secret)), state }
    }

    /// Where the filter sends the browser.
    pub fn login_url(&self, realm_url: &Url) -> Url {
        with(realm_url, "/login", &[("app", self.app.as_str()), ("attempt", &self.attempt), ("state", &self.state)])
    }

    /// Where the realm sends it back.
    pub fn callback_url(&self, app_url: &Url, ticket: &str) -> Url {
        with(app_url, CALLBACK_PATH, &[("ticket", ticket), ("state", &self.state)])
    }
}

/// Binds a ticket to the browser that began the login, without putting that browser's secret in a URL.
pub fn attempt_digest(secret: &[u8]) -> [u8; 32] {
    crypto::digest(&[b"rollcall attempt", secret])
}

/// `base` with another path and query.
pub fn with(base: &Url, path: &str, query: &[(&str, &str)]) -> Url {
    let mut url = base.clone();
    url.set_path(path);
    url.set_query(None);
    if !query.is_empty() {
        url.query_pairs_mut().extend_pairs(query);
    }
    url
}
