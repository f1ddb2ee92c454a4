//! The keys that sign JSON Web Tokens. Apps fetch them when they please and report nothing back, so a key is published
//! well before it is used, and stays published until the last of its tokens has expired.

use std::time::Duration;

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa::KeySize;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair, RsaKeyPair};
use rollcall_protocol::crypto::{self, SecretText};
use rollcall_protocol::time::Timestamp;
use serde::{Deserialize, Serialize};

use crate::Error;

/// No token may last longer.
pub const MAX_TOKEN_LIFETIME: Duration = Duration::from_secs(3600);
/// For apps whose clocks are behind.
const RETIREMENT_MARGIN: Duration = Duration::from_secs(300);
/// Past this the oldest goes early.
const MAX_RETIRED: usize = 64;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TokenKeys {
    current: Private,
    next: Option<Private>,
    /// The oldest first.
    retired: Vec<Retired>,
}

/// The public halves of one RSA key and one P-256 key, as JSON Web Keys spell their numbers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PublicTokenKeys {
    pub modulus: String,
    pub exponent: String,
    pub x: String,
    pub y: String,
}

/// Each in PKCS#8 and base64url.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Private {
    rsa: SecretText,
    p256: SecretText,
    public: PublicTokenKeys,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Retired {
    public: PublicTokenKeys,
    last_used_ms: u64,
}

impl TokenKeys {
    pub fn generate() -> Result<Self, Error> {
        Ok(Self { current: Private::generate()?, next: None, retired: Vec::new() })
    }

    /// Checking an RSA key costs more than a signature, so keep the result.
    pub fn pairs_in_use(&self) -> Result<(RsaKeyPair, EcdsaKeyPair), Error> {
        let der = |text: &SecretText| crypto::from_base64(text.expose()).unwrap_or_default();
        let rsa = RsaKeyPair::from_pkcs8(&der(&self.current.rsa));
        let p256 = EcdsaKeyPair::from_pkcs8(&ECDSA_P256_SHA256_FIXED_SIGNING, &der(&self.current.p256));
        rsa.ok().zip(p256.ok()).ok_or_else(|| Error::malformed("the token keys are damaged; restore the original"))
    }

    pub fn public_in_use(&self) -> &PublicTokenKeys {
        &self.current.public
    }

    /// Those in use come first.
    pub fn published(&self) -> impl Iterator<Item = &PublicTokenKeys> {
        let held = std::iter::once(&self.current).chain(&self.next).map(|keys| &keys.public);
        held.chain(self.retired.iter().map(|keys| &keys.public))
    }

    pub(crate) fn has_next(&self) -> bool {
        self.next.is_some()
    }

    pub(crate) fn make_next(&mut self) -> Result<(), Error> {
        self.next = Some(Private::generate()?);
        Ok(())
    }

    pub(crate) fn switch(&mut self, now: Timestamp) {
        let Some(next) = self.next.take() else { return };
        let public = std::mem::replace(&mut self.current, next).public;
        self.retired.push(Retired { public, last_used_ms: now.0 });
        self.retired.drain(..self.retired.len().saturating_sub(MAX_RETIRED));
    }

    /// Until now, a server that was behind may have signed with the previous keys.
    pub(crate) fn all_have_switched(&mut self, now: Timestamp) {
        if let Some(previous) = self.retired.last_mut() {
            previous.last_used_ms = now.0;
        }
    }

    /// Whether any were dropped.
    pub(crate) fn drop_expired(&mut self, now: Timestamp) -> bool {
        let before = self.retired.len();
        self.retired.retain(|keys| now < Timestamp(keys.last_used_ms) + MAX_TOKEN_LIFETIME + RETIREMENT_MARGIN);
        self.retired.len() < before
    }
}

impl Private {
    fn generate() -> Result<Self, Error> {
        let generate = || {
            let rsa = RsaKeyPair::generate(KeySize::Rsa2048).ok()?;
            let p256 = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).ok()?;
            // An uncompressed point is a tag and then both coordinates.
            let (x, y) = p256.public_key().as_ref().get(1..)?.split_at_checked(32)?;
            let public = PublicTokenKeys {
                modulus: crypto::base64(rsa.public_key().modulus().big_endian_without_leading_zero()),
                exponent: crypto::base64(rsa.public_key().exponent().big_endian_without_leading_zero()),
                x: crypto::base64(x),
                y: crypto::base64(y),
            };
            let rsa = crypto::base64(rsa.as_der().ok()?.as_ref()).into();
            Some(Self { rsa, p256: crypto::base64(p256.to_pkcs8v1().ok()?.as_ref()).into(), public })
        };
        generate().ok_or_else(|| Error::malformed("cannot make the token keys"))
    }
}
