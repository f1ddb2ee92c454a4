//! The provider's routes and its metadata (OpenID Connect Discovery, RFC 8414).

use serde_json::{Value, json};

use crate::{assurance, claims, device, scope};

pub const CONFIGURATION: &str = "/.well-known/openid-configuration";
pub const OAUTH_CONFIGURATION: &str = "/.well-known/oauth-authorization-server";
pub const KEYS: &str = "/oidc/jwks";
pub const AUTHORIZE: &str = "/oidc/authorize";
pub const TOKEN: &str = "/oidc/token";
pub const USERINFO: &str = "/oidc/userinfo";
pub const INTROSPECT: &str = "/oidc/introspect";
pub const REVOKE: &str = "/oidc/revoke";
pub const LOGOUT: &str = "/oidc/logout";
pub const AUTHORIZE_DEVICE: &str = "/oidc/device/authorize";
pub const DEVICE_PAGE: &str = "/oidc/device";

pub fn document(issuer: &str) -> Value {
    let at = |path| format!("{issuer}{path}");
    let with_secret = ["client_secret_basic", "client_secret_post"];
    let any_client = [with_secret.as_slice(), &["none"]].concat();
    json!({
        "issuer": issuer,
        "jwks_uri": at(KEYS),
        "authorization_endpoint": at(AUTHORIZE),
        "token_endpoint": at(TOKEN),
        "userinfo_endpoint": at(USERINFO),
        "introspection_endpoint": at(INTROSPECT),
        "revocation_endpoint": at(REVOKE),
        "end_session_endpoint": at(LOGOUT),
        "device_authorization_endpoint": at(AUTHORIZE_DEVICE),
        "response_types_supported": ["code"],
        "response_modes_supported": ["query", "fragment", "form_post"],
        "grant_types_supported": ["authorization_code", "refresh_token", "client_credentials", device::GRANT_TYPE],
        "code_challenge_methods_supported": ["S256"],
        "prompt_values_supported": ["none", "login", "consent", "select_account"],
        "subject_types_supported": ["public"],
        "id_token_signing_alg_values_supported": ["RS256", "ES256"],
        "token_endpoint_auth_methods_supported": any_client,
        "revocation_endpoint_auth_methods_supported": any_client,
        "introspection_endpoint_auth_methods_supported": with_secret,
        "scopes_supported": scope::STANDARD,
        "claims_supported": claims::SUPPORTED,
        "acr_values_supported": [assurance::SINGLE_FACTOR, assurance::MULTI_FACTOR],
        "authorization_response_iss_parameter_supported": true,
        "backchannel_logout_supported": true,
        "backchannel_logout_session_supported": true,
        "claims_parameter_supported": false,
        "request_parameter_supported": false,
        "request_uri_parameter_supported": false,
    })
}
