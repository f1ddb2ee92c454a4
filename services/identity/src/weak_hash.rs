//! The old hashes of htpasswd files. They can be checked, and are never made.

use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use md5::{Digest, Md5};
use rollcall_protocol::crypto;

const SHA1_BYTES: usize = 20;
const MD5_CRYPT_ROUNDS: usize = 1000;
const CRYPT_ALPHABET: &[u8; 64] = b"./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

pub(crate) enum WeakHash {
    /// `$apr1$`, which htpasswd makes by default, and `$1$`.
    Md5Crypt { prefix: &'static str, salt: String, digest: String },
    /// `{SHA}`, and `{SSHA}`, whose salt follows the digest.
    Sha1 { digest: [u8; SHA1_BYTES], salt: Vec<u8> },
}

impl WeakHash {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        if let Some(encoded) = text.strip_prefix("{SHA}").or(text.strip_prefix("{SSHA}")) {
            let bytes = STANDARD.decode(encoded).ok()?;
            let (digest, salt) = bytes.split_first_chunk()?;
            return Some(Self::Sha1 { digest: *digest, salt: salt.to_vec() });
        }
        let (prefix, rest) =
            ["$apr1$", "$1$"].into_iter().find_map(|prefix| Some((prefix, text.strip_prefix(prefix)?)))?;
        let (salt, digest) = rest.split_once('$').filter(|(salt, digest)| salt.len() <= 8 && digest.len() == 22)?;
        Some(Self::Md5Crypt { prefix, salt: salt.into(), digest: digest.into() })
    }

    pub(crate) fn matches(&self, password: &[u8]) -> bool {
        match self {
            Self::Md5Crypt { prefix, salt, digest } => {
                crypto::same(&encode(md5_crypt(password, prefix.as_bytes(), salt.as_bytes())), digest.as_bytes())
            }
            Self::Sha1 { digest: known, salt } => {
                crypto::same(digest(&SHA1_FOR_LEGACY_USE_ONLY, &[password, salt].concat()).as_ref(), known)
            }
        }
    }
}

fn md5(parts: &[&[u8]]) -> [u8; 16] {
    parts.iter().fold(Md5::new(), |hasher, part| hasher.chain_update(part)).finalize().into()
}

fn md5_crypt(password: &[u8], prefix: &[u8], salt: &[u8]) -> [u8; 16] {
    let filler: Vec<_> = md5(&[password, salt, password]).into_iter().cycle().take(password.len()).collect();
    let bits = (0..usize::BITS).map(|shift| password.len() >> shift).take_while(|rest| *rest > 0);
    let marks: Vec<_> = bits.map(|rest| password.first().copied().filter(|_| rest % 2 == 0).unwrap_or(0)).collect();
    (0..MD5_CRYPT_ROUNDS).fold(md5(&[password, prefix, salt, &filler, &marks]), |last, round| {
        let (start, end) = if round % 2 == 1 { (password, &last[..]) } else { (&last[..], password) };
        md5(&[start, if round % 3 == 0 { &[] } else { salt }, if round % 7 == 0 { &[] } else { password }, end])
    })
}

/// The bytes are shuffled, and written six bits at a time from the lowest.
fn encode(sum: [u8; 16]) -> Vec<u8> {
    let [a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p] = sum;
    let number = u128::from_le_bytes([m, g, a, n, h, b, o, i, c, p, j, d, f, k, e, l]);
    (0..22).filter_map(|place| CRYPT_ALPHABET.get((number >> (6 * place)) as usize % 64).copied()).collect()
}
