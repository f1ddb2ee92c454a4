//! Compiling an upstream provider.

use std::collections::BTreeMap;
use std::time::Duration;

use rollcall_protocol::accounts::{self, ClaimMapping, UpstreamSettings};
use rollcall_protocol::settings::StoreSource;
use rollcall_text::Mistake;
use url::Url;

use super::problem::Problems;
use super::secrets::Secrets;
use super::values;
use crate::accounts::{UpstreamPreset, UpstreamStore};
use crate::rules::Span;

const REFRESH_INTERVAL: Span =
    Span { default: Duration::from_secs(300), least: Duration::from_secs(1), most: Duration::from_secs(24 * 3600) };
const MAX_TEXT_BYTES: usize = 256;
const MAX_SECRET_BYTES: usize = 4096;
const OWN_PARAMETERS: [&str; 12] = [
    "client_id",
    "client_secret",
    "code_challenge",
    "code_challenge_method",
    "nonce",
    "redirect_uri",
    "request",
    "request_uri",
    "response_mode",
    "response_type",
    "scope",
    "state",
];

/// What a provider needs, unless the store says otherwise.
struct Defaults {
    name: Option<&'static str>,
    issuer: Option<&'static str>,
    scopes: &'static [&'static str],
    parameters: &'static [(&'static str, &'static str)],
    username: &'static str,
    trust_email: bool,
    user_info: bool,
}

fn defaults(preset: Option<UpstreamPreset>) -> Defaults {
    let plain = Defaults {
        name: None,
        issuer: None,
        scopes: &["profile", "email"],
        parameters: &[],
        username: "preferred_username",
        trust_email: false,
        user_info: true,
    };
    match preset {
        None => plain,
        // It gives a refresh token only for offline access, and only along with its consent page.
        Some(UpstreamPreset::Google) => Defaults {
            name: Some("Google"),
            issuer: Some("https://accounts.google.com"),
            parameters: &[("access_type", "offline"), ("prompt", "consent")],
            username: "email",
            user_info: false,
            ..plain
        },
        Some(UpstreamPreset::EntraID) => Defaults {
            name: Some("Microsoft"),
            scopes: &["profile", "email", "offline_access"],
            user_info: false,
            ..plain
        },
        Some(UpstreamPreset::Okta) => Defaults {
            name: Some("Okta"),
            scopes: &["profile", "email", "groups", "offline_access"],
            trust_email: true,
            ..plain
        },
    }
}

pub(super) fn upstream(
    problems: &mut Problems,
    field: &str,
    store: &str,
    spec: &UpstreamStore,
    secrets: &Secrets,
) -> Option<StoreSource> {
    let (defaults, at) = (defaults(spec.preset), |name: &str| format!("{field}.{name}"));
    let issuer = problems.take(&at("issuer"), issuer(spec.issuer.as_deref().or(defaults.issuer), spec.preset));
    let client_id = problems.take(&at("clientId"), word(spec.client_id.trim()));
    let display_name = values::display_name(spec.display_name.as_deref(), defaults.name.or(Some(store)));
    let display_name = problems.take(&at("displayName"), display_name);
    let client_secret = spec.client_secret_ref.as_ref();
    let client_secret = client_secret.and_then(|it| problems.secret(&at("clientSecretRef"), secrets, it, one_line));
    let authority_pem = spec.ca_secret_ref.as_ref();
    let authority_pem = authority_pem.and_then(|it| problems.secret(&at("caSecretRef"), secrets, it, authorities));

    let asked = spec.scopes.clone().unwrap_or_else(|| defaults.scopes.iter().map(|&it| it.to_owned()).collect());
    let mut scopes = problems.each(&at("scopes"), &asked, 32, word);
    scopes.retain(|scope| scope != "openid");
    scopes.insert(0, "openid".to_owned());
    let mut parameters: BTreeMap<_, _> = defaults.parameters.iter().map(|&(a, b)| (a.into(), b.into())).collect();
    parameters.extend(spec.parameters.clone());
    parameters.retain(|_, value: &mut String| !value.is_empty());
    short_texts(problems, &at("parameters"), spec.parameters.len() <= 16, parameters.iter().flat_map(|(a, b)| [a, b]));
    for name in parameters.keys().filter(|name| OWN_PARAMETERS.contains(&name.as_str())) {
        problems.require(false, &at("parameters"), &format!("Rollcall sets {name} itself; remove it"));
    }
    Some(StoreSource::Oidc(Box::new(UpstreamSettings {
        claims: mapping(problems, field, spec, &defaults),
        refresh_interval: problems.duration(&at("refreshInterval"), spec.refresh_interval.as_deref(), REFRESH_INTERVAL),
        user_info: spec.user_info.unwrap_or(defaults.user_info),
        client_secret: client_secret.map(Into::into),
        display_name: display_name?,
        issuer: issuer?,
        client_id: client_id?,
        authority_pem,
        scopes,
        parameters,
    })))
}

fn mapping(problems: &mut Problems, field: &str, spec: &UpstreamStore, defaults: &Defaults) -> ClaimMapping {
    let (claims, required_field) = (spec.claims.clone().unwrap_or_default(), format!("{field}.requiredClaims"));
    problems.require(
        spec.preset != Some(UpstreamPreset::Google) || spec.required_claims.is_some(),
        &required_field,
        "anybody with a Google account could log in; write {hd: [example.com]} with your domains, or {} to allow that",
    );
    let claim = |chosen: Option<String>, default: &str| chosen.map_or(default.to_owned(), |it| it.trim().to_owned());
    let mapping = ClaimMapping {
        username: claim(claims.username, defaults.username),
        name: claim(claims.name, "name"),
        email: claim(claims.email, "email"),
        groups: claim(claims.groups, "groups"),
        attributes: claims.attributes,
        required: spec.required_claims.clone().unwrap_or_default(),
        trust_email: spec.trust_email.unwrap_or(defaults.trust_email),
    };
    let ClaimMapping { username, name, email, groups, attributes, required, .. } = &mapping;
    let named = [name, email, groups].into_iter().filter(|it| !it.is_empty()).chain([username]);
    let named = named.chain(attributes.iter().flat_map(|(attribute, claim)| [attribute, claim]));
    short_texts(problems, &format!("{field}.claims"), attributes.len() <= 32, named);
    let fits = required.len() <= 16 && required.values().all(|values| values.len() <= 256);
    short_texts(problems, &required_field, fits, required.keys().chain(required.values().flatten()));
    let can_hold = required.values().all(|values| !values.is_empty());
    problems.require(can_hold, &required_field, "a claim with no values admits nobody; list some, or remove it");
    mapping
}

fn short_texts<'a>(problems: &mut Problems, field: &str, fits: bool, mut texts: impl Iterator<Item = &'a String>) {
    problems.require(fits, field, "this has too many entries; remove some");
    let is_short = |text: &String| (1..=MAX_TEXT_BYTES).contains(&text.len()) && !text.contains(char::is_control);
    let advice = format!("a name or value here is empty or too long; write one line of at most {MAX_TEXT_BYTES} bytes");
    problems.require(texts.all(is_short), field, &advice);
}

/// It stays as it was typed, since tokens must spell it the same.
fn issuer(text: Option<&str>, preset: Option<UpstreamPreset>) -> Result<String, String> {
    let example = match preset {
        Some(UpstreamPreset::EntraID) => "https://login.microsoftonline.com/TENANT-ID/v2.0",
        Some(UpstreamPreset::Okta) => "https://example.okta.com",
        _ => "https://id.example.com/realms/staff",
    };
    let text = text.unwrap_or_default().trim();
    let url = Url::parse(text).ok().filter(|url| {
        let is_bare = url.username().is_empty() && url.password().is_none() && url.query().or(url.fragment()).is_none();
        is_bare && text.len() <= 300 && accounts::is_private_channel(url)
    });
    let url = url.ok_or_else(|| format!("this is not an issuer; write an https URL such as {example}"))?;
    let first_segment = url.path().split('/').nth(1).unwrap_or_default();
    if url.path().contains("/.well-known/") {
        Err("this is the discovery document's address; remove /.well-known/ and what follows".into())
    } else if preset == Some(UpstreamPreset::EntraID)
        && ["common", "organizations", "consumers"].contains(&first_segment)
    {
        Err(format!("this would admit every tenant's users; name your own tenant, as in {example}"))
    } else {
        Ok(text.to_owned())
    }
}

fn word(text: &str) -> Result<String, String> {
    if (1..=MAX_TEXT_BYTES).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Ok(text.to_owned());
    }
    Err(format!("this is not one word; write at most {MAX_TEXT_BYTES} ASCII characters, with no spaces"))
}

/// A file made with `echo` ends in a line break.
pub(super) fn one_line(bytes: &[u8]) -> Result<String, Vec<Mistake>> {
    let text = rollcall_text::decode(bytes).map_err(|mistake| vec![mistake])?;
    let line = text.trim();
    if line.is_empty() || line.len() > MAX_SECRET_BYTES || line.contains(char::is_control) {
        return Err(vec![Mistake::new("this is empty, too long or has several lines; put the one value in it")]);
    }
    Ok(line.to_owned())
}

fn authorities(bytes: &[u8]) -> Result<String, Vec<Mistake>> {
    let pem = rollcall_text::decode(bytes).map_err(|mistake| vec![mistake])?.to_string();
    match rollcall_pki::certificates_from_pem(&pem) {
        Ok(found) if !found.is_empty() => Ok(pem),
        _ => Err(vec![Mistake::new("this holds no certificate; put the provider's CA in it, in PEM")]),
    }
}
