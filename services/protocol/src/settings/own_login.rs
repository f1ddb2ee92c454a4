//! How users are logged in to an app that has a login of its own.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct OwnLogin {
    pub mode: LoginMode,
    /// Users can neither enter nor change accounts.
    pub admins_only: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum LoginMode {
    Headers(HeaderLogin),
    Form(PageLogin),
    Autofill(PageLogin),
    /// The filter is given nothing. The user's client is.
    Native,
}

/// The account goes with every request.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct HeaderLogin {
    /// The headers for the username and the password. `None` for HTTP Basic.
    pub names: Option<(String, String)>,
    /// Where a password is tried.
    pub path: String,
    pub confirm_rejections: bool,
}

/// The account goes into the app's login page.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PageLogin {
    /// With any query.
    pub path: String,
    pub username_field: String,
    pub password_field: String,
    pub extra_fields: BTreeMap<String, String>,
    pub rejected_text: Option<String>,
    pub shown_in_place: bool,
    pub logout_path: Option<String>,
    pub readable_cookies: Vec<String>,
    pub submit_selector: Option<String>,
}

impl LoginMode {
    /// As audit events name it.
    pub fn as_str(&self) -> &'static str {
        match self {
            Self::Headers(HeaderLogin { names: None, .. }) => "basic",
            Self::Headers(_) => "header",
            Self::Form(_) => "form",
            Self::Autofill(_) => "autofill",
            Self::Native => "native",
        }
    }
}

impl super::AppSettings {
    pub fn own_login(&self) -> Option<&OwnLogin> {
        self.filter.as_ref()?.login.as_ref()
    }
}
