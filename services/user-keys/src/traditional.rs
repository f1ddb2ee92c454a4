//! OpenSSL's traditional PEM encryption, which `openssl ec -aes256` still writes. It is only ever read.

use aws_lc_rs::cipher::{self, DecryptionContext, PaddedBlockDecryptingKey, UnboundCipherKey};
use md5::{Digest, Md5};
use zeroize::Zeroizing;

pub(crate) struct Cipher {
    algorithm: &'static cipher::Algorithm,
    key_length: usize,
    iv: [u8; 16],
}

impl Cipher {
    /// From the value of a `DEK-Info` header.
    pub(crate) fn parse(header: &str) -> Option<Self> {
        let (name, iv) = header.trim().split_once(',')?;
        let (algorithm, key_length) = match name {
            "AES-128-CBC" => (&cipher::AES_128, 16),
            "AES-192-CBC" => (&cipher::AES_192, 24),
            "AES-256-CBC" => (&cipher::AES_256, 32),
            _ => return None,
        };
        Some(Self { algorithm, key_length, iv: u128::from_str_radix(iv, 16).ok()?.to_be_bytes() })
    }

    /// `None` when the password is wrong.
    pub(crate) fn decrypt(&self, encrypted: &[u8], password: &str) -> Option<Zeroizing<Vec<u8>>> {
        // EVP_BytesToKey with one round, salted with the first half of the IV.
        let salt = self.iv.first_chunk::<8>()?;
        let block =
            |previous: &[u8]| Md5::new().chain_update(previous).chain_update(password).chain_update(salt).finalize();
        let first = block(&[]);
        let key = Zeroizing::new([first, block(&first)].concat());
        let key = UnboundCipherKey::new(self.algorithm, key.get(..self.key_length)?).ok()?;

        let mut buffer = Zeroizing::new(encrypted.to_vec());
        let context = DecryptionContext::Iv128(self.iv.into());
        let length = PaddedBlockDecryptingKey::cbc_pkcs7(key).ok()?.decrypt(&mut buffer, context).ok()?.len();
        buffer.truncate(length);
        // One wrong password in 256 gives valid padding.
        pkcs8::der::AnyRef::try_from(buffer.as_slice()).is_ok().then_some(buffer)
    }
}
