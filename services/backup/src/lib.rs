//! Encrypted backups of a realm's keys and durable entries.

mod content;
mod durable;
mod encryption;
pub mod folder;
mod users;

pub use content::Backup;
pub use durable::{CERTIFICATES, EVIDENCE, Entries, FACTORS, FAVOURITES, PERIODS, TOKENS, VAULT};
pub use encryption::{Identities, Recipient};
use rollcall_protocol::ids::RealmId;

/// Of a backup, encrypted or not.
pub const MAX_BYTES: u64 = 256 << 20;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("that is not an age public key; pass the line starting with age1 that age-keygen prints")]
    NotARecipient,
    #[error("cannot encrypt to those keys together; use only post-quantum keys (age1pq1…), or none")]
    MixedRecipients,
    #[error("that is not an age identity file; pass the file that age-keygen wrote, without a passphrase")]
    NotAnIdentity,
    #[error("it was not encrypted to this key; pass the identity file of one of its recipients")]
    WrongKey,
    #[error("it is damaged or is not a Rollcall backup; use another copy")]
    Damaged,
    #[error("it is larger than the {} MiB that a backup can be; use another copy", MAX_BYTES >> 20)]
    TooLarge,
    #[error("the backup would be over {} MiB, so none was written; see Limits in docs/backup.md", MAX_BYTES >> 20)]
    TooMuchData,
    #[error("it holds {0}, which this release cannot read; use the newer Rollcall that wrote it")]
    Newer(String),
    #[error("it is a backup of the realm {found}, not of {wanted}; restore it into a realm of its own name")]
    OtherRealm { found: RealmId, wanted: RealmId },
    #[error("its user {0:?} and the realm's user of that name are different people; rename or delete the realm's")]
    NameTaken(String),
    #[error("the realm's entries keep changing; try again")]
    Contended,
    #[error(transparent)]
    Store(#[from] rollcall_store::Error),
}

/// All of `source`, unless that is more than a backup can be.
pub fn read_bounded(source: impl std::io::Read) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::io::Read::read_to_end(&mut source.take(MAX_BYTES + 1), &mut bytes)?;
    if bytes.len() as u64 > MAX_BYTES { Err(std::io::Error::other(Error::TooLarge)) } else { Ok(bytes) }
}

#[cfg(test)]
mod tests;
