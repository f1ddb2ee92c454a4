//! The look, the languages and the security headers of every page. Pages load nothing, and run only scripts of ours.

#[cfg(test)]
mod catalogue_tests;
mod forward;
mod language;
mod notice;
mod page;
mod palette;
mod presentation;

pub use forward::{onward, post_to};
use http::header::{self, HeaderName};
use http::{HeaderValue, Response, StatusCode};
pub use language::{Language, html, text, translated};
pub use notice::Notice;
pub use page::{Page, source};
pub use presentation::Presentation;

/// A 303 that is not cached and passes on no `Referer`.
pub fn redirect(to: &str) -> Response<String> {
    let Ok(location) = HeaderValue::try_from(to) else {
        return private(StatusCode::INTERNAL_SERVER_ERROR, String::new());
    };
    let mut response = private(StatusCode::SEE_OTHER, String::new());
    response.headers_mut().insert(header::LOCATION, location);
    response
}

/// A response that is not cached, framed or sniffed.
pub fn private(status: StatusCode, body: String) -> Response<String> {
    // `no-referrer` would make browsers send `Origin: null` with our own forms.
    const HEADERS: [(HeaderName, &str); 4] = [
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::X_FRAME_OPTIONS, "DENY"),
    ];
    let mut response = Response::new(body);
    *response.status_mut() = status;
    response.headers_mut().extend(HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
