//! Compiling an app's `filter.assertion` and the realm's `identityCache`.

use rollcall_protocol::settings::{AssertionFormat, AssertionSettings, CacheSettings, Release};

use super::front_ends;
use super::problem::Problems;
use crate::app::HTTP_ONLY;
use crate::{Assertion, Filter, IdentityCache, Protocol, rules};

/// With its name, the header stays within the 8,190 bytes that Apache, nginx and Gunicorn take by default.
const DEFAULT_MAX_BYTES: u16 = 8000;
const MAX_ATTRIBUTES: usize = 3;
const NO_ASSERTION: &str = "the app gets no identity token; set filter.assertion to JWT or SAML, or remove this";

pub(super) fn assertion(problems: &mut Problems, spec: &Filter) -> Option<AssertionSettings> {
    let (lifetime_field, size_field) = ("spec.filter.assertionLifetime", "spec.filter.headers.maxAssertionBytes");
    let max_bytes = spec.headers.as_ref().and_then(|headers| headers.max_assertion_bytes);
    let Some(format) = spec.assertion else {
        problems.require(spec.assertion_lifetime.is_none(), lifetime_field, NO_ASSERTION);
        problems.require(max_bytes.is_none(), size_field, NO_ASSERTION);
        return None;
    };
    problems.require(spec.protocol == Protocol::Http, "spec.filter.assertion", HTTP_ONLY);
    let max_bytes = usize::from(max_bytes.unwrap_or(DEFAULT_MAX_BYTES));
    problems.require((4096..=32768).contains(&max_bytes), size_field, "this is out of range; write 4096 to 32768");
    Some(AssertionSettings {
        format: if format == Assertion::Jwt { AssertionFormat::Jwt } else { AssertionFormat::Saml },
        lifetime: problems.duration(lifetime_field, spec.assertion_lifetime.as_deref(), rules::ASSERTION_LIFETIME),
        max_bytes,
    })
}

pub(super) fn cache(problems: &mut Problems, spec: Option<&IdentityCache>) -> CacheSettings {
    let Some(spec) = spec else { return CacheSettings::default() };
    let attribute = |name: &str| {
        if Release::default().includes(name) {
            return Err(
                "this is none of a store's own attributes; name one that users share, such as department".into()
            );
        }
        front_ends::attribute(name)
    };
    let attributes = problems.each("spec.identityCache.attributes", &spec.attributes, MAX_ATTRIBUTES, attribute);
    let [visit_gap, min_period, max_period] = [
        ("visitGap", &spec.visit_gap, rules::VISIT_GAP),
        ("minPeriod", &spec.min_period, rules::MIN_PERIOD),
        ("maxPeriod", &spec.max_period, rules::MAX_PERIOD),
    ]
    .map(|(name, text, span)| problems.duration(&format!("spec.identityCache.{name}"), text.as_deref(), span));
    let advice = "minPeriod (default 1m) is longer than maxPeriod (default 8h); change one of the two";
    problems.require(min_period <= max_period, "spec.identityCache.minPeriod", advice);
    CacheSettings { attributes, visit_gap, min_period, max_period }
}
