//! A template inside the common frame, with a Content-Security-Policy that names all that it may run.

use askama::Template;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::header::{CONTENT_LANGUAGE, CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use http::{HeaderValue, Response, StatusCode};
use rollcall_protocol::crypto;

use crate::{Language, Presentation, palette, private, t, translated};

const STYLE: &str = include_str!("../templates/style.css");

pub struct Page {
    status: StatusCode,
    brand: String,
    title: String,
    content: String,
    nav: Option<String>,
    is_wide: bool,
    form_leaves_site: bool,
    fetches: bool,
    styles: Vec<&'static str>,
    scripts: Vec<&'static str>,
    presentation: Presentation,
}

#[derive(Template)]
#[template(path = "frame.html")]
struct Frame<'a> {
    page: &'a Page,
    style: &'a str,
    color: &'a str,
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
            nav: None,
            is_wide: false,
            form_leaves_site: false,
            fetches: false,
            styles: vec![STYLE],
            scripts: Vec::new(),
            presentation: Presentation::current(),
        }
    }

    /// As wide as the window, in place of one small card.
    pub fn wide(self) -> Self {
        Self { is_wide: true, ..self }
    }

    /// Links and buttons for the header.
    pub fn nav(self, links: &impl Template) -> Self {
        Self { nav: links.render().ok(), ..self }
    }

    /// For content that has no translation.
    pub fn in_english(mut self) -> Self {
        self.presentation.language = Language::English;
        self
    }

    /// For a form whose answer redirects to another site. Browsers hold every hop of that to `form-action`.
    pub fn form_leaves_site(self) -> Self {
        Self { form_leaves_site: true, ..self }
    }

    /// Lets its scripts call the page's own origin.
    pub fn fetches(self) -> Self {
        Self { fetches: true, ..self }
    }

    /// Follows the common style sheet.
    pub fn style(mut self, style: &'static str) -> Self {
        self.styles.push(style);
        self
    }

    /// Runs once, as a module, at the end of the page. It is a constant, so no user's text can be in it.
    pub fn script(mut self, script: &'static str) -> Self {
        if !self.scripts.contains(&script) {
            self.scripts.push(script);
        }
        self
    }

    pub fn into_response(self) -> Response<String> {
        let color = self.presentation.branding.color.unwrap_or(palette::ROLLCALL);
        let style = self.styles.concat() + &palette::style(color);
        let frame = Frame { page: &self, style: &style, color: &palette::hex(color) };
        let mut response =
            private(self.status, self.presentation.clone().around(|| frame.render().unwrap_or_default()));
        let headers = response.headers_mut();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("text/html; charset=utf-8"));
        headers.insert(CONTENT_LANGUAGE, HeaderValue::from_static(self.presentation.language.tag()));
        let policy = HeaderValue::try_from(self.policy(&style));
        headers.insert(CONTENT_SECURITY_POLICY, policy.unwrap_or(HeaderValue::from_static("default-src 'none'")));
        response
    }

    fn policy(&self, style: &str) -> String {
        let style = source(style);
        let mut policy =
            format!("default-src 'none'; style-src {style}; img-src data:; base-uri 'none'; frame-ancestors 'none'");
        if !self.form_leaves_site {
            policy += "; form-action 'self'";
        }
        if self.fetches {
            policy += "; connect-src 'self'";
        }
        if !self.scripts.is_empty() {
            policy += "; script-src ";
            policy += &self.scripts.iter().map(|script| source(script)).collect::<Vec<_>>().join(" ");
        }
        policy
    }
}

/// How a Content-Security-Policy names an inline style or script.
pub fn source(inline: &str) -> String {
    format!("'sha256-{}'", STANDARD.encode(crypto::sha256(inline.as_bytes())))
}
