//! The sections of a ProtectedApp that `cas`, `oidc` and `saml` share.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Release {
    /// Any of name, email, groups and the attributes in the user's store. The default is the first three.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 64), inner(length(min = 1, max = 128)))]
    pub attributes: Option<Vec<String>>,
    /// The groups that the app is told of, as names or as prefixes such as "wiki-*". By default all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub groups: Option<Vec<String>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct BackChannel {
    /// Where logout notices go in place of the app's URL, such as http://wiki-pods.docs.svc:8080. Every address of
    /// each name is called, so a headless Service reaches every replica.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16), inner(length(max = 300)))]
    pub replicas: Vec<String>,
    /// The PEM certificates of the CAs behind the app's HTTPS. The default is the public CAs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32768))]
    pub certificate_authority: Option<String>,
}
