//! A service provider's certificates. Each is only a container for a pinned key, so its dates and issuer do not count.

use bergshamra::Key;
use bergshamra::keys::loader::load_x509_cert_der;
use x509_parser::prelude::{FromDer, X509Certificate};
use x509_parser::public_key::PublicKey;

use crate::Error;
use crate::element::{base64, from_base64};

const BEGIN: &str = "-----BEGIN CERTIFICATE-----";
const END: &str = "-----END CERTIFICATE-----";
const RSA_BITS: std::ops::RangeInclusive<usize> = 2048..=8192;

#[derive(Clone, Debug, PartialEq)]
pub struct Certificate {
    /// DER, in base64 on one line.
    pub encoded: String,
    /// Only such a key can be encrypted to.
    pub is_rsa: bool,
}

/// From PEM, or from the bare base64 of one certificate, as metadata holds it.
pub fn read(text: &str) -> Result<Vec<Certificate>, Error> {
    if text.contains("PRIVATE KEY") {
        return Err(Error::new("this holds a private key; give only the certificate, and replace that key"));
    }
    bodies(text).into_iter().map(checked).collect()
}

/// The base64 of the first certificate, on one line.
pub(crate) fn first_body(pem: &str) -> String {
    bodies(pem).first().map(|body| body.split_whitespace().collect()).unwrap_or_default()
}

fn bodies(text: &str) -> Vec<&str> {
    let blocks: Vec<_> = text.split(BEGIN).skip(1).filter_map(|block| block.split(END).next()).collect();
    if blocks.is_empty() { vec![text] } else { blocks }
}

fn checked(body: &str) -> Result<Certificate, Error> {
    let der = from_base64(body).ok_or_else(unreadable)?;
    let (_, parsed) = X509Certificate::from_der(&der).map_err(|_| unreadable())?;
    let rsa_bits = match parsed.public_key().parsed() {
        Ok(PublicKey::RSA(key)) => Some(key.modulus.iter().skip_while(|byte| **byte == 0).count() * 8),
        Ok(PublicKey::EC(_)) => None,
        _ => return Err(unsupported()),
    };
    if rsa_bits.is_some_and(|bits| !RSA_BITS.contains(&bits)) {
        return Err(unsupported());
    }
    load_x509_cert_der(&der).map_err(|_| unsupported())?;
    Ok(Certificate { encoded: base64(&der), is_rsa: rsa_bits.is_some() })
}

pub(crate) fn public_key(encoded: &str) -> Result<Key, Error> {
    Ok(load_x509_cert_der(&from_base64(encoded).ok_or_else(unreadable)?)?)
}

fn unreadable() -> Error {
    Error::new("a certificate is not X.509 in PEM or base64; copy it again, whole")
}

fn unsupported() -> Error {
    Error::new("a certificate's key is neither RSA of 2048 to 8192 bits nor on a NIST curve; give the app a new key")
}
