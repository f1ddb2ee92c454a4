//! A ProtectedApp's `cas` section.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Cas {
    /// Whether the app is sent a logoutRequest for each ticket that it validated. The default is true.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub single_logout: Option<bool>,
    /// Where a logoutRequest is posted. The default is the service that the ticket was for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 2000))]
    pub logout_url: Option<String>,
    /// The app's names for attributes, such as {groups: memberOf, email: mail}.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(extend("maxProperties" = 64))]
    pub attribute_names: BTreeMap<String, String>,
    /// The https URLs that the app may give as its pgtUrl, with any query. The default is any beneath spec.url.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16), inner(length(max = 512)))]
    pub proxy_callbacks: Vec<String>,
    /// The apps that may call this one as the user, as name or namespace/name. Each app of a chain must be listed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 64), inner(length(min = 1, max = 127)))]
    pub allowed_proxies: Vec<String>,
    /// Admits users by proxy tickets alone, so that they cannot reach the app except through its front ends.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub proxy_only: bool,
}
