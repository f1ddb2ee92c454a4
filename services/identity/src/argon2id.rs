//! Argon2id, in memory that goes back to the system after each hash.

use argon2::password_hash::phc::{Output, ParamsString, Salt};
use argon2::{Algorithm, Argon2, Block, Params, PasswordHash, Version};
use rollcall_protocol::crypto;

/// glibc always maps more than 32 MiB apart from its heap, and unmaps it when it is freed. Less stays in the heap, where
/// small things break it up, so that 32 logins left a server with 400 MB. The part that is never touched costs nothing.
const LEAST_RESERVED_BLOCKS: usize = 33 * 1024;

pub(crate) fn hash(password: &[u8], salt: &[u8]) -> Option<PasswordHash> {
    let (version, params) = (Version::default(), Params::default());
    Some(PasswordHash {
        algorithm: Algorithm::Argon2id.ident(),
        version: Some(version.into()),
        params: ParamsString::try_from(&params).ok()?,
        salt: Some(Salt::new(salt).ok()?),
        hash: Some(digest(password, salt, version, params)?),
    })
}

pub(crate) fn matches(password: &[u8], hash: &PasswordHash) -> bool {
    let compare = || {
        let version = hash.version.map_or(Ok(Version::default()), Version::try_from).ok()?;
        let found = digest(password, hash.salt.as_deref()?, version, Params::try_from(hash).ok()?)?;
        Some(crypto::same(found.as_ref(), hash.hash.as_ref()?.as_ref()))
    };
    compare() == Some(true)
}

fn digest(password: &[u8], salt: &[u8], version: Version, params: Params) -> Option<Output> {
    let mut blocks = Vec::new();
    blocks.try_reserve_exact(params.block_count().max(LEAST_RESERVED_BLOCKS)).ok()?;
    blocks.resize(params.block_count(), Block::new());
    let mut output = vec![0; params.output_len().unwrap_or(Params::DEFAULT_OUTPUT_LEN)];
    let argon2 = Argon2::new(Algorithm::Argon2id, version, params);
    argon2.hash_password_into_with_memory(password, salt, &mut output, blocks).ok()?;
    Output::new(&output).ok()
}

#[cfg(test)]
mod tests {
    use argon2::PasswordHasher;

    use super::*;

    #[test]
    fn it_agrees_with_the_librarys_own_way_in_either_version() {
        let (password, salt) = (b"secret", [7; 16]);
        assert_eq!(hash(password, &salt), Argon2::default().hash_password_with_salt(password, &salt).ok());
        let old = Argon2::new(Algorithm::Argon2id, Version::V0x10, Params::new(64, 1, 2, Some(20)).unwrap());
        let old = old.hash_password_with_salt(password, &salt).unwrap();
        assert!(matches(password, &old) && !matches(b"other", &old));
    }
}
