//! The messages and rules of a SAML 2.0 identity provider, with no I/O.

pub mod assertion;
pub mod authn_request;
pub mod binding;
pub mod certificate;
pub mod context;
mod element;
mod encryption;
pub mod logout;
pub mod message;
pub mod metadata;
pub mod names;
pub mod response;
mod signature;
#[cfg(test)]
mod tests;
mod uri;

pub use signature::Signer;

/// The cause, then the fix. It holds nothing secret, and may quote what a stranger sent.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    pub fn new(what: impl Into<String>) -> Self {
        Self(what.into())
    }
}

impl From<bergshamra::Error> for Error {
    fn from(error: bergshamra::Error) -> Self {
        Self(error.to_string())
    }
}

/// The start of somebody else's text, in quotes and on one line.
pub fn quoted(text: &str) -> String {
    const SHOWN: usize = 120;
    let shown: String = text.chars().take(SHOWN).collect();
    format!("{shown:?}{}", if shown.len() < text.len() { "…" } else { "" })
}
