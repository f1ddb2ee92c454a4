//! A page that says one thing, and may offer one way on. Its texts are translated as they are shown.

use askama::Template;
use http::{Response, StatusCode};

use crate::{Page, translated};

#[derive(Template)]
#[template(path = "notice.html")]
pub struct Notice {
    status: StatusCode,
    title: String,
    paragraphs: Vec<String>,
    form: Option<Form>,
    link: Option<(String, String)>,
}

struct Form {
    action: String,
    button: String,
    hidden: Vec<(String, String)>,
}

impl Notice {
    pub fn new(status: StatusCode, title: impl Into<String>) -> Self {
        Self { status, title: title.into(), paragraphs: Vec::new(), form: None, link: None }
    }

    /// Adds a paragraph.
    pub fn text(mut self, paragraph: impl Into<String>) -> Self {
        self.paragraphs.push(paragraph.into());
        self
    }

    pub fn link(self, label: impl Into<String>, href: impl Into<String>) -> Self {
        Self { link: Some((label.into(), href.into())), ..self }
    }

    /// A button that posts `hidden` to `action`.
    pub fn form(self, action: &str, button: &str, hidden: &[(&str, &str)]) -> Self {
        let hidden = hidden.iter().map(|(name, value)| ((*name).to_owned(), (*value).to_owned())).collect();
        Self { form: Some(Form { action: action.to_owned(), button: button.to_owned(), hidden }), ..self }
    }

    pub fn into_page(self, brand: &str) -> Page {
        Page::new(self.status, brand, &self.title, &self)
    }

    pub fn into_response(self, brand: &str) -> Response<String> {
        self.into_page(brand).into_response()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_in_every_slot() {
        let markup = "\"><script>alert(1)</script>";
        let notice = Notice::new(StatusCode::OK, markup).text(markup).link(markup, markup);
        let page = notice.form(markup, markup, &[(markup, markup)]).into_response(markup);
        assert!(!page.body().contains("<script"));
        assert!(page.body().contains("alert(1)"));
    }
}
