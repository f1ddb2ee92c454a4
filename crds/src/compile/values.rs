//! Parsers for the values that realms and apps share. An error is the cause and the fix.

use std::net::IpAddr;
use std::time::Duration;

use ipnet::IpNet;
use rollcall_protocol::address::TrustedProxies;
use rollcall_protocol::credentials::is_service_account;
use rollcall_protocol::ids::is_label;
use rollcall_protocol::origin::is_loopback_host;
use rollcall_protocol::settings::{Audience, StoreSettings};
use url::{Host, Url};

use super::problem::Problems;
use crate::rules::{self, Span};

pub(super) const MAX_NAMES: usize = 1000;

/// A scheme, a host and a port, in their one canonical spelling.
pub(super) fn origin(text: &str, schemes: &[&str]) -> Result<Url, String> {
    let listed = || schemes.join(":// or ");
    let mut url = Url::parse(text)
        .ok()
        .filter(|url| text.len() <= 300 && text.starts_with(url.scheme()) && schemes.contains(&url.scheme()))
        .ok_or_else(|| format!("this is not a usable URL; write {}:// and then a host", listed()))?;
    let bare = url.username().is_empty() && url.password().is_none() && url.query().or(url.fragment()).is_none();
    if !bare || !matches!(url.path(), "" | "/") {
        return Err("only a scheme, a host and a port belong here; remove the rest, and use a host of its own".into());
    }
    // The url crate leaves the host of a tcp:// URL as it was typed.
    let canonical = host(url.host_str().unwrap_or_default())?;
    url.set_path("");
    if url.set_host(Some(&canonical)).is_err() || matches!(url.port_or_known_default(), None | Some(0)) {
        return Err("the port is missing; add it, as in tcp://db.example.com:5432".into());
    }
    Ok(url)
}

/// `spec.url`, which is plain HTTP only on loopback or by choice.
pub(super) fn own_url(text: &str, schemes: &[&str], allow_http: bool) -> Result<Url, String> {
    let url = origin(text, schemes)?;
    let exposed = url.scheme() == "http" && !url.host_str().is_some_and(is_loopback_host);
    if exposed && !allow_http { Err(rules::PLAIN_HTTP.into()) } else { Ok(url) }
}

pub(super) fn host(text: &str) -> Result<String, String> {
    match Host::parse(text) {
        Ok(Host::Domain(name)) if name.len() <= 253 && name.split('.').all(is_label) => Ok(name),
        Ok(address @ (Host::Ipv4(_) | Host::Ipv6(_))) => Ok(address.to_string()),
        _ => Err("this is not a host; write a DNS name such as wiki.example.com, or an IP address".into()),
    }
}

pub(super) fn range(text: &str) -> Result<IpNet, String> {
    let range = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
    range.map_err(|_| "this is not an address or a range; write one such as 10.0.0.0/8".to_owned())
}

pub(super) fn label(text: &str) -> Result<String, String> {
    if is_label(text) { Ok(text.to_owned()) } else { Err(crate::app::LABEL.into()) }
}

pub(super) fn port(number: u16) -> Result<u16, String> {
    if number > 0 { Ok(number) } else { Err("0 is not a port; write one from 1 to 65535".into()) }
}

/// The part of Go's syntax that CEL reads in the same way.
pub(super) fn duration(text: Option<&str>, span: Span) -> Result<Duration, String> {
    let Some(text) = text else { return Ok(span.default) };
    let mut units = text.split(|letter: char| letter.is_ascii_digit());
    let plain = text.len() <= 32 && units.all(|unit| ["", "h", "m", "s", "ms"].contains(&unit));
    let parsed = humantime::parse_duration(text).ok().filter(|found| plain && (span.least..=span.most).contains(found));
    parsed.ok_or_else(|| format!("this is not a duration in range; {}", span.advice()))
}

pub(super) fn display_name(chosen: Option<&str>, fallback: Option<&str>) -> Result<String, String> {
    chosen.map_or(Ok(fallback.unwrap_or_default().to_owned()), |text| line(text, 100))
}

pub(super) fn line(text: &str, limit: usize) -> Result<String, String> {
    let text = rollcall_text::tidy(text);
    if text.is_empty() || text.chars().count() > limit || text.contains(char::is_control) {
        return Err(format!("this is empty or too long; write one line of at most {limit} characters"));
    }
    Ok(text)
}

/// A user or group as the realm spells it: bare for the primary store, even when written `store:name`.
pub(super) fn member(text: &str, stores: &[StoreSettings]) -> Result<String, String> {
    let name = line(text, 320)?;
    let is_primary = |store: &str| stores.iter().any(|known| known.primary && known.name == store);
    Ok(name.split_once(':').filter(|(store, _)| is_primary(store)).map_or(name.as_str(), |(_, bare)| bare).to_owned())
}

impl Problems {
    pub(super) fn audience(
        &mut self,
        field: &str,
        (any_user, users, groups): (bool, &[String], &[String]),
        stores: &[StoreSettings],
    ) -> Audience {
        let parse = |name: &str| match name {
            "*" => Err("* is not a wildcard here; list names, or for an app set anyUser: true".to_owned()),
            _ if is_service_account(name) => Err("this is no user or group; list it under serviceAccounts".to_owned()),
            _ => member(name, stores),
        };
        let users = self.each(&format!("{field}.users"), users, MAX_NAMES, parse);
        let groups = self.each(&format!("{field}.groups"), groups, MAX_NAMES, parse);
        Audience { any_user, users, groups, service_accounts: Vec::new() }
    }

    pub(super) fn group_patterns(&mut self, field: &str, patterns: &[String], stores: &[StoreSettings]) -> Vec<String> {
        let pattern = |text: &str| match text.strip_suffix('*').unwrap_or(text) {
            stem if stem.contains('*') => {
                Err("a * can stand only at the end; write a prefix such as wiki-*".to_owned())
            }
            // Made bare, the primary store's `store:*` would match the groups of every store.
            stem if stem.ends_with(':') => member(text, &[]),
            _ => member(text, stores),
        };
        self.each(field, patterns, MAX_NAMES, pattern)
    }

    pub(super) fn proxies(&mut self, field: &str, ranges: &[String], proxy_protocol: bool) -> TrustedProxies {
        let usable = !proxy_protocol || !ranges.is_empty();
        self.require(usable, &format!("{field}.proxyProtocol"), rules::UNTRUSTED_PROXY_PROTOCOL);
        TrustedProxies(self.each(&format!("{field}.trustedProxies"), ranges, 256, range))
    }

    pub(super) fn duration(&mut self, field: &str, text: Option<&str>, span: Span) -> Duration {
        self.take(field, duration(text, span)).unwrap_or(span.default)
    }

    pub(super) fn paths(&mut self, field: &str, paths: &[String]) -> Vec<String> {
        self.each(field, paths, 64, path)
    }
}

/// The filter refuses requests for ambiguous paths, so a rule about one would never apply.
fn path(text: &str) -> Result<String, String> {
    let odd = |letter: char| letter.is_control() || "?#;\\%".contains(letter);
    if !text.starts_with('/') || text.len() > 512 {
        Err("this is not a path; start it with /, and keep it within 512 bytes".into())
    } else if text.contains('*') {
        Err("a path stands for all beneath it; remove the *".into())
    } else if text.contains(odd) || text.contains("//") || text.split('/').any(|segment| [".", ".."].contains(&segment))
    {
        Err("this path is ambiguous; write it decoded, with no query, dot segment, doubled slash, ; or \\".into())
    } else {
        Ok(text.to_owned())
    }
}
