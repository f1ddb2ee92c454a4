//! The authorization request (OpenID Connect Core §3.1.2), and PKCE (RFC 7636).

use std::time::Duration;

use rollcall_protocol::crypto;
use rollcall_protocol::settings::{ClientSecret, GrantType, OidcSettings};
use url::{Url, form_urlencoded};

use crate::{Code, Error, Parameters, assurance, scope};

const MAX_STATE_BYTES: usize = 4096;
const MAX_NONCE_BYTES: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Query,
    Fragment,
    FormPost,
}

/// Where the answer goes. Until this is known to be registered, even an error must not be sent there.
pub struct Destination<'a> {
    pub registered: &'a str,
    pub url: Url,
    pub mode: Mode,
    pub state: Option<&'a str>,
}

#[derive(Debug, PartialEq)]
pub struct Request<'a> {
    pub scope: String,
    pub nonce: &'a str,
    /// Empty without PKCE.
    pub challenge: Vec<u8>,
    /// No page may be shown.
    pub passive: bool,
    pub wants_consent: bool,
    pub fresh_within: Option<Duration>,
    pub second_factor: bool,
}

impl<'a> Destination<'a> {
    /// The address is compared as a string (RFC 9700 §4.1.3).
    pub fn read(query: &'a Parameters, client: &OidcSettings) -> Option<Self> {
        let registered =
            query.get("redirect_uri").filter(|given| client.redirect_uris.iter().any(|uri| uri == given))?;
        let mode = match query.get("response_mode") {
            Some("fragment") => Mode::Fragment,
            Some("form_post") => Mode::FormPost,
            _ => Mode::Query,
        };
        let state = query.get("state").filter(|state| state.len() <= MAX_STATE_BYTES);
        Some(Self { registered, url: registered.parse().ok()?, mode, state })
    }

    /// With the state, and the issuer against mix-ups (RFC 9207).
    pub fn fields<'f>(&'f self, answer: &[(&'f str, &'f str)], issuer: &'f str) -> Vec<(&'f str, &'f str)> {
        answer.iter().copied().chain(self.state.map(|state| ("state", state))).chain([("iss", issuer)]).collect()
    }

    pub fn address_with(&self, fields: &[(&str, &str)]) -> Url {
        let mut url = self.url.clone();
        if self.mode == Mode::Fragment {
            url.set_fragment(Some(&form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish()));
        } else {
            url.query_pairs_mut().extend_pairs(fields);
        }
        url
    }
}

impl<'a> Request<'a> {
    pub fn read(query: &'a Parameters, client: &OidcSettings) -> Result<Self, Error> {
        check_supported(query, client)?;
        let nonce = query.get("nonce").unwrap_or_default();
        if nonce.len() > MAX_NONCE_BYTES || query.get("state").is_some_and(|state| state.len() > MAX_STATE_BYTES) {
            return Err(invalid("state may have at most 4096 bytes, and nonce 512; shorten them"));
        }
        let prompts = |wanted: &str| query.words("prompt").any(|word| word == wanted);
        if prompts("none") && query.words("prompt").any(|word| word != "none") {
            return Err(invalid("prompt=none goes with no other value"));
        }
        let max_age = query.get("max_age").map(|seconds| seconds.parse().map(Duration::from_secs)).transpose();
        let max_age = max_age.map_err(|_| invalid("max_age is not a whole number of seconds"))?;
        Ok(Self {
            scope: scope::for_user(query, client),
            nonce,
            challenge: challenge(query, client)?,
            passive: prompts("none"),
            wants_consent: prompts("consent"),
            // A browser holds one account, so the way to choose another is to log in.
            fresh_within: if prompts("login") || prompts("select_account") { Some(Duration::ZERO) } else { max_age },
            second_factor: assurance::wants_second_factor(query.words("acr_values")),
        })
    }
}

/// A verifier for a code that had no challenge is refused too: somebody removed the challenge (RFC 9700 §4.8).
pub fn verifier_fits(challenge: &[u8], verifier: Option<&str>) -> bool {
    verifier.map_or(challenge.is_empty(), |verifier| {
        (43..=128).contains(&verifier.len()) && crypto::same(challenge, &crypto::sha256(verifier.as_bytes()))
    })
}

fn check_supported(query: &Parameters, client: &OidcSettings) -> Result<(), Error> {
    if query.get("request").is_some() {
        Err(Code::RequestNotSupported.because("send plain parameters in place of a request object"))
    } else if query.get("request_uri").is_some() {
        Err(Code::RequestUriNotSupported.because("send plain parameters in place of request_uri"))
    } else if query.require("response_type", "response_type is missing; set it to code")? != "code" {
        Err(Code::UnsupportedResponseType.because("only the code flow is offered; set response_type to code"))
    } else if query.get("response_mode").is_some_and(|mode| !["query", "fragment", "form_post"].contains(&mode)) {
        Err(invalid("set response_mode to query, fragment or form_post"))
    } else if !client.grant_types.contains(&GrantType::AuthorizationCode) {
        Err(Code::UnauthorizedClient.because("add AuthorizationCode to the app's spec.oidc.grantTypes"))
    } else {
        Ok(())
    }
}

fn challenge(query: &Parameters, client: &OidcSettings) -> Result<Vec<u8>, Error> {
    match (query.get("code_challenge"), query.get("code_challenge_method")) {
        (None, None) if client.secret != ClientSecret::Public && !client.require_pkce => Ok(Vec::new()),
        (None, _) => Err(invalid("code_challenge is missing; turn on PKCE with S256 in the client")),
        (Some(challenge), Some("S256")) => crypto::from_base64(challenge)
            .filter(|digest| digest.len() == 32)
            .ok_or(invalid("code_challenge is not a SHA-256 digest in unpadded base64url")),
        (Some(_), _) => Err(invalid("set code_challenge_method to S256")),
    }
}

const fn invalid(description: &'static str) -> Error {
    Code::InvalidRequest.because(description)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_of_rfc_7636_fits_and_pkce_cannot_be_dropped_or_added() {
        let challenge = crypto::from_base64("E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM").unwrap();
        let verifier = Some("dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk");
        assert!(verifier_fits(&challenge, verifier) && verifier_fits(&[], None));
        assert!(!verifier_fits(&challenge, None) && !verifier_fits(&[], verifier));
        assert!(!verifier_fits(&crypto::sha256(b"short"), Some("short")));
    }
}
