//! Ed25519 signatures. Each carries a purpose, so that one kind of message cannot pass for another.

use aws_lc_rs::signature::{ED25519, Ed25519KeyPair, KeyPair, UnparsedPublicKey};

use crate::crypto::{self, Key};

pub struct SigningKey(Ed25519KeyPair);

/// The key could not be loaded.
#[derive(Debug, thiserror::Error)]
#[error("the signing key is unusable")]
pub struct BadSigningKey;

impl SigningKey {
    pub fn from_seed(seed: &Key) -> Result<Self, BadSigningKey> {
        Ed25519KeyPair::from_seed_unchecked(seed.expose()).map(Self).map_err(|_| BadSigningKey)
    }

    pub fn public(&self) -> Vec<u8> {
        self.0.public_key().as_ref().to_vec()
    }

    pub fn sign(&self, purpose: &str, message: &[u8]) -> Vec<u8> {
        self.0.sign(&crypto::digest(&[purpose.as_bytes(), message])).as_ref().to_vec()
    }
}

pub fn verify(public: &[u8], purpose: &str, message: &[u8], signature: &[u8]) -> bool {
    UnparsedPublicKey::new(&ED25519, public).verify(&crypto::digest(&[purpose.as_bytes(), message]), signature).is_ok()
}
