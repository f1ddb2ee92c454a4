//! Checking an ID token. No I/O.

use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Validation};
use rollcall_protocol::accounts::UpstreamSettings;
use serde::Deserialize;
use serde_json::Value;

use super::claims::Claims;

const MAX_KEYS: usize = 64;
const MAX_SUBJECT_BYTES: usize = 255;
/// Google spells its issuer both ways.
const GOOGLE: [&str; 2] = ["https://accounts.google.com", "accounts.google.com"];

/// A provider's public signing keys, with their ids.
#[derive(Default)]
pub(super) struct Keys(Vec<(Option<String>, DecodingKey)>);

#[derive(Deserialize)]
pub(super) struct KeySet {
    keys: Vec<Value>,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub(super) enum BadToken {
    #[error("it is not signed by any of the provider's keys")]
    UnknownKey,
    #[error("{0}")]
    Invalid(String),
}

impl From<KeySet> for Keys {
    /// Keys of other kinds and for other uses are passed over.
    fn from(set: KeySet) -> Self {
        let usable = |value: Value| {
            let jwk: Jwk = serde_json::from_value(value).ok()?;
            let key = DecodingKey::from_jwk(&jwk).ok().filter(|key| key.family() != AlgorithmFamily::Hmac)?;
            matches!(jwk.common.public_key_use, None | Some(PublicKeyUse::Signature))
                .then_some((jwk.common.key_id, key))
        };
        Self(set.keys.into_iter().filter_map(usable).take(MAX_KEYS).collect())
    }
}

impl Keys {
    /// The token's subject and its claims.
    pub(super) fn verify(&self, token: &str, settings: &UpstreamSettings) -> Result<(String, Claims), BadToken> {
        let invalid = |why: &str| BadToken::Invalid(why.to_owned());
        let header = jsonwebtoken::decode_header(token).map_err(|_| invalid("it is not a signed JWT"))?;
        let mut rules = Validation::new(header.alg);
        rules.set_required_spec_claims(&["exp", "iss", "aud", "sub"]);
        rules.set_audience(&[&settings.client_id]);
        rules.validate_nbf = true;
        let candidates = self.0.iter().filter(|(id, key)| {
            (header.kid.is_none() || *id == header.kid) && key.family().algorithms().contains(&header.alg)
        });
        let mut outcomes = candidates.map(|(_, key)| jsonwebtoken::decode::<Claims>(token, key, &rules));
        let is_other_key = |error: &jsonwebtoken::errors::Error| matches!(error.kind(), ErrorKind::InvalidSignature);
        let signed = outcomes.find(|outcome| !outcome.as_ref().is_err_and(is_other_key)).ok_or(BadToken::UnknownKey)?;
        let claims = signed.map_err(|error| invalid(&error.to_string()))?.claims;

        let text = |claim: &str| claims.get(claim).and_then(Value::as_str);
        let issuers = [text("iss").unwrap_or_default(), &settings.issuer];
        if !matches!(issuers, [said, own] if said == own || [own, said] == GOOGLE) {
            return Err(invalid("it is from another issuer"));
        }
        let shared = claims.get("aud").and_then(Value::as_array).is_some_and(|audiences| audiences.len() > 1);
        if text("azp").map_or(shared, |party| party != settings.client_id) {
            return Err(invalid("it was issued to another client"));
        }
        let subject = text("sub").filter(|subject| (1..=MAX_SUBJECT_BYTES).contains(&subject.len()));
        Ok((subject.ok_or_else(|| invalid("its subject is empty or too long"))?.to_owned(), claims))
    }
}
