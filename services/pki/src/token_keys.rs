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
/// Even a rotation on request waits this long, since some apps only fetch the keys every few minutes.
const LEAST_NOTICE: Duration = Duration::from_secs(900);
/// For apps whose clocks are behind, and servers that are slow to load a switch.
const RETIREMENT_MARGIN: Duration = Duration::from_secs(300);
/// Past this the oldest goes early.
const MAX_RETIRED: usize = 64;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TokenKeys {
    current: Private,
    next: Option<Next>,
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
struct Next {
    keys: Private,
    published_ms: u64,
    /// A rotation has asked for them.
    wanted: bool,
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
        let held = std::iter::once(&self.current).chain(self.next.as_ref().map(|next| &next.keys));
        let held = held.map(|keys| &keys.public);
        held.chain(self.retired.iter().map(|keys| &keys.public))
    }

    pub(crate) fn has_next(&self) -> bool {
        self.next.is_some()
    }

    pub(crate) fn make_next(&mut self, now: Timestamp) -> Result<(), Error> {
        self.next = Some(Next { keys: Private::generate()?, published_ms: now.0, wanted: false });
        Ok(())
    }

    pub(crate) fn want_next(&mut self) {
        self.next.iter_mut().for_each(|next| next.wanted = true);
    }

    /// Whether the next keys were wanted, and published for long enough.
    pub(crate) fn switch(&mut self, now: Timestamp) -> bool {
        let is_due = |next: &mut Next| next.wanted && Timestamp(next.published_ms) + LEAST_NOTICE <= now;
        let Some(next) = self.next.take_if(is_due) else { return false };
        let public = std::mem::replace(&mut self.current, next.keys).public;
        self.retired.push(Retired { public, last_used_ms: now.0 });
        self.retired.drain(..self.retired.len().saturating_sub(MAX_RETIRED));
        true
    }

    /// Until now, a server that was behind may have signed with keys that were retired when the stage began.
    pub(crate) fn all_have_switched(&mut self, stage_began: Timestamp, now: Timestamp) {
        if let Some(previous) = self.retired.last_mut().filter(|keys| keys.last_used_ms >= stage_began.0) {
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
