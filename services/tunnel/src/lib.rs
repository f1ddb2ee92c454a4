//! Both ends of the encrypted tunnel between the Rollcall client and a filter.
//!
//! A tunnel is TLS 1.3, straight to a TCP app's filter or inside a WebSocket to an HTTP app's. The filter's certificate
//! is a throwaway. What proves each end is a MAC, under the sign-on's key for that app, of a value exported from this
//! TLS session, so a proof is worth nothing on any other.
//!
//! ```text
//! client: token length (1 byte), token, client's proof (32 bytes)
//! filter: verdict (1 byte), and if it is 0, filter's proof (32 bytes)
//! ```
//!
//! The version is the ALPN name. The app's bytes follow, and TLS's `close_notify` ends each direction by itself.

mod acceptor;
mod dialer;
mod handshake;
#[cfg(test)]
mod tests;
mod throwaway;
pub mod websocket;

use std::io;

pub use acceptor::{Acceptor, Hello, Proven};
pub use dialer::Dialer;
pub use handshake::Refusal;

/// Why there is no tunnel. A refusal comes before the filter's proof, so show it but do not end a sign-on over it.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot reach the app's filter: {0}")]
    Unreachable(#[from] io::Error),
    #[error("the filter refused the sign-on, which has ended or may not use this app; run `rollcall status`")]
    Refused,
    #[error("the app's filter is out of sync with the realm, and admits nobody until it reconnects")]
    OutOfSync,
    #[error("the filter admitted the sign-on, but the app behind it is not answering")]
    AppDown,
    #[error("the far end could not prove that it is this app's filter, so nothing was sent; check the app's URL")]
    Unproven,
    #[error("cannot set up the tunnel: {0}")]
    Setup(String),
}

impl Error {
    fn setup(cause: impl ToString) -> Self {
        Self::Setup(cause.to_string())
    }
}
