//! Where a request comes from, as far as a browser will say.

use std::net::IpAddr;

use http::HeaderMap;
use http::header::ORIGIN;

/// Whether a request was made by a page of `own` origin, or by no page at all.
pub fn is_same_origin(headers: &HeaderMap, own: &str) -> bool {
    match headers.get("sec-fetch-site") {
        Some(site) => site == "same-origin" || site == "none",
        // Browsers leave out Sec-Fetch-Site on WebSockets and over plain HTTP.
        None => headers.get(ORIGIN).is_none_or(|origin| origin == own),
    }
}

/// Whether a URL's host is this machine by definition (RFC 6761), whatever the system's resolver says.
pub fn is_loopback_host(host: &str) -> bool {
    let address = host.trim_start_matches('[').trim_end_matches(']').parse::<IpAddr>();
    host == "localhost" || host.ends_with(".localhost") || address.is_ok_and(|address| address.is_loopback())
}
