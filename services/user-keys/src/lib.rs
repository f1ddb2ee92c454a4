//! A user's private key and certificates, in a PKCS#11 token or a protected file.
//!
//! Private operations happen in the token or in aws-lc-rs. Every call may block.

mod chain;
mod file;
mod key;
mod public;
mod source;
mod token;
mod traditional;

use std::io;
use std::path::PathBuf;

pub use key::{UserKey, generate_encrypted_pem};
use rollcall_protocol::crypto::SecretText;
pub use source::Source;

/// Is given a prompt, and answers with a PIN or a password.
pub type AskPin<'a> = dyn FnMut(&str) -> io::Result<SecretText> + 'a;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("this is not a usable PKCS#11 URI: {0}")]
    BadUri(String),
    #[error("{}: {problem}", path.display())]
    BadFile { path: PathBuf, problem: String },
    #[error("cannot read the PIN or password: {0}")]
    NoPin(#[source] io::Error),
    #[error("the password is wrong; try again")]
    WrongPassword,
    #[error("the PIN is wrong; take care, since a few wrong tries lock the token")]
    WrongPin,
    #[error("the token's PIN is locked after too many wrong tries; have it reset with the PUK or the officer's PIN")]
    PinLocked,
    #[error("{0}; add ?module-path=/path/to/module.so to the URI")]
    NoModule(String),
    #[error("no token matches (present: {0}); insert it, correct the URI, or add ?module-path= for its driver")]
    NoToken(String),
    #[error("several tokens match ({0}); choose one with token= or serial= in the URI")]
    SeveralTokens(String),
    #[error("the token has no such key (present: {0}); correct object= or id= in the URI")]
    NoKey(String),
    #[error("several keys match ({0}); choose one with object= or id= in the URI")]
    SeveralKeys(String),
    #[error("this kind of key is not supported; use RSA of 2048 to 8192 bits, P-256 or Ed25519")]
    UnsupportedKey,
    #[error("this key asks for the PIN at every signature; use the token's authentication key (PIV slot 9a)")]
    PinEveryTime,
    #[error("the certificate is not this key's; use the certificate that was issued for it")]
    Mismatch,
    #[error("the token shows no public half of this key; give its certificate")]
    NoPublicKey,
    #[error("the token failed: {0}; take it out, put it back and try again")]
    Token(String),
    #[error("cannot use the key: {0}")]
    Crypto(String),
}

impl From<rcgen::Error> for Error {
    fn from(error: rcgen::Error) -> Self {
        Self::Crypto(error.to_string())
    }
}
