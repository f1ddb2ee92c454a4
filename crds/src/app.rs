//! The ProtectedApp resource.

use kube::{CustomResource, KubeSchema};
use rollcall_protocol::ids::{AppId, RealmId};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::status::Status;
use crate::{Access, BackChannel, Cas, Filter, Oidc, Release, Saml, rules};

/// The app's realm and address, and who may use it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, CustomResource, KubeSchema)]
#[kube(
    group = "rollcall.dev",
    version = "v1alpha1",
    kind = "ProtectedApp",
    doc = "An app behind single sign-on. A workload joins it with the annotation rollcall.dev/app.",
    namespaced,
    status = "Status",
    shortname = "papp",
    category = "rollcall",
    derive = "PartialEq",
    printcolumn = r#"{"name":"Realm","type":"string","jsonPath":".spec.realmRef.name"}"#,
    printcolumn = r#"{"name":"URL","type":"string","jsonPath":".spec.url"}"#,
    printcolumn = r#"{"name":"Ready","type":"string","jsonPath":".status.conditions[?(@.type==\"Ready\")].status"}"#,
    printcolumn = r#"{"name":"Reason","type":"string","jsonPath":".status.conditions[?(@.type==\"Ready\")].reason"}"#,
    printcolumn = r#"{"name":"Bypass","type":"string","jsonPath":".status.conditions[?(@.type==\"NoBypass\")].reason"}"#,
    printcolumn = r#"{"name":"Age","type":"date","jsonPath":".metadata.creationTimestamp"}"#,
    validation = Rule::new("self.metadata.name.matches('^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$')").message(LABEL)
)]
#[serde(rename_all = "camelCase")]
#[x_kube(validation = rules::no_plain_http())]
#[x_kube(validation = Rule::new("has(self.filter) || has(self.cas) || has(self.oidc) || has(self.saml)").message(NO_FILTER))]
#[x_kube(validation = Rule::new("!has(self.filter) || (self.filter.protocol == 'TCP') == self.url.startsWith('tcp://')")
    .message(SCHEME_AND_PROTOCOL))]
#[x_kube(validation = Rule::new("!self.url.startsWith('tcp://') || !has(self.access) || !has(self.access.rules) \
    || size(self.access.rules) == 0")
    .message(HTTP_ONLY).field_path(".access.rules"))]
pub struct ProtectedAppSpec {
    /// The realm whose users sign on to this app.
    pub realm_ref: RealmRef,
    /// Where users reach the app, such as https://wiki.example.com or tcp://db.example.com:5432.
    #[schemars(length(max = 300))]
    #[x_kube(validation = rules::origin("https?|tcp", "https://wiki.example.com"))]
    pub url: String,
    /// The name in the portal. The default is the app's name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 100))]
    pub display_name: Option<String>,
    /// The app's icon, description and live summary in the portal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub portal: Option<crate::Portal>,
    /// Accepts an http:// URL on a host other than localhost. The app's cookies then travel unencrypted.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub insecure_allow_http: bool,
    /// Who may use the app. With nothing listed, nobody may.
    #[serde(default)]
    pub access: Access,
    /// The proxy that stands before the app.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub filter: Option<Filter>,
    /// Makes the app a CAS service.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cas: Option<Cas>,
    /// Makes the app an OpenID Connect client.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub oidc: Option<Oidc>,
    /// Makes the app a SAML 2.0 service provider.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub saml: Option<Saml>,
    /// Users' names and roles in this app, which its filter, cas, oidc and saml all release.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub accounts: Option<crate::AppAccounts>,
    /// Tells the app when a user gains, changes or loses access.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub provisioning: Option<crate::Provisioning>,
    /// What cas, oidc, saml and filter.assertion tell the app of a user, besides their username and stable id.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub release: Option<Release>,
    /// How the realm's servers reach the app, for cas, oidc, saml and provisioning.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub back_channel: Option<BackChannel>,
}

pub(crate) const LABEL: &str = "this is not a valid name; use at most 63 lower-case letters, digits and inner hyphens";
pub(crate) const NO_FILTER: &str =
    "nothing would protect the app; add its port, as in filter: {port: 8080}, or cas, oidc or saml";
pub(crate) const RULES_UNENFORCED: &str = "with oidc or saml alone the realm never sees a path, so nothing would enforce \
     these; add a filter, or remove them";
pub(crate) const FRONT_ENDS_ONLY: &str = "this is only for cas, oidc and saml; remove it, and see filter.headers";
pub(crate) const SCHEME_AND_PROTOCOL: &str =
    "a tcp:// URL goes with filter.protocol TCP, and an http(s):// URL with HTTP; change one of the two";
pub(crate) const HTTP_ONLY: &str = "this has no meaning for a TCP app; remove it";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RealmRef {
    /// The SsoRealm's name.
    #[schemars(length(max = 63), regex(pattern = "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"))]
    pub name: String,
    /// The SsoRealm's namespace. The default is the app's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 63), regex(pattern = "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"))]
    pub namespace: Option<String>,
}

impl ProtectedApp {
    pub fn id(&self) -> Option<AppId> {
        AppId::new(self.metadata.namespace.as_deref()?, self.metadata.name.as_deref()?).ok()
    }

    pub fn realm(&self) -> Option<RealmId> {
        let RealmRef { name, namespace } = &self.spec.realm_ref;
        RealmId::new(namespace.as_ref().or(self.metadata.namespace.as_ref())?, name).ok()
    }
}
