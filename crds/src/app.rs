//! The ProtectedApp resource.

use k8s_openapi::api::core::v1::ResourceRequirements;
use kube::{CustomResource, KubeSchema};
use rollcall_protocol::ids::{AppId, RealmId};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::status::Status;
use crate::{BackChannel, Cas, Oidc, Release, Saml, rules};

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
pub(crate) const BY_ADDRESS_PORT: &str = "a TCP app takes clients by address on a port of their own, and an HTTP app on \
     its usual one; set byAddress.port for TCP alone, to a port other than filter.port";
pub(crate) const NOT_BESIDE_GATEWAY: &str = "a gateway carries the traffic itself, so capture Gateway goes with none of \
     protocol TCP, byAddress, proxyProtocol, upstreamHttp2 and sidecarUpgrades; remove that, or use a sidecar";
pub(crate) const GATEWAY_ONLY: &str = "only capture Gateway has pods of its own; remove this";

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

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
pub struct Access {
    /// Lets in every user of the realm.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub any_user: bool,
    /// Usernames that are let in, in any letter case. Outside the primary store they are written `store:name`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub users: Vec<String>,
    /// Groups whose members are let in. Outside the primary store they are written `store:name`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub groups: Vec<String>,
    /// Service accounts whose pods may call the app, as namespace/name or as a name of its own namespace. Their token
    /// needs the audience rollcall.dev/app/NAMESPACE/NAME of this app. anyUser does not include them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 256), inner(length(min = 1, max = 320)))]
    pub service_accounts: Vec<String>,
    /// What users must have proved to enter the app, by any way in. They are asked for what is missing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub require: Option<crate::Requirement>,
    /// Each rule narrows who may reach some paths. A request must pass every rule that covers its path and method.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 64))]
    pub rules: Vec<AccessRule>,
    /// Cedar policies, which only narrow the above. No forbid may match, and if there are permits, one of them must.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 16384))]
    pub cedar: Option<String>,
    /// Settings on trial. What they would deny is recorded as audit events of type dry-run, and passes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dry_run: Option<crate::AccessDryRun>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
pub struct AccessRule {
    /// Each path and all beneath it, by whole segments and in any letter case. They are never public.
    #[schemars(length(min = 1, max = 64), inner(length(max = 512)))]
    #[x_kube(validation = rules::paths())]
    pub paths: Vec<String>,
    /// The HTTP methods that the rule covers, such as POST. GET includes HEAD. The default is all.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 32), inner(length(min = 1, max = 16)))]
    pub methods: Vec<String>,
    /// Everyone who may use the app passes, which takes the paths out of a public one.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub any_user: bool,
    /// Usernames that pass.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub users: Option<Vec<String>>,
    /// Groups whose members pass. With no users or groups, nobody does.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub groups: Option<Vec<String>>,
    /// Those of the app's service accounts that pass.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 256), inner(length(min = 1, max = 320)))]
    pub service_accounts: Vec<String>,
    /// What users must have proved for these paths. A rule with this and no users or groups lets all who meet it pass.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub require: Option<crate::Requirement>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
#[x_kube(validation = rules::proxy_protocol_needs_proxies())]
#[x_kube(validation = Rule::new("self.protocol != 'TCP' || !has(self.assertion)")
    .message(HTTP_ONLY).field_path(".assertion"))]
#[x_kube(validation = Rule::new("self.capture != 'Gateway' || (self.protocol == 'HTTP' && !has(self.byAddress) \
    && !has(self.sidecarUpgrades) && !(has(self.proxyProtocol) && self.proxyProtocol) \
    && !(has(self.upstreamHttp2) && self.upstreamHttp2))")
    .message(NOT_BESIDE_GATEWAY).field_path(".capture"))]
#[x_kube(validation = Rule::new("self.capture == 'Gateway' || !has(self.replicas)")
    .message(GATEWAY_ONLY).field_path(".replicas"))]
#[x_kube(validation = Rule::new("self.protocol != 'TCP' || !has(self.publicPaths) || size(self.publicPaths) == 0")
    .message(HTTP_ONLY).field_path(".publicPaths"))]
#[x_kube(validation = Rule::new(
    "!has(self.byAddress) || (has(self.byAddress.port) \
     ? self.protocol == 'TCP' && self.byAddress.port != self.port : self.protocol == 'HTTP')"
).message(BY_ADDRESS_PORT).field_path(".byAddress"))]
pub struct Filter {
    /// The port on which the app itself listens.
    #[schemars(range(min = 1, max = 65535))]
    pub port: u16,
    /// HTTP covers HTTP/1.1, HTTP/2, WebSocket and gRPC. A TCP app is reached with `rollcall connect`.
    #[serde(default)]
    pub protocol: Protocol,
    /// How requests come to the filter. Redirect sends it all that arrives at the pod for the app's port, and needs
    /// NET_ADMIN. Takeover gives it the port's name, and closes the port with a NetworkPolicy. With Gateway it runs as
    /// a Deployment that Envoy, Traefik or nginx asks.
    #[serde(default)]
    pub capture: Capture,
    /// With capture Gateway: the number of the filter's pods. The default is 2.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 32))]
    pub replicas: Option<u16>,
    /// Automatic restarts the app's workloads when Rollcall is upgraded, one workload of the cluster at a time. With
    /// Manual, the default, a sidecar stays as it is until its pod is replaced.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sidecar_upgrades: Option<Upgrades>,
    /// The address at which the filter calls the app. Beware that many apps trust every caller on Loopback.
    #[serde(default)]
    pub upstream: Upstream,
    /// Speaks HTTP/2 to the app for every request, for an app that has no HTTP/1.1.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub upstream_http2: bool,
    /// Paths that need no sign-on: each one and all beneath it, by whole segments.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 64), inner(length(max = 512)))]
    #[x_kube(validation = rules::paths())]
    pub public_paths: Vec<String>,
    /// Other origins, such as https://app.example.com, whose pages may send unsafe requests and open WebSockets.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 64), inner(length(max = 300)))]
    pub allowed_origins: Vec<String>,
    /// With no word from the servers for this long, the filter lets nobody in. The default is 2m.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::FAIL_CLOSED_AFTER.rule())]
    pub fail_closed_after: Option<String>,
    /// A stream or connection that carries nothing for this long is closed. The default is 1h.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::IDLE_TIMEOUT.rule())]
    pub idle_timeout: Option<String>,
    /// The headers that tell the app who the user is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub headers: Option<Headers>,
    /// Addresses or ranges of the proxies whose X-Forwarded-For or PROXY header is believed. By default none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 256), inner(length(max = 64)))]
    #[x_kube(validation = rules::address_ranges())]
    pub trusted_proxies: Vec<String>,
    /// Expects a PROXY protocol header on connections from trusted proxies.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub proxy_protocol: bool,
    /// Also admits anyone at the address of a signed-on user who may use the app. Behind NAT, addresses are shared.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub by_address: Option<ByAddress>,
    /// For an app with a login of its own: the realm keeps each user's account, and logs them in with it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub login: Option<crate::OwnLogin>,
    /// Takes users' passwords by HTTP Basic, unless they need a second factor. The filter then sees those passwords.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub basic_auth: bool,
    /// With false, no personal token works in this app. The default is true.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub personal_tokens: Option<bool>,
    /// The filter container's requests and limits. They replace the defaults as a whole.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resources: Option<ResourceRequirements>,
    /// Also gives the app a signed identity token in X-Rollcall-Assertion, as a JWT or a SAML assertion in base64. Its
    /// audience is the app's URL, and spec.release says what is in it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub assertion: Option<crate::Assertion>,
    /// How long an identity token is valid. The app gets it with at least a fifth of that left. The default is 15m.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    #[x_kube(validation = rules::ASSERTION_LIFETIME.rule())]
    pub assertion_lifetime: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum Protocol {
    #[default]
    Http,
    Tcp,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum Capture {
    #[default]
    Redirect,
    Takeover,
    Gateway,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum Upgrades {
    Manual,
    Automatic,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum Upstream {
    #[default]
    #[serde(rename = "PodIP")]
    PodIp,
    Loopback,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Headers {
    /// Carries the username. The default is X-Forwarded-User.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub user: Option<String>,
    /// Carries the email address. The default is X-Forwarded-Email.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub email: Option<String>,
    /// Carries the groups, separated by commas. The default is X-Forwarded-Groups.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub groups: Option<String>,
    /// Carries the user's stable id. The default is X-Rollcall-Subject.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject: Option<String>,
    /// Carries the user's roles in this app, separated by commas. The default is X-Rollcall-Roles.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub roles: Option<String>,
    /// The groups that the app is told of, as names or as prefixes such as "wiki-*". By default all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub release_groups: Option<Vec<String>>,
    /// The longest groups header that the app accepts. The default is 4096.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 64, max = 32768))]
    pub max_groups_bytes: Option<u16>,
    /// The longest identity token that the app accepts. The default is 8000.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 4096, max = 32768))]
    pub max_assertion_bytes: Option<u16>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ByAddress {
    /// For a TCP app: the port on which the filter takes such clients. Leave it out for an HTTP app.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 65535))]
    pub port: Option<u16>,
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

impl Filter {
    pub fn on_port(port: u16) -> Self {
        Self { port, ..Self::default() }
    }
}
