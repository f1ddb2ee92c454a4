//! An opened key.

use std::fmt;
use std::path::Path;

use rcgen::{CertificateParams, DistinguishedName, DnType, KeyPair, SignatureAlgorithm, SigningKey};
use zeroize::Zeroizing;

use crate::public::{Kind, PublicKey};
use crate::source::{Place, Source};
use crate::token::TokenKey;
use crate::{AskPin, Error, chain, file};

pub struct UserKey {
    private: Private,
    public: PublicKey,
    chain: Vec<Vec<u8>>,
}

enum Private {
    Memory(Box<Zeroizing<KeyPair>>),
    Token(TokenKey),
}

/// A new P-256 key, and its encrypted PKCS#8 in PEM.
pub fn generate_encrypted_pem(password: &str) -> Result<(UserKey, String), Error> {
    let pair = Zeroizing::new(KeyPair::generate_for(Kind::P256.algorithm())?);
    let pem = file::encrypt(pair.serialized_der(), password)?;
    Ok((UserKey::in_memory(pair)?, pem))
}

impl UserKey {
    /// Asks for a PIN or a password at most once. `certificate_file` takes the place of a certificate kept with the key.
    pub fn open(source: &Source, certificate_file: Option<&Path>, ask_pin: &mut AskPin<'_>) -> Result<Self, Error> {
        let given = certificate_file.map(file::certificates).transpose()?.unwrap_or_default();
        let (mut key, kept) = match &source.0 {
            Place::File(path) => {
                let (pair, kept) = file::open(path, ask_pin)?;
                (Self::in_memory(pair)?, kept)
            }
            Place::Token(uri) => {
                let token = TokenKey::open(uri, ask_pin)?;
                let (public, kept) = (token.public_key(&given)?, token.certificates()?);
                (Self { private: Private::Token(token), public, chain: Vec::new() }, kept)
            }
        };
        let candidates = if given.is_empty() { &kept } else { &given };
        match chain::leaf(candidates, &key.public.bytes) {
            Some(leaf) => key.chain = chain::from_leaf(leaf, &[given.as_slice(), &kept].concat()),
            // A token may well hold the certificates of other keys.
            None if candidates.is_empty() || (given.is_empty() && key.is_token()) => {}
            None => return Err(Error::Mismatch),
        }
        Ok(key)
    }

    /// DER, leaf first. Empty when the key has no certificate yet.
    pub fn chain(&self) -> &[Vec<u8>] {
        &self.chain
    }

    /// A TLS SignatureScheme, and a signature as TLS encodes it.
    pub fn sign(&self, message: &[u8]) -> Result<(u16, Vec<u8>), Error> {
        let signature = match &self.private {
            Private::Memory(pair) => pair.sign(message)?,
            Private::Token(token) => token.sign(message)?,
        };
        // Only a label ties a token's private key to its public one.
        if !self.public.verifies(message, &signature) {
            return Err(Error::Mismatch);
        }
        Ok((self.public.kind.tls_scheme(), signature))
    }

    /// False once the token has been removed. Always true for a file.
    pub fn is_present(&self) -> bool {
        match &self.private {
            Private::Memory(_) => true,
            Private::Token(token) => token.is_present(),
        }
    }

    pub fn is_token(&self) -> bool {
        matches!(self.private, Private::Token(_))
    }

    /// PKCS#10 in DER. It proves that the key is held; the issuer decides the name.
    pub fn certificate_request(&self) -> Result<Vec<u8>, Error> {
        let mut params = CertificateParams::default();
        params.distinguished_name = DistinguishedName::new();
        params.distinguished_name.push(DnType::CommonName, "Rollcall user");
        Ok(params.serialize_request(&Requester(self))?.der().to_vec())
    }

    fn in_memory(pair: Zeroizing<KeyPair>) -> Result<Self, Error> {
        let public = PublicKey { kind: Kind::of(pair.algorithm())?, bytes: pair.public_key_raw().to_vec() };
        Ok(Self { private: Private::Memory(Box::new(pair)), public, chain: Vec::new() })
    }
}

impl fmt::Debug for UserKey {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "UserKey({:?})", self.public.kind)
    }
}

/// Keeps rcgen's traits out of the public surface.
struct Requester<'a>(&'a UserKey);

impl rcgen::PublicKeyData for Requester<'_> {
    fn der_bytes(&self) -> &[u8] {
        &self.0.public.bytes
    }

    fn algorithm(&self) -> &'static SignatureAlgorithm {
        self.0.public.kind.algorithm()
    }
}

impl SigningKey for Requester<'_> {
    fn sign(&self, message: &[u8]) -> Result<Vec<u8>, rcgen::Error> {
        self.0.sign(message).map(|(_, signature)| signature).map_err(|_| rcgen::Error::RemoteKeyError)
    }
}
