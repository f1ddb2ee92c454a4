//! Certificate authorities, a realm's keys, and TLS settings.

mod asking;
mod authority;
mod inspect;
mod keys;
pub mod rotation;
pub mod saml;
pub mod tls;
pub mod token_keys;
pub mod users;

pub use authority::{Authority, CertifiedKey, Leaf, RequestedKey, Usage};
pub use inspect::{Validity, certificates_from_pem, filter_app, serial_of_pem};
pub use keys::{RealmKeys, Trust};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot make or read a certificate: {0}")]
    Certificate(#[from] rcgen::Error),
    #[error("cannot set up TLS: {0}")]
    Tls(#[from] rustls::Error),
    #[error("{0}")]
    Malformed(String),
}

impl Error {
    fn malformed(what: impl Into<String>) -> Self {
        Self::Malformed(what.into())
    }
}
