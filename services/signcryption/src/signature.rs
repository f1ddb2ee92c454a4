//! Schnorr signatures. Each has a label, so that one kind of message cannot pass for another.

use curve25519_dalek::Scalar;

use crate::group::{hash_to_scalar, responds, scalar_from_bytes};
use crate::{Error, Point, SecretKey};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signature {
    r: Point,
    s: Scalar,
}

impl Signature {
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let (r, s) = bytes.split_at_checked(32).ok_or(Error::Malformed)?;
        Ok(Self { r: Point::from_bytes(r)?, s: scalar_from_bytes(s)? })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        [*self.r.as_bytes(), self.s.to_bytes()].concat()
    }

    /// Deterministic, as Ed25519 is.
    pub(crate) fn new(key: &SecretKey, label: &str, message: &[u8]) -> Result<Self, Error> {
        let nonce = SecretKey::new(hash_to_scalar("nonce", &[key.scalar.as_bytes(), label.as_bytes(), message]))?;
        let r = *nonce.public();
        Ok(Self { r, s: *nonce.scalar + challenge(label, &r, key.public(), message) * *key.scalar })
    }

    pub(crate) fn is_by(&self, key: &Point, label: &str, message: &[u8]) -> bool {
        responds(&self.s, &self.r, &challenge(label, &self.r, key, message), key)
    }
}

fn challenge(label: &str, r: &Point, key: &Point, message: &[u8]) -> Scalar {
    hash_to_scalar("signature", &[label.as_bytes(), r.as_bytes(), key.as_bytes(), message])
}
