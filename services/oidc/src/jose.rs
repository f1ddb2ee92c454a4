//! Signing and checking the realm's own JSON Web Tokens, with keys that are parsed once.
//!
//! Nothing in a token's header is interpreted: it must be, byte for byte, one that the realm writes.

use std::collections::HashMap;

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{self, EcdsaKeyPair, ParsedPublicKey, RsaKeyPair, RsaPublicKeyComponents};
use rollcall_pki::token_keys::{PublicTokenKeys, TokenKeys};
use rollcall_protocol::crypto;
use rollcall_protocol::settings::TokenAlgorithm as Algorithm;
use serde_json::{Value, json};

const ALGORITHMS: [Algorithm; 2] = [Algorithm::Rs256, Algorithm::Es256];

/// Each kind has a `typ` of its own, so that none can pass for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Id,
    Access,
    Logout,
    /// What a filter hands to its app.
    Identity,
}

pub struct KeySet {
    rsa: RsaKeyPair,
    p256: EcdsaKeyPair,
    headers_in_use: HashMap<(Kind, Algorithm), String>,
    by_header: HashMap<String, (Kind, ParsedPublicKey)>,
    document: String,
}

impl Kind {
    const ALL: [Self; 4] = [Self::Id, Self::Access, Self::Logout, Self::Identity];

    fn header(self, key: &Value) -> String {
        let media_type = match self {
            Self::Id => "JWT",
            Self::Access => "at+jwt",
            Self::Logout => "logout+jwt",
            Self::Identity => "identity+jwt",
        };
        let [algorithm, id] = ["alg", "kid"].map(|name| key.get(name).unwrap_or(&Value::Null));
        crypto::base64(format!(r#"{{"alg":{algorithm},"kid":{id},"typ":"{media_type}"}}"#).as_bytes())
    }
}

impl KeySet {
    pub fn new(keys: &TokenKeys) -> Result<Self, rollcall_pki::Error> {
        let (rsa, p256) = keys.pairs_in_use()?;
        let (mut headers_in_use, mut by_header, mut published) = (HashMap::new(), HashMap::new(), Vec::new());
        for (public, algorithm) in keys.published().flat_map(|public| ALGORITHMS.map(|algorithm| (public, algorithm))) {
            let damaged = || rollcall_pki::Error::Malformed("a token key is damaged; restore the original".into());
            let (key, verifier) = (web_key(public, algorithm), verifier(public, algorithm).ok_or_else(damaged)?);
            for kind in Kind::ALL {
                headers_in_use.entry((kind, algorithm)).or_insert_with(|| kind.header(&key));
                by_header.insert(kind.header(&key), (kind, verifier.clone()));
            }
            published.push(key);
        }
        Ok(Self { rsa, p256, headers_in_use, by_header, document: json!({"keys": published}).to_string() })
    }

    /// The JSON Web Key Set.
    pub fn document(&self) -> &str {
        &self.document
    }

    pub fn sign(&self, kind: Kind, algorithm: Algorithm, claims: &Value) -> Option<String> {
        let header = self.headers_in_use.get(&(kind, algorithm))?;
        let (signed, random) =
            (format!("{header}.{}", crypto::base64(claims.to_string().as_bytes())), SystemRandom::new());
        let signature = match algorithm {
            Algorithm::Rs256 => {
                let mut signature = vec![0; self.rsa.public_modulus_len()];
                self.rsa.sign(&signature::RSA_PKCS1_SHA256, &random, signed.as_bytes(), &mut signature).ok()?;
                signature
            }
            Algorithm::Es256 => self.p256.sign(&random, signed.as_bytes()).ok()?.as_ref().to_vec(),
        };
        Some(format!("{signed}.{}", crypto::base64(&signature)))
    }

    /// The claims of a token that a published key signed. It may have expired.
    pub fn verify(&self, kind: Kind, token: &str) -> Option<Value> {
        let (signed, signature) = token.rsplit_once('.')?;
        let (header, claims) = signed.split_once('.')?;
        let (_, key) = self.by_header.get(header).filter(|(found, _)| *found == kind)?;
        key.verify_sig(signed.as_bytes(), &crypto::from_base64(signature)?).ok()?;
        serde_json::from_slice(&crypto::from_base64(claims)?).ok()
    }
}

/// Its id is its thumbprint (RFC 7638).
fn web_key(PublicTokenKeys { modulus: n, exponent: e, x, y }: &PublicTokenKeys, algorithm: Algorithm) -> Value {
    let thumbprint = |members: String| crypto::base64(&crypto::sha256(members.as_bytes()));
    match algorithm {
        Algorithm::Rs256 => {
            let id = thumbprint(format!(r#"{{"e":"{e}","kty":"RSA","n":"{n}"}}"#));
            json!({"kty": "RSA", "use": "sig", "alg": "RS256", "kid": id, "n": n, "e": e})
        }
        Algorithm::Es256 => {
            let id = thumbprint(format!(r#"{{"crv":"P-256","kty":"EC","x":"{x}","y":"{y}"}}"#));
            json!({"kty": "EC", "use": "sig", "alg": "ES256", "kid": id, "crv": "P-256", "x": x, "y": y})
        }
    }
}

fn verifier(public: &PublicTokenKeys, algorithm: Algorithm) -> Option<ParsedPublicKey> {
    let number = crypto::from_base64;
    match algorithm {
        Algorithm::Rs256 => RsaPublicKeyComponents { n: number(&public.modulus)?, e: number(&public.exponent)? }
            .to_parsed_public_key(&signature::RSA_PKCS1_2048_8192_SHA256)
            .ok(),
        Algorithm::Es256 => {
            let uncompressed_point = [vec![4], number(&public.x)?, number(&public.y)?].concat();
            ParsedPublicKey::new(&signature::ECDSA_P256_SHA256_FIXED, uncompressed_point).ok()
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::LazyLock;

    use jsonwebtoken::jwk::JwkSet;
    use jsonwebtoken::{DecodingKey, Validation};
    use proptest::prelude::*;

    use super::*;

    static KEYS: LazyLock<KeySet> = LazyLock::new(|| KeySet::new(&TokenKeys::generate().unwrap()).unwrap());

    #[test]
    fn another_library_accepts_both_algorithms_and_no_kind_passes_for_another() {
        let (claims, published) =
            (json!({"exp": 1u64 << 40}), serde_json::from_str::<JwkSet>(KEYS.document()).unwrap());
        for algorithm in ALGORITHMS {
            let token = KEYS.sign(Kind::Id, algorithm, &claims).unwrap();
            let header = jsonwebtoken::decode_header(&token).unwrap();
            let key = DecodingKey::from_jwk(published.find(&header.kid.unwrap()).unwrap()).unwrap();
            assert_eq!(
                jsonwebtoken::decode::<Value>(&token, &key, &Validation::new(header.alg)).unwrap().claims,
                claims
            );
            assert_eq!(Kind::ALL.map(|kind| KEYS.verify(kind, &token)), [Some(claims.clone()), None, None, None]);
        }
    }

    proptest! {
        #[test]
        fn any_change_to_a_token_is_refused(place: prop::sample::Index, insert in ".{0,2}", remove in 0..3usize) {
            let token = KEYS.sign(Kind::Access, Algorithm::Es256, &json!({"sub": "alice"})).unwrap();
            let (mut changed, start) = (token.clone(), place.index(token.len()));
            changed.replace_range(start..token.len().min(start + remove), &insert);
            prop_assert_eq!(KEYS.verify(Kind::Access, &changed).is_some(), changed == token);
        }
    }
}
