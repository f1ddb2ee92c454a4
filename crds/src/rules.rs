//! CEL rules that several fields share.

use std::time::Duration;

use kube::core::Rule;
use rollcall_pki::token_keys::MAX_TOKEN_LIFETIME;
use rollcall_protocol::settings::{AssertionSettings, CacheSettings, MAX_EVIDENCE_RETENTION};

/// The default and the range of a duration field, which the CEL rule and `compile` both take from here.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    pub(crate) default: Duration,
    pub(crate) least: Duration,
    pub(crate) most: Duration,
}

const HOUR: u64 = 3600;
const YEAR: u64 = 365 * 24 * HOUR;

pub(crate) const CHECK_IN_INTERVAL: Span = Span::seconds(30, 1, HOUR);
pub(crate) const CHECK_IN_TIMEOUT: Span = Span::seconds(90, 2, 24 * HOUR);
pub(crate) const BROWSER_IDLE_TIMEOUT: Span = Span::seconds(8 * HOUR, 2, YEAR);
pub(crate) const MAX_AGE: Span = Span::seconds(168 * HOUR, 2, YEAR);
pub(crate) const CERTIFICATE_LIFETIME: Span = Span::seconds(YEAR, 2, 10 * YEAR);
pub(crate) const TOKEN_LIFETIME: Span = Span::seconds(90 * 24 * HOUR, 2, 10 * YEAR);
pub(crate) const FAIL_CLOSED_AFTER: Span = Span::seconds(120, 2, 24 * HOUR);
pub(crate) const IDLE_TIMEOUT: Span = Span::seconds(HOUR, 1, YEAR);
pub(crate) const OIDC_TOKEN_LIFETIME: Span = Span::seconds(300, 10, MAX_TOKEN_LIFETIME.as_secs());
pub(crate) const ASSERTION_LIFETIME: Span =
    Span::seconds(AssertionSettings::DEFAULT_LIFETIME.as_secs(), 10, MAX_TOKEN_LIFETIME.as_secs());
pub(crate) const VISIT_GAP: Span = Span::seconds(CacheSettings::DEFAULT_VISIT_GAP.as_secs(), 2, 8 * HOUR);
pub(crate) const MIN_PERIOD: Span = Span::seconds(CacheSettings::DEFAULT_MIN_PERIOD.as_secs(), 2, 24 * HOUR);
pub(crate) const MAX_PERIOD: Span = Span::seconds(CacheSettings::DEFAULT_MAX_PERIOD.as_secs(), 2, 24 * HOUR);
pub(crate) const DELEGATION_VALIDITY: Span = Span::seconds(300, 5, 24 * HOUR);
pub(crate) const MAX_DELEGATION_VALIDITY: Span = Span::seconds(900, 5, 24 * HOUR);
pub(crate) const EVIDENCE_RETENTION: Span = Span::seconds(30 * 24 * HOUR, 60, MAX_EVIDENCE_RETENTION.as_secs());
pub(crate) const STORE_TIMEOUT: Span = Span::seconds(5, 1, HOUR);
pub(crate) const REREAD_INTERVAL: Span = Span::seconds(60, 1, 24 * HOUR);
pub(crate) const RECONCILE_INTERVAL: Span = Span::seconds(600, 1, 168 * HOUR);
pub(crate) const OUTAGE_GRACE: Span = Span::seconds(15 * 60, 1, 168 * HOUR);
pub(crate) const AUTHORITY_LIFETIME: Span = Span::seconds(YEAR, 60, 20 * YEAR);
pub(crate) const LEAF_LIFETIME: Span = Span::seconds(24 * HOUR, 60, YEAR);
pub(crate) const KEY_LIFETIME: Span = Span::seconds(90 * 24 * HOUR, 60, 20 * YEAR);
pub(crate) const ETCD_AUTHORITY_LIFETIME: Span = Span::seconds(5 * YEAR, 60, 20 * YEAR);
pub(crate) const ETCD_LEAF_LIFETIME: Span = Span::seconds(90 * 24 * HOUR, 60, YEAR);

/// The value that switches `maxAge` off.
pub(crate) const NEVER: &str = "Never";

impl Span {
    const fn seconds(default: u64, least: u64, most: u64) -> Self {
        Self {
            default: Duration::from_secs(default),
            least: Duration::from_secs(least),
            most: Duration::from_secs(most),
        }
    }

    pub(crate) fn advice(self) -> String {
        let (least, most) = (self.least.as_secs(), self.most.as_secs() / HOUR);
        format!("write a duration from {least}s to {most}h in whole h, m, s or ms, such as 90s or 1h30m")
    }

    pub(crate) fn rule(self) -> Rule {
        Rule::new(self.test()).message(self.advice().as_str())
    }

    pub(crate) fn rule_or_never(self) -> Rule {
        Rule::new(format!("self == '{NEVER}' || ({})", self.test()))
            .message(format!("{}, or {NEVER}", self.advice()).as_str())
    }

    fn test(self) -> String {
        let (least, most) = (self.least.as_secs(), self.most.as_secs());
        format!(
            "self.matches('^([0-9]{{1,7}}(h|ms|m|s))+$') \
             && duration(self) >= duration('{least}s') && duration(self) <= duration('{most}s')"
        )
    }
}

pub(crate) fn origin(schemes: &str, example: &str) -> Rule {
    let advice = format!("write a scheme, a host and at most a port, with no path, such as {example}");
    Rule::new(format!("self.matches('^({schemes})://[^/?#@* ]+/?$')")).message(advice.as_str())
}

pub(crate) const PLAIN_HTTP: &str =
    "plain http:// would expose passwords and cookies; use https://, or set spec.insecureAllowHttp to true";

pub(crate) fn no_plain_http() -> Rule {
    let loopback = r"^http://(([^:/]+[.])?localhost|127([.][0-9]+){3}|[[]::1[]])(:[0-9]+)?/?$";
    let opted_in = "has(self.insecureAllowHttp) && self.insecureAllowHttp";
    Rule::new(format!("!self.url.startsWith('http://') || self.url.matches('{loopback}') || ({opted_in})"))
        .message(PLAIN_HTTP)
        .field_path(".url")
}

pub(crate) fn address_ranges() -> Rule {
    Rule::new("self.all(range, isCIDR(range) || isIP(range))").message("write addresses or ranges, such as 10.0.0.0/8")
}

pub(crate) const UNTRUSTED_PROXY_PROTOCOL: &str =
    "a PROXY header is believed only from a trusted proxy; list the proxy's addresses in trustedProxies";

pub(crate) fn proxy_protocol_needs_proxies() -> Rule {
    Rule::new("!has(self.proxyProtocol) || !self.proxyProtocol || (has(self.trustedProxies) && size(self.trustedProxies) > 0)")
        .message(UNTRUSTED_PROXY_PROTOCOL)
        .field_path(".proxyProtocol")
}

pub(crate) fn paths() -> Rule {
    Rule::new("self.all(path, path.startsWith('/') && !path.contains('*'))")
        .message("start each path with /, and leave out *: a path stands for all beneath it")
}
