//! The symmetric primitives, all from aws-lc-rs.

use std::fmt;

use aws_lc_rs::{aead, constant_time, digest as sha, hmac, rand};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use zeroize::Zeroize;

/// A 256-bit secret. It prints as nothing and is wiped when dropped.
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Key([u8; 32]);

impl Key {
    pub fn random() -> Self {
        Self(random())
    }

    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(Self)
    }

    /// From the digest of a secret that is as hard to guess as a key.
    pub fn from_digest(digest: [u8; 32]) -> Self {
        Self(digest)
    }

    pub fn expose(&self) -> &[u8; 32] {
        &self.0
    }

    /// An independent key for one purpose.
    pub fn derive(&self, purpose: &str, context: &[u8]) -> Self {
        Self(self.mac(&[b"rollcall derive", purpose.as_bytes(), context]))
    }

    /// HMAC-SHA-256 over length-prefixed parts.
    pub fn mac(&self, parts: &[&[u8]]) -> [u8; 32] {
        let mut context = hmac::Context::with_key(&hmac::Key::new(hmac::HMAC_SHA256, &self.0));
        feed(parts, |bytes| context.update(bytes));
        prefix(context.sign().as_ref())
    }

    /// AES-256-GCM-SIV, which keeps random nonces safe however many messages a key seals.
    pub fn seal(&self, associated: &[u8], plain: &[u8]) -> Vec<u8> {
        let nonce: [u8; aead::NONCE_LEN] = random();
        let mut body = plain.to_vec();
        let sealed = self.cipher().and_then(|cipher| {
            let nonce = aead::Nonce::assume_unique_for_key(nonce);
            cipher.seal_in_place_append_tag(nonce, aead::Aad::from(associated), &mut body).ok()
        });
        // Sealing fails only on an input of many gigabytes. An empty result opens as nothing.
        sealed.map(|()| [&nonce, body.as_slice()].concat()).unwrap_or_default()
    }

    pub fn open(&self, associated: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
        let (nonce, body) = sealed.split_first_chunk()?;
        let mut body = body.to_vec();
        let nonce = aead::Nonce::assume_unique_for_key(*nonce);
        let length = self.cipher()?.open_in_place(nonce, aead::Aad::from(associated), &mut body).ok()?.len();
        body.truncate(length);
        Some(body)
    }

    fn cipher(&self) -> Option<aead::LessSafeKey> {
        aead::UnboundKey::new(&aead::AES_256_GCM_SIV, &self.0).ok().map(aead::LessSafeKey::new)
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        same(&self.0, &other.0)
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Key(..)")
    }
}

impl TryFrom<String> for Key {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        from_base64(&text).and_then(|bytes| Self::from_bytes(&bytes)).ok_or("expected a 32-byte key in base64url")
    }
}

impl From<Key> for String {
    fn from(key: Key) -> Self {
        base64(&key.0)
    }
}

/// Text that must not reach a log, such as a private key in PEM or a password hash.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SecretText(String);

impl SecretText {
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl From<String> for SecretText {
    fn from(text: String) -> Self {
        Self(text)
    }
}

impl Drop for SecretText {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

impl fmt::Debug for SecretText {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("SecretText(..)")
    }
}

pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    if rand::fill(&mut bytes).is_err() {
        // Nothing is safe to do without randomness.
        std::process::abort();
    }
    bytes
}

/// SHA-256 over length-prefixed parts.
pub fn digest(parts: &[&[u8]]) -> [u8; 32] {
    let mut context = sha::Context::new(&sha::SHA256);
    feed(parts, |bytes| context.update(bytes));
    prefix(context.finish().as_ref())
}

/// Plain SHA-256, for values that other software computes too.
pub fn sha256(bytes: &[u8]) -> [u8; 32] {
    prefix(sha::digest(&sha::SHA256, bytes).as_ref())
}

/// Compares in constant time.
pub fn same(left: &[u8], right: &[u8]) -> bool {
    constant_time::verify_slices_are_equal(left, right).is_ok()
}

/// The first `N` bytes, padded with zeros.
pub fn prefix<const N: usize>(bytes: &[u8]) -> [u8; N] {
    std::array::from_fn(|index| bytes.get(index).copied().unwrap_or_default())
}

/// Unpadded base64url, which is safe in cookies and queries.
pub fn base64(bytes: &[u8]) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

pub fn from_base64(text: &str) -> Option<Vec<u8>> {
    URL_SAFE_NO_PAD.decode(text).ok()
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn feed(parts: &[&[u8]], mut update: impl FnMut(&[u8])) {
    for part in parts {
        update(&(part.len() as u64).to_be_bytes());
        update(part);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sealed_value_opens_only_unchanged_and_in_its_context() {
        let key = Key::random();
        let sealed = key.seal(b"context", b"secret");
        assert_eq!(key.open(b"context", &sealed).unwrap(), b"secret");
        assert_eq!(key.open(b"other", &sealed), None);
        assert_eq!(key.derive("purpose", b"").open(b"context", &sealed), None);
        for index in 0..sealed.len() {
            let mut changed = sealed.clone();
            changed[index] ^= 1;
            assert_eq!(key.open(b"context", &changed), None);
            assert_eq!(key.open(b"context", &sealed[..index]), None);
        }
    }

    #[test]
    fn parts_cannot_be_regrouped() {
        assert_ne!(digest(&[b"ab", b"c"]), digest(&[b"a", b"bc"]));
    }
}
