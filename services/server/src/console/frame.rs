//! What surrounds each page of the console.

use askama::Template;
use http::StatusCode;
use rollcall_protocol::client::Refusal;

use super::desk::Desk;
use super::flash::Flash;
use super::link;
use crate::api::status_of;
use crate::web::{Page, Stop};

const STYLE: &str = include_str!("../../templates/console/style.css");
/// Each with the start of the paths that belong to it.
const SECTIONS: [(&str, &str, &str); 5] = [
    ("Sign-ons", link::SIGN_ONS, link::SIGN_ONS),
    ("Users", link::USERS, link::USER),
    ("Apps", link::APPS, link::APPS),
    ("Audit trail", link::AUDIT, link::AUDIT),
    ("Certificates", link::CERTIFICATES, link::CERTIFICATES),
];

#[derive(Template)]
#[template(path = "console/nav.html")]
struct Nav {
    /// Name, address, and whether the page is in it.
    sections: Vec<(&'static str, &'static str, bool)>,
}

#[derive(Template)]
#[template(path = "console/body.html")]
struct Body<'a, T: Template> {
    flash: Option<&'a Flash>,
    content: &'a T,
}

#[derive(Template)]
#[template(source = r#"<p><a href="{{ path }}">Start again</a></p>"#, ext = "html")]
struct WayBack<'a> {
    path: &'a str,
}

impl Desk<'_> {
    pub(super) fn show(&self, title: &str, content: &impl Template) -> Page {
        self.frame(StatusCode::OK, title, self.flash.as_ref(), content)
    }

    /// For a form that is shown again, with all that was typed into it.
    pub(super) fn show_refused(&self, title: &str, refusal: &Refusal, content: &impl Template) -> Page {
        self.frame(status_of(refusal.reason()), title, Some(&refusal.clone().into()), content)
    }

    pub(super) fn refused(&self, refusal: &Refusal) -> Stop {
        let path = self.section().map_or(link::HOME, |(_, address, _)| address);
        Stop(Box::new(self.show_refused("That cannot be shown", refusal, &WayBack { path })))
    }

    fn section(&self) -> Option<(&'static str, &'static str, &'static str)> {
        SECTIONS.into_iter().find(|(.., start)| self.visit.uri.path().starts_with(start))
    }

    fn frame(&self, status: StatusCode, title: &str, flash: Option<&Flash>, content: &impl Template) -> Page {
        let current = self.section().map_or(link::HOME, |(_, address, _)| address);
        let sections = [("Overview", link::HOME)].into_iter().chain(SECTIONS.map(|(name, address, _)| (name, address)));
        let nav = Nav { sections: sections.map(|(name, address)| (name, address, address == current)).collect() };
        let page = rollcall_pages::Page::new(status, self.visit.realm.name(), title, &Body { flash, content });
        let mut page = self.visit.with_form(page.wide().in_english().nav(&nav).style(STYLE));
        if self.flash.is_some() {
            self.forget_flash(&mut page);
        }
        page
    }
}
