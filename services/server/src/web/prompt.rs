//! The page of one step of a login or an enrolment: forms that post back to its own address.

use askama::Template;
use http::StatusCode;
use rollcall_pages::{markup, t, translated};

use super::{Page, Visit};
use crate::methods::Form;
use crate::server::Failure;

/// Names the form that was posted.
pub(super) const STEP_FIELD: &str = "step";
/// The step of a form that only moves on.
pub(super) const ONWARD: &str = "onward";

#[derive(Default, Template)]
#[template(path = "login.html")]
pub(super) struct Prompt<'a> {
    pub app: Option<&'a str>,
    pub user: Option<&'a str>,
    pub problem: Option<&'a str>,
    /// Each with the name of its step.
    pub forms: Vec<(String, Form)>,
    /// A link's label and address.
    pub way_out: Option<(&'a str, &'a str)>,
    pub leaves_site: bool,
    pub token: String,
}

#[derive(Template)]
#[template(path = "methods/button.html")]
struct Button<'a> {
    label: &'a str,
}

#[derive(Template)]
#[template(path = "methods/recovery-codes.html")]
struct RecoveryCodes<'a> {
    codes: &'a [String],
}

pub(super) fn button(label: &str) -> Result<Form, Failure> {
    Form::new(&Button { label })
}

impl Prompt<'_> {
    pub(super) fn show(mut self, visit: &Visit, status: StatusCode, title: &str) -> Page {
        self.token = visit.form_token();
        let page = rollcall_pages::Page::new(status, visit.realm.name(), title, &self);
        let page = self.forms.iter().filter_map(|(_, form)| form.script).fold(page, rollcall_pages::Page::script);
        visit.with_form(if self.leaves_site { page.form_leaves_site() } else { page })
    }
}

pub(super) fn recovery_codes(visit: &Visit, codes: &[String]) -> Result<Page, Failure> {
    let forms = vec![(ONWARD.to_owned(), Form::new(&RecoveryCodes { codes })?)];
    Ok(Prompt { forms, leaves_site: true, ..Prompt::default() }.show(visit, StatusCode::OK, "Your recovery codes"))
}
