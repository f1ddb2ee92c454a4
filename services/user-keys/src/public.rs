//! The public half of a key.

use aws_lc_rs::signature::{self, UnparsedPublicKey, VerificationAlgorithm};
use rcgen::SignatureAlgorithm;

use crate::Error;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Rsa,
    P256,
    Ed25519,
}

#[derive(Clone, Debug)]
pub(crate) struct PublicKey {
    pub(crate) kind: Kind,
    /// As a certificate's subjectPublicKey holds it.
    pub(crate) bytes: Vec<u8>,
}

impl Kind {
    pub(crate) fn of(algorithm: &SignatureAlgorithm) -> Result<Self, Error> {
        let mut kinds = [Self::Rsa, Self::P256, Self::Ed25519].into_iter();
        kinds.find(|kind| kind.algorithm() == algorithm).ok_or(Error::UnsupportedKey)
    }

    pub(crate) fn algorithm(self) -> &'static SignatureAlgorithm {
        match self {
            Self::Rsa => &rcgen::PKCS_RSA_SHA256,
            Self::P256 => &rcgen::PKCS_ECDSA_P256_SHA256,
            Self::Ed25519 => &rcgen::PKCS_ED25519,
        }
    }

    /// RFC 8446 §4.2.3.
    pub(crate) fn tls_scheme(self) -> u16 {
        match self {
            Self::Rsa => 0x0401,
            Self::P256 => 0x0403,
            Self::Ed25519 => 0x0807,
        }
    }
}

impl PublicKey {
    pub(crate) fn verifies(&self, message: &[u8], signature: &[u8]) -> bool {
        let algorithm: &dyn VerificationAlgorithm = match self.kind {
            Kind::Rsa => &signature::RSA_PKCS1_2048_8192_SHA256,
            Kind::P256 => &signature::ECDSA_P256_SHA256_ASN1,
            Kind::Ed25519 => &signature::ED25519,
        };
        UnparsedPublicKey::new(algorithm, &self.bytes).verify(message, signature).is_ok()
    }
}

/// The DER form of both an RSA public key and an ECDSA signature.
pub(crate) fn integer_pair(first: &[u8], second: &[u8]) -> Vec<u8> {
    yasna::construct_der(|writer| {
        writer.write_sequence(|sequence| {
            sequence.next().write_bigint_bytes(first, true);
            sequence.next().write_bigint_bytes(second, true);
        });
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_are_minimal_and_positive() {
        assert_eq!(integer_pair(&[0, 0, 1], &[0x80]), [0x30, 7, 2, 1, 1, 2, 2, 0, 0x80]);
    }
}
