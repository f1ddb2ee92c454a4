//! Compiling an app's `spec.filter.login`.

use http::HeaderName;
use http::uri::PathAndQuery;
use rollcall_protocol::settings::{self, HeaderLogin, HeaderSettings, PageLogin};

use super::filter::TAKEN_HEADERS;
use super::problem::Problems;
use super::values;
use crate::own_login::{NEEDS_HEADERS, NEEDS_PATH};
use crate::{Capture, Filter, LoginMode, OwnLogin, Protocol};

const FIELD: &str = "spec.filter.login";
const MAX_EXTRA_FIELDS: usize = 32;
const MAX_TEXT: usize = 200;

pub(super) fn settings(problems: &mut Problems, filter: &Filter, ours: &HeaderSettings) -> Option<settings::OwnLogin> {
    let spec = filter.login.as_ref()?;
    let sees_answers = filter.protocol == Protocol::Http && filter.capture != Capture::Gateway;
    problems.require(
        sees_answers || spec.mode == LoginMode::Native,
        &format!("{FIELD}.mode"),
        "this mode needs an HTTP filter that carries the traffic; use capture Redirect or Takeover, or mode Native",
    );
    refuse_idle_fields(problems, spec);
    let mode = match spec.mode {
        LoginMode::Basic | LoginMode::Header => settings::LoginMode::Headers(HeaderLogin {
            names: (spec.mode == LoginMode::Header).then(|| header_names(problems, spec, ours)),
            path: optional(problems, "path", &spec.path, target).unwrap_or_else(|| "/".to_owned()),
            confirm_rejections: spec.confirm_rejections,
        }),
        LoginMode::Form => settings::LoginMode::Form(page(problems, spec)),
        LoginMode::Autofill => settings::LoginMode::Autofill(page(problems, spec)),
        LoginMode::Native => settings::LoginMode::Native,
    };
    Some(settings::OwnLogin { mode, admins_only: spec.admins_only })
}

/// What would be ignored is refused, so that nobody relies on it.
fn refuse_idle_fields(problems: &mut Problems, spec: &OwnLogin) {
    use LoginMode::{Autofill, Basic, Form, Header};
    let pages = &[Form, Autofill][..];
    for (name, is_set, modes) in [
        ("path", spec.path.is_some(), &[Basic, Header, Form, Autofill][..]),
        ("usernameHeader", spec.username_header.is_some(), &[Header]),
        ("passwordHeader", spec.password_header.is_some(), &[Header]),
        ("confirmRejections", spec.confirm_rejections, &[Basic, Header]),
        ("usernameField", spec.username_field.is_some(), pages),
        ("passwordField", spec.password_field.is_some(), pages),
        ("extraFields", !spec.extra_fields.is_empty(), pages),
        ("rejectedText", spec.rejected_text.is_some(), pages),
        ("shownInPlace", spec.shown_in_place, pages),
        ("logoutPath", spec.logout_path.is_some(), pages),
        ("readableCookies", !spec.readable_cookies.is_empty(), pages),
        ("submitSelector", spec.submit_selector.is_some(), &[Autofill]),
    ] {
        let advice = format!("this has no meaning in mode {:?}; remove it", spec.mode);
        problems.require(!is_set || modes.contains(&spec.mode), &format!("{FIELD}.{name}"), &advice);
    }
}

fn header_names(problems: &mut Problems, spec: &OwnLogin, ours: &HeaderSettings) -> (String, String) {
    let fold = |name: &str| name.to_ascii_lowercase().replace('_', "-");
    let identity = [&ours.user, &ours.email, &ours.groups, &ours.subject, &ours.roles].map(String::as_str);
    let mut taken: Vec<_> = TAKEN_HEADERS.split_whitespace().chain(identity).map(fold).collect();
    let mut name = |field: &str, chosen: &Option<String>| {
        let name = match chosen.as_deref() {
            None => Err(NEEDS_HEADERS),
            Some(name) if name.len() > 100 || HeaderName::try_from(name).is_err() => {
                Err("this is not a header's name; write one such as X-App-User")
            }
            Some(name) if taken.contains(&fold(name)) => {
                Err("this header already has another meaning; choose a different name")
            }
            Some(name) => Ok(name.to_owned()),
        };
        taken.extend(name.iter().map(|name| fold(name)));
        problems.take(&format!("{FIELD}.{field}"), name.map_err(str::to_owned)).unwrap_or_default()
    };
    (name("usernameHeader", &spec.username_header), name("passwordHeader", &spec.password_header))
}

fn page(problems: &mut Problems, spec: &OwnLogin) -> PageLogin {
    let line = |text: &str| values::line(text, MAX_TEXT);
    problems.require(spec.path.is_some(), &format!("{FIELD}.path"), NEEDS_PATH);
    let page = PageLogin {
        path: optional(problems, "path", &spec.path, target).unwrap_or_default(),
        username_field: optional(problems, "usernameField", &spec.username_field, line).unwrap_or("username".into()),
        password_field: optional(problems, "passwordField", &spec.password_field, line).unwrap_or("password".into()),
        extra_fields: spec.extra_fields.clone(),
        rejected_text: optional(problems, "rejectedText", &spec.rejected_text, line),
        shown_in_place: spec.shown_in_place,
        logout_path: optional(problems, "logoutPath", &spec.logout_path, target),
        readable_cookies: problems.each(&format!("{FIELD}.readableCookies"), &spec.readable_cookies, 64, line),
        submit_selector: optional(problems, "submitSelector", &spec.submit_selector, line),
    };
    let differ = page.username_field != page.password_field;
    problems.require(differ, &format!("{FIELD}.passwordField"), "this is the usernameField too; name the other input");
    let fits = |(name, value): (&String, &String)| {
        (1..=MAX_TEXT).contains(&name.len())
            && value.len() <= MAX_TEXT
            && ![&page.username_field, &page.password_field].contains(&name)
    };
    problems.require(
        page.extra_fields.len() <= MAX_EXTRA_FIELDS && page.extra_fields.iter().all(fits),
        &format!("{FIELD}.extraFields"),
        "list at most 32 inputs besides those for the account and the password, with names and values within 200 bytes",
    );
    page
}

fn optional(
    problems: &mut Problems,
    field: &str,
    text: &Option<String>,
    parse: impl Fn(&str) -> Result<String, String>,
) -> Option<String> {
    problems.take(&format!("{FIELD}.{field}"), parse(text.as_deref()?))
}

/// A path with any query, as it stands in a request.
fn target(text: &str) -> Result<String, String> {
    let is_local = text.starts_with('/') && !text.starts_with("//") && !text.starts_with("/.rollcall/");
    let is_plain = text.len() <= 512 && text.is_ascii() && !text.contains(['#', '\\', '*']);
    if is_local && is_plain && text.parse::<PathAndQuery>().is_ok() {
        Ok(text.to_owned())
    } else {
        Err("this is not a page of the app; write its path and any query percent-encoded, such as /login".into())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use crate::ProtectedApp;
    use crate::compile::app_problems;

    fn refused_fields(capture: &str, login: &Value) -> Vec<String> {
        let filter = json!({"port": 80, "capture": capture, "login": login});
        let spec = json!({"realmRef": {"name": "corp"}, "url": "https://app.example.com", "filter": filter});
        let problems = app_problems(&ProtectedApp::new("app", serde_json::from_value(spec).unwrap()));
        problems.into_iter().map(|problem| problem.field.replace("spec.filter.login.", "")).collect()
    }

    #[test]
    fn a_login_that_could_not_work_names_its_field() {
        for (login, fields) in [
            (json!({"mode": "Basic"}), &[][..]),
            (json!({"mode": "Form", "path": "/index.php?do=login"}), &[]),
            (json!({"mode": "Form"}), &["path"]),
            (json!({"mode": "Form", "path": "https://app.example.com/login"}), &["path"]),
            (json!({"mode": "Form", "path": "//other.example/", "submitSelector": "a"}), &["submitSelector", "path"]),
            (json!({"mode": "Autofill", "path": "/", "extraFields": {"password": "x"}}), &["extraFields"]),
            (json!({"mode": "Basic", "usernameField": "u"}), &["usernameField"]),
            (json!({"mode": "Header", "usernameHeader": "X_Forwarded_User"}), &["usernameHeader", "passwordHeader"]),
            (json!({"mode": "Header", "usernameHeader": "X-A", "passwordHeader": "x_a"}), &["passwordHeader"]),
        ] {
            assert_eq!(refused_fields("Redirect", &login), fields, "{login}");
        }
        assert_eq!(refused_fields("Gateway", &json!({"mode": "Basic"})), ["mode"]);
    }
}
