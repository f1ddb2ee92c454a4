//! The console's addresses.

use url::form_urlencoded::Serializer;

pub(super) const HOME: &str = "/admin";
pub(super) const SIGN_ONS: &str = "/admin/sign-ons";
pub(super) const USERS: &str = "/admin/users";
pub(super) const NEW_USER: &str = "/admin/users/new";
pub(super) const USER: &str = "/admin/user";
pub(super) const APPS: &str = "/admin/apps";
pub(super) const NEW_APP: &str = "/admin/apps/new";
pub(super) const AUDIT: &str = "/admin/audit";
pub(super) const CERTIFICATES: &str = "/admin/certificates";

/// Empty parameters are left out.
pub(super) fn to(path: &str, parameters: &[(&str, &str)]) -> String {
    let given = parameters.iter().filter(|(_, value)| !value.is_empty());
    let query = Serializer::new(String::new()).extend_pairs(given).finish();
    if query.is_empty() { path.to_owned() } else { format!("{path}?{query}") }
}

pub(super) fn user(subject: &str) -> String {
    to(USER, &[("id", subject)])
}

pub(super) fn users_in(store: &str, group: &str) -> String {
    to(USERS, &[("store", store), ("group", group)])
}

pub(super) fn sign_ons_in(app: &str) -> String {
    to(SIGN_ONS, &[("app", app)])
}

pub(super) fn sign_ons_of(subject: &str) -> String {
    to(SIGN_ONS, &[("user", subject)])
}

pub(super) fn events_of(subject: &str) -> String {
    to(AUDIT, &[("user", subject)])
}
