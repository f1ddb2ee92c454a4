//! The look and the security headers of every page. Pages load nothing, and run at most one script of ours.

mod forward;
mod notice;

use std::sync::LazyLock;

use askama::Template;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
pub use forward::{onward, post_to};
use http::header::{self, HeaderName};
use http::{HeaderValue, Response, StatusCode};
pub use notice::Notice;
use rollcall_protocol::crypto;

const STYLE: &str = include_str!("../templates/style.css");

/// A template inside the common frame.
#[derive(Template)]
#[template(path = "frame.html")]
pub struct Page {
    status: StatusCode,
    brand: String,
    title: String,
    content: String,
    form_leaves_site: bool,
    script: Option<&'static str>,
}

impl Page {
    /// `brand` is the name of the realm or app, shown above the title.
    pub fn new(status: StatusCode, brand: &str, title: &str, content: &impl Template) -> Self {
        let (status, content) = match content.render() {
            Ok(content) => (status, content),
            Err(_) => (StatusCode::INTERNAL_SERVER_ERROR, String::new()),
        };
        Self {
            status,
            brand: brand.to_owned(),
            title: title.to_owned(),
            content,
            form_leaves_site: false,
            script: None,
        }
    }

    /// For a form whose answer redirects to another site. Browsers hold every hop of that to `form-action`.
    pub fn form_leaves_site(self) -> Self {
        Self { form_leaves_site: true, ..self }
    }

    /// Runs at the end of the page. It is a constant, so no user's text can be in it.
    pub fn script(self, script: &'static str) -> Self {
        Self { script: Some(script), ..self }
    }

    pub fn into_response(self) -> Response<String> {
        static POLICY: LazyLock<String> = LazyLock::new(|| {
            let style = source(STYLE);
            format!("default-src 'none'; style-src {style}; img-src data:; base-uri 'none'; frame-ancestors 'none'")
        });
        let forms = if self.form_leaves_site { "" } else { "; form-action 'self'" };
        let script = self.script.map(|script| format!("; script-src {}", source(script))).unwrap_or_default();
        let policy = format!("{}{forms}{script}", *POLICY);
        let mut response = private(self.status, self.render().unwrap_or_default());
        let headers = response.headers_mut();
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("text/html; charset=utf-8"));
        let policy = HeaderValue::try_from(policy).unwrap_or(HeaderValue::from_static("default-src 'none'"));
        headers.insert(header::CONTENT_SECURITY_POLICY, policy);
        response
    }
}

/// How a Content-Security-Policy names an inline style or script.
fn source(inline: &str) -> String {
    format!("'sha256-{}'", STANDARD.encode(crypto::sha256(inline.as_bytes())))
}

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
