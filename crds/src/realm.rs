//! The SsoRealm resource.

use std::collections::BTreeSet;

use kube::{CustomResource, KubeSchema};
use rollcall_protocol::ids::RealmId;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::deployment::{self, BackupSettings, DeletionPolicy, EtcdSettings, Exposure, PodSettings};
use crate::status::RealmStatus;
use crate::{IdentityStore, Pki, UserCertificates, rules};

/// The realm's users, its address and how long its sign-ons last.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, CustomResource, KubeSchema)]
#[kube(
    group = "rollcall.dev",
    version = "v1alpha1",
    kind = "SsoRealm",
    doc = "A place where users sign on once for all of its ProtectedApps.",
    namespaced,
    status = "RealmStatus",
    shortname = "realm",
    category = "rollcall",
    derive = "PartialEq",
    printcolumn = r#"{"name":"URL","type":"string","jsonPath":".spec.url"}"#,
    printcolumn = r#"{"name":"Ready","type":"string","jsonPath":".status.conditions[?(@.type==\"Ready\")].status"}"#,
    printcolumn = r#"{"name":"Reason","type":"string","jsonPath":".status.conditions[?(@.type==\"Ready\")].reason"}"#,
    printcolumn = r#"{"name":"Age","type":"date","jsonPath":".metadata.creationTimestamp"}"#,
    validation = Rule::new("self.metadata.name.matches('^[a-z]([-a-z0-9]{0,38}[a-z0-9])?$')").message(REALM_NAME)
)]
#[serde(rename_all = "camelCase")]
#[x_kube(validation = rules::no_plain_http(), validation = rules::proxy_protocol_needs_proxies())]
#[x_kube(validation = Rule::new("!has(self.tls) || self.url.startsWith('https://')").message(TLS_NEEDS_HTTPS))]
#[x_kube(validation = deployment::store_stays())]
pub struct SsoRealmSpec {
    /// Where browsers and clients reach the realm, such as https://sso.example.com.
    #[schemars(length(max = 300))]
    #[x_kube(validation = rules::origin("https?", "https://sso.example.com"))]
    pub url: String,
    /// The name on the login page. The default is the realm's name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 100))]
    pub display_name: Option<String>,
    /// The logo and the color of the realm's pages.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub branding: Option<crate::Branding>,
    /// Accepts an http:// URL on a host other than localhost. Passwords and cookies then travel unencrypted.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub insecure_allow_http: bool,
    /// Where users come from. A name typed without `store:` belongs to the first store that has it.
    #[schemars(length(max = 16))]
    #[x_kube(validation = Rule::new("size(self) > 0").message(NO_STORE))]
    #[x_kube(validation = Rule::new("self.all(a, self.exists_one(b, a.name == b.name))").message(STORE_NAME_TWICE))]
    #[x_kube(validation = Rule::new("size(self.filter(s, has(s.primary) && s.primary)) <= 1").message(TWO_PRIMARIES))]
    pub identity_stores: Vec<IdentityStore>,
    /// Lets users sign on with an X.509 key.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub user_certificates: Option<UserCertificates>,
    /// Lets users enter other realms, and other realms' users enter this one, with no connection between the realms.
    /// `{}` only publishes this realm's key. The construction has had no independent cryptographic review.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub across_realms: Option<crate::AcrossRealms>,
    /// How users log in, in the order in which the login page offers it. The default is password, totp and passkey.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 16))]
    pub methods: Option<Vec<crate::LoginMethod>>,
    /// What every sign-on must have proved, whichever app it is for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub require: Option<crate::RealmRequirement>,
    /// When a user who has a second factor is asked for it: at each login (WhenEnrolled, the default), or WhenRequired.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ask_for_second_factor: Option<crate::AskForSecondFactor>,
    /// Policies that hold in every app.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub access: Option<crate::RealmAccess>,
    /// Where the realm's days and hours are reckoned, by IANA name, such as Europe/Berlin. The default is UTC.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 64))]
    pub time_zone: Option<String>,
    /// Who may use the console at /admin, and `rollcall admin`. By default nobody.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub admins: Option<Admins>,
    /// What admins may do beyond the realm's own data.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub console: Option<Console>,
    /// Which namespaces may add apps, and on which hosts. The default is the realm's own namespace, on any host.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 256))]
    pub allowed_apps: Option<Vec<AllowedApps>>,
    /// How long sign-ons last.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sessions: Option<Sessions>,
    /// How filters' caches learn how long to keep each user's identity.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub identity_cache: Option<crate::IdentityCache>,
    /// The tokens that users make for their scripts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub personal_tokens: Option<crate::PersonalTokens>,
    /// Addresses or ranges of the proxies whose X-Forwarded-For or PROXY header is believed. By default none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 256), inner(length(max = 64)))]
    #[x_kube(validation = rules::address_ranges())]
    pub trusted_proxies: Vec<String>,
    /// Expects a PROXY protocol header on connections from trusted proxies.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub proxy_protocol: bool,
    /// Has the servers terminate TLS themselves. Without it they speak plain HTTP to a proxy that does.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tls: Option<ServerTls>,
    /// How long the realm's keys and certificates last, and who makes its CA.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pki: Option<Pki>,
    /// The number of servers. The default is 3.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 32))]
    pub replicas: Option<u16>,
    /// The servers' image, resources and scheduling.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub servers: Option<PodSettings>,
    /// The realm's own etcd, or an external one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub etcd: Option<EtcdSettings>,
    /// Has the operator take backups on a schedule.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub backup: Option<BackupSettings>,
    /// With Delete, the realm's keys and etcd's volumes are deleted along with it. The default is Retain.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub deletion_policy: Option<DeletionPolicy>,
    /// The realm's Service, and an Ingress or HTTPRoute for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expose: Option<Exposure>,
}

pub(crate) const REALM_NAME: &str = "a realm's Services are named after it; use at most 40 lower-case letters, digits and hyphens, starting with a letter";
pub(crate) const TLS_NEEDS_HTTPS: &str = "spec.tls needs an https:// URL; change spec.url, or remove spec.tls";
pub(crate) const NO_STORE: &str = "nobody could sign on; add a store, such as {name: staff, file: {secretRef: ...}}";
pub(crate) const STORE_NAME_TWICE: &str = "two stores have the same name; rename one";
pub(crate) const ONE_SOURCE: &str = "a store has one source of users; set exactly one, such as file, ldap or sql";
pub(crate) const TWO_PRIMARIES: &str = "only one store can be primary; remove primary from the others";
pub(crate) const TIMEOUT_TOO_SHORT: &str = "checkInTimeout (default 90s) must be longer than checkInInterval \
     (default 30s), or every sign-on would end; make it about three times as long";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SecretKeyRef {
    /// A Secret in the realm's namespace.
    #[schemars(length(max = 253), regex(pattern = "^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$"))]
    pub name: String,
    /// One of its keys.
    #[schemars(length(min = 1, max = 253))]
    pub key: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Admins {
    /// Usernames.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub users: Vec<String>,
    /// Groups, all of whose members are admins.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub groups: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Console {
    /// Lets admins create ProtectedApps within allowedApps. In a cluster, each namespace must also bind the ClusterRole
    /// rollcall-app-registrar to the realm's servers. Without this they are only shown the YAML.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub register_apps: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct AllowedApps {
    /// Names of namespaces, or "*" for all.
    #[schemars(length(min = 1, max = 256), inner(length(max = 63)))]
    pub namespaces: Vec<String>,
    /// The hosts that their apps may have: wiki.example.com, "*.example.com" for all beneath it, or "*" for any.
    #[schemars(length(min = 1, max = 256), inner(length(max = 253)))]
    pub hosts: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
#[x_kube(validation = Rule::new(
    // A malformed duration has a message of its own.
    "(has(self.checkInTimeout) && !self.checkInTimeout.matches('^([0-9]+(h|ms|m|s))+$')) \
     || (has(self.checkInInterval) && !self.checkInInterval.matches('^([0-9]+(h|ms|m|s))+$')) \
     || duration(has(self.checkInTimeout) ? self.checkInTimeout : '90s') \
     > duration(has(self.checkInInterval) ? self.checkInInterval : '30s')"
).message(TIMEOUT_TOO_SHORT))]
pub struct Sessions {
    /// How often the rollcall client checks in. The default is 30s.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::CHECK_IN_INTERVAL.rule())]
    pub check_in_interval: Option<String>,
    /// A client's sign-on ends this long after its last check-in. The default is 90s.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::CHECK_IN_TIMEOUT.rule())]
    pub check_in_timeout: Option<String>,
    /// A browser's sign-on ends after this long with no request to any app. The default is 8h.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::BROWSER_IDLE_TIMEOUT.rule())]
    pub browser_idle_timeout: Option<String>,
    /// Every sign-on ends at this age, however active. The default is 168h; Never switches it off.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::MAX_AGE.rule_or_never())]
    pub max_age: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ServerTls {
    /// A Secret in the realm's namespace with tls.crt and tls.key, as cert-manager writes them.
    #[schemars(length(max = 253), regex(pattern = "^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$"))]
    pub secret_name: String,
}

impl SsoRealm {
    pub fn id(&self) -> Option<RealmId> {
        RealmId::new(self.metadata.namespace.as_deref()?, self.metadata.name.as_deref()?).ok()
    }

    /// The Secrets of the realm's namespace that compiling it reads.
    pub fn secret_names(&self) -> BTreeSet<String> {
        let files = self.spec.identity_stores.iter().flat_map(IdentityStore::secret_refs);
        let trusted = self.spec.user_certificates.iter().flat_map(|certificates| &certificates.trust);
        let keys = files.chain(trusted.flat_map(|trust| trust.crl_secret_ref.iter().chain([&trust.secret_ref])));
        let authority = self.spec.pki.iter().flat_map(|pki| &pki.authority_secret_name);
        keys.map(|key| &key.name)
            .chain(self.spec.across_realms.iter().flat_map(|it| &it.identity_secret_ref).map(|key| &key.name))
            .chain(authority)
            .chain(self.spec.tls.iter().map(|tls| &tls.secret_name))
            .cloned()
            .collect()
    }
}
