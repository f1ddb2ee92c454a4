//! A realm and its apps once they have been validated, with every default filled in and every Secret read.

mod across_realms;
mod app_accounts;
mod cas;
mod front_ends;
mod identity_token;
mod oidc;
mod own_login;
mod policy;
mod portal;
mod remote;
mod saml;

use std::collections::BTreeMap;
use std::time::Duration;

pub use across_realms::*;
pub use app_accounts::*;
pub use cas::*;
pub use front_ends::*;
pub use identity_token::*;
pub use oidc::*;
pub use own_login::*;
pub use policy::*;
pub use portal::*;
pub use remote::*;
pub use saml::*;
use serde::{Deserialize, Serialize};
use url::Url;

use crate::address::TrustedProxies;
use crate::credentials::{CredentialSettings, is_service_account};
use crate::crypto::SecretText;
use crate::ids::{AppId, RealmId};
use crate::keyring::KeyRing;
use crate::methods::{Demand, MethodSettings};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RealmSettings {
    pub id: RealmId,
    pub url: Url,
    pub display_name: String,
    #[serde(default)]
    pub branding: Branding,
    /// In the order in which a name is looked up.
    pub stores: Vec<StoreSettings>,
    pub user_certificates: UserCertificateSettings,
    /// `None` when entry across realms is switched off.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub across_realms: Option<AcrossRealms>,
    /// In the order in which the login page offers them.
    #[serde(default = "MethodSettings::defaults")]
    pub methods: Vec<MethodSettings>,
    /// Of every sign-on.
    #[serde(default)]
    pub require: Option<Demand>,
    /// Otherwise a user who has a second factor is asked for it at each login.
    #[serde(default)]
    pub second_factor_only_when_required: bool,
    #[serde(default)]
    pub policy: RealmPolicy,
    /// Its IANA name.
    #[serde(default = "default_time_zone")]
    pub time_zone: String,
    pub admins: Audience,
    pub allowed_apps: Vec<AllowedApps>,
    /// Whether admins may have the servers write ProtectedApps.
    #[serde(default)]
    pub registers_apps: bool,
    pub sessions: SessionSettings,
    #[serde(default)]
    pub identity_cache: CacheSettings,
    /// `None` when the realm has no personal tokens.
    #[serde(default)]
    pub max_token_lifetime: Option<Duration>,
    pub trusted_proxies: TrustedProxies,
    pub proxy_protocol: bool,
    pub apps: BTreeMap<AppId, AppSettings>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct StoreSettings {
    pub name: String,
    /// The primary store's users and groups keep their bare names.
    pub primary: bool,
    pub source: StoreSource,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum StoreSource {
    File { users: Vec<FileUser> },
    BuiltIn(crate::accounts::BuiltInSettings),
    Oidc(Box<crate::accounts::UpstreamSettings>),
    Ldap(Box<LdapSettings>),
    Sql(Box<SqlSettings>),
}

impl StoreSource {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::File { .. } => "file",
            Self::BuiltIn(_) => "builtIn",
            Self::Oidc(_) => "oidc",
            Self::Ldap(_) => "ldap",
            Self::Sql(_) => "sql",
        }
    }

    /// `None` for a store that is not on another server.
    pub fn timing(&self) -> Option<StoreTiming> {
        match self {
            Self::Ldap(ldap) => Some(ldap.timing),
            Self::Sql(sql) => Some(sql.timing),
            _ => None,
        }
    }

    /// `None` when only the store itself knows its users.
    pub fn listed_users(&self) -> Option<&[FileUser]> {
        if let Self::File { users } = self { Some(users) } else { None }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct FileUser {
    pub id: String,
    pub username: String,
    pub password_hash: Option<SecretText>,
    pub name: String,
    pub email: String,
    pub groups: Vec<String>,
    pub attributes: BTreeMap<String, Vec<String>>,
    pub disabled: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct UserCertificateSettings {
    pub trust: Vec<TrustedAuthority>,
    /// The longest life of a certificate from the realm's own CA. `None` when it issues and accepts none.
    pub issue_lifetime: Option<Duration>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct TrustedAuthority {
    pub certificates_pem: String,
    /// DER, in base64url.
    pub revocation_lists: Vec<String>,
    pub store: String,
    pub username_from: UsernameSource,
    /// When set, the name must end in `@` and this domain, and the part before it is the username.
    pub strip_domain: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum UsernameSource {
    CommonName,
    Email,
    UserPrincipalName,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AllowedApps {
    pub namespaces: Vec<String>,
    pub hosts: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SessionSettings {
    pub check_in_interval: Duration,
    pub check_in_timeout: Duration,
    pub browser_idle_timeout: Duration,
    pub max_age: Option<Duration>,
}

/// A set of users. With nothing listed it holds nobody.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Audience {
    pub any_user: bool,
    pub users: Vec<String>,
    pub groups: Vec<String>,
    /// Only this admits a service account, and it admits no user.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub service_accounts: Vec<String>,
}

impl Audience {
    /// Usernames match in any letter case, as they do at login. Groups match exactly.
    pub fn admits(&self, username: &str, groups: &[String]) -> bool {
        if is_service_account(username) {
            return self.service_accounts.iter().any(|listed| listed == username);
        }
        let folded = |name: &str| name.to_lowercase();
        self.any_user
            || self.groups.iter().any(|group| groups.contains(group))
            || self.users.iter().any(|user| user == username || folded(user) == folded(username))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct AppSettings {
    pub url: Url,
    pub display_name: String,
    #[serde(default, skip_serializing_if = "PortalSettings::is_default")]
    pub portal: PortalSettings,
    #[serde(default)]
    pub require: Option<Demand>,
    pub audience: Audience,
    pub rules: Vec<PathRule>,
    #[serde(default)]
    pub policy: AppPolicy,
    pub filter: Option<ProxySettings>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cas: Option<CasSettings>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub oidc: Option<OidcSettings>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub saml: Option<SamlSettings>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub accounts: Option<AccountSettings>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub provisioning: Option<ProvisioningSettings>,
    #[serde(default)]
    pub release: Release,
    #[serde(default)]
    pub back_channel: BackChannel,
}

impl AppSettings {
    pub fn has_front_end(&self) -> bool {
        self.cas.is_some() || self.oidc.is_some() || self.saml.is_some()
    }

    /// Without what only servers need.
    pub fn for_filter(&self) -> Self {
        let (portal, back_channel) = Default::default();
        // A filter drops its identity tokens when its settings change, so these must change with the release.
        let has_token = self.filter.as_ref().is_some_and(|filter| filter.assertion.is_some());
        let release = if has_token { self.release.clone() } else { Release::default() };
        Self {
            portal,
            cas: None,
            oidc: None,
            saml: None,
            accounts: None,
            provisioning: None,
            release,
            back_channel,
            ..self.clone()
        }
    }
}

/// Narrows who may reach some paths.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PathRule {
    pub paths: Vec<String>,
    /// HTTP's. Empty for all.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub methods: Vec<String>,
    pub audience: Audience,
    #[serde(default)]
    pub require: Option<Demand>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ProxySettings {
    pub port: u16,
    pub protocol: AppProtocol,
    pub public_paths: Vec<String>,
    pub allowed_origins: Vec<String>,
    pub fail_closed_after: Duration,
    pub idle_timeout: Duration,
    pub upstream_http2: bool,
    pub headers: HeaderSettings,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub assertion: Option<AssertionSettings>,
    pub trusted_proxies: TrustedProxies,
    pub proxy_protocol: bool,
    pub by_address: Option<ByAddress>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub login: Option<OwnLogin>,
    #[serde(default)]
    pub credentials: CredentialSettings,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum AppProtocol {
    Http,
    Tcp,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ByAddress {
    /// Where a TCP filter takes such clients. An HTTP filter takes them on its usual port.
    pub port: Option<u16>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct HeaderSettings {
    pub user: String,
    pub email: String,
    pub groups: String,
    pub subject: String,
    #[serde(default = "HeaderSettings::default_roles")]
    pub roles: String,
    /// Names or `prefix*` patterns. `None` releases every group.
    pub release_groups: Option<Vec<String>>,
    pub max_groups_bytes: usize,
}

impl HeaderSettings {
    pub fn default_roles() -> String {
        "X-Rollcall-Roles".into()
    }
}

/// All that a filter is told about its realm and app.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct FilterSettings {
    pub realm_url: Url,
    pub realm_name: String,
    /// The logo stays behind, since these settings are hashed at each change to a list.
    #[serde(default)]
    pub realm_color: Option<Color>,
    /// Where the filter takes the portal's proxy tickets, whatever `proxy_tickets` says.
    #[serde(default)]
    pub summary_path: Option<String>,
    #[serde(default)]
    pub realm_policy: RealmPolicy,
    #[serde(default = "default_time_zone")]
    pub time_zone: String,
    pub activity_interval: Duration,
    #[serde(default)]
    pub identity_cache: CacheSettings,
    pub app: AppSettings,
    /// Derived for this app alone.
    pub keys: KeyRing,
    /// Whether a logout goes on to the realm's page, from where the browser tells the apps that no server can.
    #[serde(default)]
    pub logout_visits_realm: bool,
    #[serde(default)]
    pub proxy_tickets: ProxyTickets,
}
