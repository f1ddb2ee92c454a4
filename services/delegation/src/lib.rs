//! Entry across realms: key documents, the tickets as SAML, and whom to believe, with no I/O.

pub mod admission;
pub mod assertion;
mod document;
pub mod grant;
mod keys;
mod record;
#[cfg(test)]
mod tests;

use std::time::Duration;

pub use document::{KeyDocument, WELL_KNOWN_PATH};
pub use keys::OwnKeys;
pub use record::Record;

/// How far the clocks of two realms may differ, and how old a ticket may be.
pub const CLOCK_LEEWAY: Duration = Duration::from_secs(60);
/// The counter of the check-in that confirms the session key. The key is new, so any start is as good as another.
pub const FIRST_COUNTER: u64 = 1;

/// The cause, then the fix where there is one. URLs are quoted, since a stranger may have chosen them.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Equations(#[from] rollcall_signcryption::Error),
    #[error("this is not a ticket of Rollcall's, or it says something that was not signed")]
    Assertion,
    #[error("a realm's key document is damaged, altered or of a newer release")]
    Document,
    #[error("the key of {0:?} is not one that is pinned for it; compare the pin with `rollcall admin realm-key`")]
    NotPinned(String),
    #[error("the key document of {0:?} is out of date; check the clocks of both realms")]
    StaleDocument(String),
    #[error("this realm does not trust {0:?}; its administrators can list that in spec.acrossRealms.trust")]
    Untrusted(String),
    #[error("this realm does not delegate to {0:?}; its administrators can list that in spec.acrossRealms.delegateTo")]
    NoDestination(String),
    #[error("you have no permission for {0:?}; ask an administrator of your own realm")]
    NoPermission(String),
    #[error("the permission {0:?} is not yours to take along; yours are {1}")]
    BeyondPermissions(String, String),
    #[error("the ticket is meant for {0:?}, and not for this realm")]
    OtherAudience(String),
    #[error("the ticket is not fresh; try again")]
    StaleTicket,
    #[error("the delegation has expired or is not valid yet; log in again, and else check the clocks of both realms")]
    Expired,
    #[error("the delegation lasts longer than this realm's maxValidity of {0} s; have its issuer shorten validity")]
    TooLong(u64),
    #[error("the delegation has a name or a permission that this realm cannot use")]
    Names,
    #[error("this is not a line of `rollcall admin evidence export`, or it is of a newer release")]
    Record,
}
