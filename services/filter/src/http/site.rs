//! Keeping other web sites from riding on a user's cookie, tunnel or address.

use std::net::IpAddr;

use http::HeaderValue;
use http::header::ORIGIN;
use http::uri::Authority;
use rollcall_protocol::origin::{is_loopback_host, is_same_origin};

use super::Visit;
use super::caller::Kind;
use crate::config::Config;

/// How a browser comes to make a request on the user's account.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Credential {
    /// Browsers withhold it from what other sites embed, since it is `SameSite=Lax`.
    Cookie,
    /// A tunnel or an address, which every page in the browser shares.
    Network,
}

impl Visit<'_> {
    /// The origin that the app must list for this request to pass, if another site made it and it could do harm.
    pub(super) fn foreign_origin(&self, credential: Credential) -> Option<HeaderValue> {
        let headers = &self.head.headers;
        let embedded = || {
            let top_level =
                self.kind == Kind::Navigation && headers.get("sec-fetch-dest").is_none_or(|to| to == "document");
            !top_level && headers.get("sec-fetch-site").is_some_and(|site| site == "cross-site")
        };
        let risky = !self.head.method.is_safe()
            || self.kind == Kind::WebSocket
            || (credential == Credential::Network && embedded());
        (risky && !self.is_same_origin(credential))
            .then(|| headers.get(ORIGIN).cloned().unwrap_or(HeaderValue::from_static("")))
    }

    pub(super) fn is_same_origin(&self, credential: Credential) -> bool {
        let headers = &self.head.headers;
        is_same_origin(headers, &self.config.origin)
            || (credential == Credential::Network && is_same_origin(headers, &format!("http://{}", self.host())))
    }
}

/// Any web page can point a name of its own at the tunnel's local port, and would then be the same origin as the app.
pub(super) fn is_tunnel_host(host: &str, config: &Config) -> bool {
    name_of(host).is_some_and(|name| is_loopback_host(&name) || name == config.authority.host())
}

/// Likewise for the filter's own address, which is also reached by names that public DNS cannot serve.
pub(super) fn is_direct_host(host: &str, config: &Config) -> bool {
    let is_private = |name: String| {
        let is_address = name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
        is_address || !name.contains('.') || [".svc", ".local", ".internal"].iter().any(|end| name.ends_with(end))
    };
    host.is_empty() || is_tunnel_host(host, config) || name_of(host).is_some_and(is_private)
}

fn name_of(host: &str) -> Option<String> {
    host.parse::<Authority>().ok().filter(|_| !host.contains('@')).map(|parsed| parsed.host().to_ascii_lowercase())
}
