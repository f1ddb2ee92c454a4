//! The fields for apps with a login of their own.

use std::collections::BTreeMap;

use kube::KubeSchema;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) const NEEDS_PATH: &str = "Form and Autofill need the app's login page; add it, as in path: /login";
pub(crate) const NEEDS_HEADERS: &str = "mode Header needs usernameHeader and passwordHeader; add both";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
#[x_kube(validation = Rule::new("!(self.mode in ['Form', 'Autofill']) || has(self.path)").message(NEEDS_PATH))]
#[x_kube(validation = Rule::new("self.mode != 'Header' || (has(self.usernameHeader) && has(self.passwordHeader))")
    .message(NEEDS_HEADERS))]
pub struct OwnLogin {
    /// Basic and Header add the user's account to each request. With Form the filter fills in the app's login page, and
    /// with Autofill a script in the browser does. Native is for `rollcall exec`. With Autofill and Native, users can
    /// learn their passwords.
    pub mode: LoginMode,
    /// Only administrators may enter and change accounts. By default users may enter their own.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub admins_only: bool,
    /// For Form and Autofill: the login page, such as /admin/login/. For Basic and Header: a page that needs the login,
    /// where a password is tried before it is used. There the default is /.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 512))]
    pub path: Option<String>,
    /// For Header: the header that carries the account's name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 100))]
    pub username_header: Option<String>,
    /// For Header: the header that carries the password.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 100))]
    pub password_header: Option<String>,
    /// For Basic and Header, if the app also answers 401 to users who merely lack a permission: a password then counts
    /// as rejected only once it has failed at `path` too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub confirm_rejections: bool,
    /// The name of the login page's input for the account, or with Autofill its id. The default is username.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub username_field: Option<String>,
    /// The name of its input for the password, or with Autofill its id. The default is password.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub password_field: Option<String>,
    /// Values for up to 32 other inputs, such as a domain. The rest are sent as the page has them.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub extra_fields: BTreeMap<String, String>,
    /// Text by which the app says that a password is wrong, if it neither shows the form again nor answers 401 or 403.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub rejected_text: Option<String>,
    /// The app shows its login form in place of any page, with no redirect. The filter then reads every page.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub shown_in_place: bool,
    /// The app's own logout, which then leads to Rollcall's. Otherwise the user would be logged in again at once.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 512))]
    pub logout_path: Option<String>,
    /// Cookies that the app's scripts read or write, such as csrftoken. All others are sealed to the sign-on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 64), inner(length(min = 1, max = 200)))]
    pub readable_cookies: Vec<String>,
    /// For Autofill: a CSS selector for what to click. The default is the form's submit button.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub submit_selector: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum LoginMode {
    #[default]
    Basic,
    Header,
    Form,
    Autofill,
    Native,
}
