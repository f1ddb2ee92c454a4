//! The fields of an app's filter.

use k8s_openapi::api::core::v1::ResourceRequirements;
use kube::KubeSchema;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::app::HTTP_ONLY;
use crate::rules;

pub(crate) const BY_ADDRESS_PORT: &str = "a TCP app takes clients by address on a port of their own, and an HTTP app on \
     its usual one; set byAddress.port for TCP alone, to a port other than filter.port";
pub(crate) const NOT_BESIDE_GATEWAY: &str = "a gateway carries the traffic itself, so capture Gateway goes with none of \
     protocol TCP, byAddress, proxyProtocol, upstreamHttp2 and sidecarUpgrades; remove that, or use a sidecar";
pub(crate) const GATEWAY_ONLY: &str = "only capture Gateway has pods of its own; remove this";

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
