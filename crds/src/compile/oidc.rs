//! Compiling an app's `oidc` section.

use std::collections::BTreeMap;

use rollcall_protocol::ids::{AppId, is_label};
use rollcall_protocol::settings::{AppSettings, ClientSecret, GrantType, OidcSettings, TokenAlgorithm};
use rollcall_text::Mistake;

use super::addresses::Claim;
use super::problem::{Problems, Reason};
use super::{Secrets, Verdict};
use crate::oidc::{NO_REDIRECT_URI, NO_SECRET};
use crate::{ClientSecretRef, Oidc, ProtectedApp, rules};

const CLIENT_ID: &str = "spec.oidc.clientId";
const SECRET_REF: &str = "spec.oidc.clientSecretRef";
const GRANT_TYPES: &str = "spec.oidc.grantTypes";
const MAX_ADDRESSES: usize = 32;
const MAX_SCOPES: usize = 16;

/// The secret stays unread until [`with_client_secret`].
pub(super) fn settings(problems: &mut Problems, spec: &Oidc, name: &str, claim: &Claim) -> Option<OidcSettings> {
    let client_id = problems.take(CLIENT_ID, client_id(spec, claim.namespace, name));
    problems.take(SECRET_REF, spec.client_secret_ref.as_ref().map(check_reference).transpose());
    let home = claim.url.into_iter().flat_map(|url| [url.to_string(), url.origin().ascii_serialization()]);
    let after_logout = spec.post_logout_redirect_uris.as_ref();
    let after_logout = after_logout.map(|uris| addresses(problems, "spec.oidc.postLogoutRedirectUris", uris, claim));
    let back_channel = spec.back_channel_logout_uri.as_ref();
    let lifetime = spec.token_lifetime.as_deref();
    Some(OidcSettings {
        secret: if spec.client_secret_ref.is_some() { ClientSecret::Unread } else { ClientSecret::Public },
        redirect_uris: addresses(problems, "spec.oidc.redirectUris", &spec.redirect_uris, claim),
        post_logout_redirect_uris: after_logout.unwrap_or_else(|| home.collect()),
        back_channel_logout_uri: back_channel
            .and_then(|uri| problems.app_address("spec.oidc.backChannelLogoutUri", uri, claim)),
        grant_types: grant_types(problems, spec),
        scopes: problems.each("spec.oidc.scopes", &spec.scopes, MAX_SCOPES, scope),
        require_pkce: spec.require_pkce,
        token_lifetime: problems.duration("spec.oidc.tokenLifetime", lifetime, rules::OIDC_TOKEN_LIFETIME),
        id_token_algorithm: spec.id_token_algorithm.map_or(TokenAlgorithm::Rs256, algorithm),
        access_token_algorithm: spec.access_token_algorithm.map_or(TokenAlgorithm::Es256, algorithm),
        client_id: client_id?,
    })
}

/// Completes an accepted app with the hash of its client's secret. `secrets` are of the app's own namespace.
pub fn with_client_secret(mut settings: AppSettings, app: &ProtectedApp, secrets: &Secrets) -> Verdict {
    let (Some(id), Some(reference), Some(client)) = (app.id(), app.client_secret_ref(), &mut settings.oidc) else {
        return Ok(settings);
    };
    let mut problems = Problems::default();
    if let Some(hash) = problems.apps_secret(SECRET_REF, app, secrets, reference, |it| hash(&id, it)) {
        client.secret = hash;
    }
    problems.finish(Some(settings))
}

/// The app that had each client id first.
#[derive(Default)]
pub(super) struct ClientIds(BTreeMap<String, AppId>);

impl ClientIds {
    pub(super) fn claim(&mut self, problems: &mut Problems, id: &AppId, spec: Option<&Oidc>) {
        let Some(Ok(wanted)) = spec.map(|spec| client_id(spec, id.namespace(), id.name())) else { return };
        let owner = self.0.entry(wanted.clone()).or_insert_with(|| id.clone());
        if owner != id {
            let message = format!("client id {wanted} belongs to the older app {owner}; choose another");
            problems.add(Reason::ClientIdTaken, CLIENT_ID, message);
        }
    }
}

fn client_id(spec: &Oidc, namespace: &str, name: &str) -> Result<String, String> {
    let Some(chosen) = &spec.client_id else { return Ok(format!("{namespace}.{name}")) };
    if !is_plain(chosen, 128) {
        return Err("this is not a usable client id; use at most 128 letters, digits and the signs . _ -".into());
    }
    match chosen.split_once('.').filter(|(first, second)| is_label(first) && is_label(second)) {
        Some((owner, _)) if owner != namespace && !namespace.is_empty() => {
            Err(format!("ids of this form are kept for namespace {owner}; write it with no dot, or remove it"))
        }
        _ => Ok(chosen.clone()),
    }
}

pub(super) fn check_reference(ClientSecretRef { name, key, .. }: &ClientSecretRef) -> Result<(), String> {
    let is_valid = name.len() <= 253 && name.split('.').all(is_label) && is_plain(key, 253);
    is_valid
        .then_some(())
        .ok_or("no Secret can have this name or key; write, say, {name: wiki-oidc, key: secret}".into())
}

fn is_plain(text: &str, limit: usize) -> bool {
    (1..=limit).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
}

fn hash(app: &AppId, bytes: &[u8]) -> Result<ClientSecret, Vec<Mistake>> {
    let text = rollcall_text::decode(bytes).map_err(|mistake| vec![mistake])?;
    let secret = text.trim();
    if !(16..=512).contains(&secret.chars().count()) || secret.contains(char::is_control) {
        let advice = "a client secret is one line of 16 to 512 characters; make one with: openssl rand -hex 32";
        return Err(vec![Mistake::on_line(0, advice)]);
    }
    Ok(ClientSecret::of(app, secret))
}

fn addresses(problems: &mut Problems, field: &str, texts: &[String], claim: &Claim) -> Vec<String> {
    let listed = problems.indexed(field, texts, MAX_ADDRESSES).into_iter();
    listed
        .filter_map(|(field, text)| problems.app_address(&field, text, claim).map(|_| text.trim().to_owned()))
        .collect()
}

fn grant_types(problems: &mut Problems, spec: &Oidc) -> Vec<GrantType> {
    let compile = |chosen: &crate::GrantType| match chosen {
        crate::GrantType::AuthorizationCode => GrantType::AuthorizationCode,
        crate::GrantType::RefreshToken => GrantType::RefreshToken,
        crate::GrantType::ClientCredentials => GrantType::ClientCredentials,
        crate::GrantType::DeviceCode => GrantType::DeviceCode,
    };
    let types = match &spec.grant_types {
        Some(chosen) => problems.indexed(GRANT_TYPES, chosen, 4).into_iter().map(|(_, it)| compile(it)).collect(),
        None => vec![GrantType::AuthorizationCode, GrantType::RefreshToken],
    };
    let has_code = types.contains(&GrantType::AuthorizationCode);
    let has_user = has_code || types.contains(&GrantType::DeviceCode);
    let has_own = types.contains(&GrantType::ClientCredentials);
    problems.require(!has_code || !spec.redirect_uris.is_empty(), "spec.oidc.redirectUris", NO_REDIRECT_URI);
    problems.require(!has_own || spec.client_secret_ref.is_some(), GRANT_TYPES, NO_SECRET);
    let is_usable = has_user || (has_own && !types.contains(&GrantType::RefreshToken));
    problems.require(is_usable, GRANT_TYPES, "no user could log in; add AuthorizationCode or DeviceCode");
    types
}

/// RFC 6749 §3.3.
fn scope(text: &str) -> Result<String, String> {
    if ["openid", "profile", "email", "groups", "offline_access"].contains(&text) {
        return Err("this scope is a standard one; list only the app's own".into());
    }
    let is_token = text.bytes().all(|byte| byte.is_ascii_graphic() && !b"\"\\".contains(&byte));
    let advice = "this is not a scope; write one word of at most 64 ASCII characters, such as pages:write";
    (is_token && (1..=64).contains(&text.len())).then(|| text.to_owned()).ok_or(advice.into())
}

fn algorithm(chosen: crate::TokenAlgorithm) -> TokenAlgorithm {
    match chosen {
        crate::TokenAlgorithm::Rs256 => TokenAlgorithm::Rs256,
        crate::TokenAlgorithm::Es256 => TokenAlgorithm::Es256,
    }
}
