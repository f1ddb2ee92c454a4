//! Compiling an app's `spec.filter`.

use std::collections::BTreeSet;

use http::HeaderName;
use rollcall_protocol::settings::{AppProtocol, ByAddress, HeaderSettings, ProxySettings, StoreSettings};

use super::problem::Problems;
use super::values;
use crate::app::HTTP_ONLY;
use crate::filter::{BY_ADDRESS_PORT, GATEWAY_ONLY, NOT_BESIDE_GATEWAY};
use crate::{Capture, Filter, Headers, Protocol, rules};

/// Headers that frame or route a request, or that the filter writes for another purpose.
pub(super) const TAKEN_HEADERS: &str = "authorization connection content-length content-type cookie expect forwarded host \
    keep-alive origin proxy-authorization proxy-connection te trailer transfer-encoding upgrade x-forwarded-for \
    x-forwarded-host x-forwarded-port x-forwarded-proto x-real-ip x-rollcall-assertion";

pub(super) fn settings(problems: &mut Problems, spec: &Filter, stores: &[StoreSettings]) -> ProxySettings {
    check_capture(problems, spec);
    problems.take("spec.filter.port", values::port(spec.port));
    check_protocol(problems, spec);
    let origin = |text: &str| values::origin(text, &["https", "http"]).map(|url| url.origin().ascii_serialization());
    let fail_closed_after = spec.fail_closed_after.as_deref();
    let headers = headers(problems, &spec.headers.clone().unwrap_or_default(), stores);
    ProxySettings {
        port: spec.port,
        protocol: if spec.protocol == Protocol::Tcp { AppProtocol::Tcp } else { AppProtocol::Http },
        public_paths: problems.paths("spec.filter.publicPaths", &spec.public_paths),
        allowed_origins: problems.each("spec.filter.allowedOrigins", &spec.allowed_origins, 64, origin),
        fail_closed_after: problems.duration(
            "spec.filter.failClosedAfter",
            fail_closed_after,
            rules::FAIL_CLOSED_AFTER,
        ),
        idle_timeout: problems.duration("spec.filter.idleTimeout", spec.idle_timeout.as_deref(), rules::IDLE_TIMEOUT),
        upstream_http2: spec.upstream_http2,
        login: super::own_login::settings(problems, spec, &headers),
        headers,
        assertion: super::identity_token::assertion(problems, spec),
        trusted_proxies: problems.proxies("spec.filter", &spec.trusted_proxies, spec.proxy_protocol),
        proxy_protocol: spec.proxy_protocol,
        by_address: spec.by_address.map(|by_address| ByAddress { port: by_address.port }),
        credentials: super::credentials::of_filter(problems, spec),
    }
}

fn check_capture(problems: &mut Problems, spec: &Filter) {
    let gateway = spec.capture == Capture::Gateway;
    let needs_proxy =
        spec.protocol == Protocol::Tcp || spec.by_address.is_some() || spec.proxy_protocol || spec.upstream_http2;
    let needs_sidecar = needs_proxy || spec.sidecar_upgrades.is_some();
    problems.require(!(gateway && needs_sidecar), "spec.filter.capture", NOT_BESIDE_GATEWAY);
    if let Some(replicas) = spec.replicas {
        problems.require(gateway, "spec.filter.replicas", GATEWAY_ONLY);
        problems.require((1..=32).contains(&replicas), "spec.filter.replicas", "this is out of range; write 1 to 32");
    }
}

fn check_protocol(problems: &mut Problems, spec: &Filter) {
    let tcp = spec.protocol == Protocol::Tcp;
    if let Some(by_address) = spec.by_address {
        let fits = by_address.port.map_or(!tcp, |port| tcp && port != 0 && port != spec.port);
        problems.require(fits, "spec.filter.byAddress.port", BY_ADDRESS_PORT);
    }
    let http_only = [
        ("publicPaths", !spec.public_paths.is_empty()),
        ("allowedOrigins", !spec.allowed_origins.is_empty()),
        ("headers", spec.headers.is_some()),
        ("upstreamHttp2", spec.upstream_http2),
    ];
    for (name, is_set) in http_only {
        problems.require(!(tcp && is_set), &format!("spec.filter.{name}"), HTTP_ONLY);
    }
}

fn headers(problems: &mut Problems, spec: &Headers, stores: &[StoreSettings]) -> HeaderSettings {
    let mut taken: BTreeSet<String> = TAKEN_HEADERS.split_whitespace().map(str::to_owned).collect();
    let mut name = |field: &str, chosen: &Option<String>, default: &str| {
        let name = chosen.as_deref().unwrap_or(default);
        let field = format!("spec.filter.headers.{field}");
        let valid = name.len() <= 100 && HeaderName::try_from(name).is_ok();
        problems.require(valid, &field, "this is not a header's name; write one such as X-Remote-User");
        // CGI and its heirs read _ and - as the same.
        let free = taken.insert(name.to_ascii_lowercase().replace('_', "-"));
        problems.require(free, &field, "this header already has another meaning; choose a different name");
        name.to_owned()
    };
    let user = name("user", &spec.user, "X-Forwarded-User");
    let email = name("email", &spec.email, "X-Forwarded-Email");
    let groups = name("groups", &spec.groups, "X-Forwarded-Groups");
    let subject = name("subject", &spec.subject, "X-Rollcall-Subject");
    let roles = name("roles", &spec.roles, &HeaderSettings::default_roles());

    let patterns = spec.release_groups.as_deref();
    let release_groups =
        patterns.map(|list| problems.group_patterns("spec.filter.headers.releaseGroups", list, stores));
    let max_groups_bytes = usize::from(spec.max_groups_bytes.unwrap_or(4096));
    let in_range = (64..=32768).contains(&max_groups_bytes);
    problems.require(in_range, "spec.filter.headers.maxGroupsBytes", "this is out of range; write 64 to 32768");
    HeaderSettings { user, email, groups, subject, roles, release_groups, max_groups_bytes }
}
