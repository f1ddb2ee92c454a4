//! Convertible proxy signcryption on ristretto255, with no I/O. Nobody independent has reviewed the construction.
//!
//! An issuer A delegates to a user u, who then enters a receiver B with no word between A and B:
//!
//! 1. u makes a [`Request`], A an [`Offer`], u a [`Share`] and A an [`Answer`], from which u gets a [`ProxyKey`].
//! 2. u makes a [`Ticket`]. B opens and verifies it and returns a [`Receipt`], and both have a [`SessionKey`].
//! 3. B keeps the [`Evidence`], which anybody can verify with A's public key.
//!
//! Whom to trust, whether a time is fresh and whether a ticket is new are the caller's to decide. The names of values
//! are those of the equations in `docs/across-realms.md`.

mod certificate;
mod delegation;
mod entry;
mod evidence;
mod group;
mod receipt;
mod signature;
#[cfg(test)]
mod tests;
mod wire;

pub use certificate::{Certificate, Terms};
pub use delegation::{Answer, Offer, ProxyKey, Request, Share};
pub use entry::{Opened, Ticket, TicketId};
pub use evidence::{Evidence, Verified};
pub use group::{Multiplications, Point, SecretKey};
pub use receipt::{Receipt, SessionKey, Waiting};
pub use signature::Signature;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("a field is missing, left over or of the wrong length")]
    Malformed,
    #[error("a point or a scalar is not in its canonical encoding")]
    NonCanonical,
    #[error("a point is the identity")]
    Identity,
    #[error("a value is not the one that was committed to")]
    Commitment,
    #[error("the user has not proved that they hold their key")]
    Possession,
    #[error("the certificate was altered, or its issuer did not sign it")]
    Certificate,
    #[error("the issuer's answer does not make a proxy key")]
    Delegation,
    #[error("the ticket was altered, or is sealed to another key")]
    Sealed,
    #[error("the certificate is for another realm")]
    Audience,
    #[error("the ticket was not made with the certificate's proxy key")]
    ProxySignature,
    #[error("the realm's answer was altered, or belongs to another ticket")]
    Receipt,
    #[error("the system gives no random numbers")]
    Randomness,
}
