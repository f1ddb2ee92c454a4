//! The password hashes that a store may hold, and what each may cost.

use argon2::PasswordVerifier;
use pbkdf2::Pbkdf2;
use pbkdf2::mcf::PasswordHashRef;
use rollcall_protocol::crypto::{self, SecretText};
use sha_crypt::ShaCrypt;

use crate::argon2id;
use crate::weak_hash::WeakHash;

/// sha-crypt's work grows with the square of the password's length.
pub const MAX_PASSWORD_BYTES: usize = 512;
/// For one hash, and for all that run at once.
pub(crate) const MAX_MEMORY_KIB: u32 = 128 * 1024;
const MAX_ARGON2_PASSES: u32 = 16;
const MAX_BCRYPT_COST: u32 = 15;
const MAX_SHA_CRYPT_ROUNDS: u32 = 1_000_000;
const MAX_PBKDF2_ROUNDS: u32 = 2_000_000;
/// A shorter digest would match wrong passwords too.
const MIN_DIGEST_BYTES: usize = 16;

#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum BadHash {
    #[error("this is not an argon2id, bcrypt, sha-crypt or PBKDF2 hash; make one with `rollcall admin hash-password`")]
    UnknownScheme,
    #[error("this hash is cut short or damaged; copy all of it, in quotes, and let no shell expand its `$` signs")]
    Damaged,
    #[error("this hash's {0} is over the limit of {1}; make a cheaper one with `rollcall admin hash-password`")]
    TooCostly(&'static str, u32),
}

/// A well-formed hash within the limits.
pub(crate) enum PasswordHash {
    Argon2 { hash: Box<argon2::PasswordHash>, memory_kib: u32 },
    Bcrypt(SecretText),
    ShaCrypt(SecretText),
    Pbkdf2Phc(Box<argon2::PasswordHash>),
    Pbkdf2Mcf(SecretText),
    Weak(WeakHash),
}

/// argon2id with 19 MiB and two passes, and a fresh salt.
pub fn hash_password(password: &str) -> SecretText {
    let hash = argon2id::hash(password.as_bytes(), &crypto::random::<16>());
    // Only a password of gigabytes fails, and an empty hash matches nothing.
    hash.map(|hash| hash.to_string()).unwrap_or_default().into()
}

impl PasswordHash {
    pub(crate) fn parse(text: &str) -> Result<Self, BadHash> {
        let whole = || SecretText::from(text.to_owned());
        match text.splitn(8, '$').collect::<Vec<_>>().as_slice() {
            ["", "argon2id", ..] => {
                let hash = phc(text)?;
                let params = argon2::Params::try_from(&*hash).map_err(|_| BadHash::Damaged)?;
                well_formed(hash.version.is_none_or(|version| argon2::Version::try_from(version).is_ok()))?;
                within("memory in KiB", params.m_cost(), MAX_MEMORY_KIB)?;
                within("number of passes", params.t_cost(), MAX_ARGON2_PASSES)?;
                Ok(Self::Argon2 { hash, memory_kib: params.m_cost() })
            }
            ["", "2a" | "2b" | "2y", ..] => {
                let cost = text.parse::<bcrypt::HashParts>().map_err(|_| BadHash::Damaged)?.get_cost();
                well_formed(cost >= 4)?;
                within("cost", cost, MAX_BCRYPT_COST).map(|()| Self::Bcrypt(whole()))
            }
            ["", "5", fields @ ..] => sha_crypt_fields(fields, 43).map(|()| Self::ShaCrypt(whole())),
            ["", "6", fields @ ..] => sha_crypt_fields(fields, 86).map(|()| Self::ShaCrypt(whole())),
            ["", "pbkdf2-sha256" | "pbkdf2-sha512", params, ..] if params.contains('=') => {
                let hash = phc(text)?;
                let params = pbkdf2::Params::try_from(&*hash).map_err(|_| BadHash::Damaged)?;
                within("number of rounds", params.rounds(), MAX_PBKDF2_ROUNDS).map(|()| Self::Pbkdf2Phc(hash))
            }
            ["", "pbkdf2-sha256" | "pbkdf2-sha512", fields @ ..] => {
                pbkdf2_fields(fields).map(|()| Self::Pbkdf2Mcf(whole()))
            }
            _ => WeakHash::parse(text).map(Self::Weak).ok_or(BadHash::UnknownScheme),
        }
    }

    pub(crate) fn memory_kib(&self) -> u32 {
        if let Self::Argon2 { memory_kib, .. } = self { *memory_kib } else { 0 }
    }

    pub(crate) fn matches(&self, password: &[u8]) -> bool {
        match self {
            Self::Argon2 { hash, .. } => argon2id::matches(password, hash),
            Self::Weak(hash) => hash.matches(password),
            Self::Bcrypt(hash) => bcrypt::verify(password, hash.expose()).unwrap_or(false),
            Self::ShaCrypt(hash) => ShaCrypt::default().verify_password(password, hash.expose()).is_ok(),
            Self::Pbkdf2Phc(hash) => Pbkdf2::default().verify_password(password, &**hash).is_ok(),
            Self::Pbkdf2Mcf(hash) => PasswordHashRef::new(hash.expose())
                .is_ok_and(|hash| Pbkdf2::default().verify_password(password, hash).is_ok()),
        }
    }
}

fn phc(text: &str) -> Result<Box<argon2::PasswordHash>, BadHash> {
    let hash = argon2::PasswordHash::new(text).map_err(|_| BadHash::Damaged)?;
    well_formed(hash.salt.is_some() && hash.hash.is_some_and(|digest| digest.len() >= MIN_DIGEST_BYTES))?;
    Ok(Box::new(hash))
}

fn sha_crypt_fields(fields: &[&str], digest_length: usize) -> Result<(), BadHash> {
    let (rounds, salt, digest) = match *fields {
        [salt, digest] => (Some(sha_crypt::Params::RECOMMENDED_ROUNDS), salt, digest),
        [rounds, salt, digest] => (rounds.strip_prefix("rounds=").and_then(|n| n.parse().ok()), salt, digest),
        _ => return Err(BadHash::Damaged),
    };
    well_formed((1..=16).contains(&salt.len()) && digest.len() == digest_length && is_crypt(salt) && is_crypt(digest))?;
    let rounds = rounds.filter(|rounds| *rounds >= sha_crypt::Params::ROUNDS_MIN).ok_or(BadHash::Damaged)?;
    within("number of rounds", rounds, MAX_SHA_CRYPT_ROUNDS)
}

fn pbkdf2_fields(fields: &[&str]) -> Result<(), BadHash> {
    let [rounds, salt, digest] = *fields else { return Err(BadHash::Damaged) };
    well_formed(
        (1..=86).contains(&salt.len()) && matches!(digest.len(), 43 | 86) && is_crypt(salt) && is_crypt(digest),
    )?;
    let params = rounds.parse::<pbkdf2::Params>().map_err(|_| BadHash::Damaged)?;
    within("number of rounds", params.rounds(), MAX_PBKDF2_ROUNDS)
}

fn is_crypt(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'.' || byte == b'/')
}

fn well_formed(holds: bool) -> Result<(), BadHash> {
    if holds { Ok(()) } else { Err(BadHash::Damaged) }
}

fn within(what: &'static str, cost: u32, limit: u32) -> Result<(), BadHash> {
    if cost <= limit { Ok(()) } else { Err(BadHash::TooCostly(what, limit)) }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Of "pässword", made by argon2-cffi, libxcrypt, OpenSSL and Python's hashlib.
    const FOREIGN: [&str; 7] = [
        "$argon2id$v=19$m=64,t=1,p=1$fviJyoek75P0SN1ldEKWzA$p7epwClilS2kBRCfSiCxnK9nSoNJOI2dx+GyYGPbFOA",
        "$2y$04$abcdefghijklmnopqrstuum174eFeoTj0DHmtuueFaS3Wde4P7wHG",
        "$5$pepper$KqVmEkjc4wKKKfmvRisO0Pf32vI5sZoL8WmsUz8lglA",
        "$6$rounds=1000$pepper$fpj6Jlq7O.50IZ6CwC2Q1GpNL/mpu3l09uAeFwNt1klqMwPsaADxEwwxgDPSxk/oomeJUhkgbKQDSg9aeMvZE.",
        "$pbkdf2-sha256$i=1000,l=32$MDEyMzQ1Njc4OfvvvmFiYw$axkrcjg4gntcJ46TvL5rmhG5HTV4T2ffpNZmVi4f0d0",
        "$pbkdf2-sha256$1000$MDEyMzQ1Njc4OfvvvmFiYw$axkrcjg4gntcJ46TvL5rmhG5HTV4T2ffpNZmVi4f0d0",
        "$pbkdf2-sha512$1000$MDEyMzQ1Njc4OfvvvmFiYw$QQhpUMq7brUa8gJ/LLocBW/R9oIRgOR9xQGN1g53nlyT3/MkwFIs.wHIDTNse5zvKHIkP8hZCRNyl1dBZ5p61g",
    ];

    #[test]
    fn hashes_from_other_tools_match_their_password_alone() {
        for text in FOREIGN.into_iter().chain([hash_password("pässword").expose()]) {
            let hash = PasswordHash::parse(text).unwrap();
            assert!(hash.matches("pässword".as_bytes()) && !hash.matches(b"password"), "{text}");
        }
    }

    #[test]
    fn costs_past_the_limits_are_refused() {
        let dearer =
            [("m=64", "m=4194304"), ("t=1", "t=99"), ("$04$", "$31$"), ("=1000", "=9000000"), ("$1000$", "$9000000$")];
        for text in FOREIGN.iter().flat_map(|text| dearer.map(|(cheap, dear)| text.replace(cheap, dear))) {
            let refused = matches!(PasswordHash::parse(&text), Err(BadHash::TooCostly(..)));
            assert_eq!(refused, !FOREIGN.contains(&text.as_str()), "{text}");
        }
    }

    #[test]
    fn plain_passwords_and_des_crypt_are_refused() {
        for text in ["", "hunter2", "rqXexS6ZhobKA", "{SHA}W6ph"] {
            assert_eq!(PasswordHash::parse(text).err(), Some(BadHash::UnknownScheme));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_damaged_hash_never_admits_a_wrong_password(which in 0..7usize, keep in 0..130usize, tail in "[$=,.é1A]{0,2}") {
            let text = format!("{}{tail}", &FOREIGN[which][..keep.min(FOREIGN[which].len())]);
            prop_assert!(!PasswordHash::parse(&text).is_ok_and(|hash| hash.matches(b"wrong")));
        }
    }
}
