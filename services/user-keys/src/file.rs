//! Keys and certificates in files: PKCS#12, and PEM or DER with or without a password.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use p12_keystore::Pkcs12Archive;
use p12_keystore::error::Error as Pkcs12Error;
use pem::Pem;
use pkcs8::pkcs5::pbes2;
use pkcs8::{EncryptedPrivateKeyInfoRef, LineEnding, PrivateKeyInfoRef};
use rcgen::KeyPair;
use rollcall_protocol::crypto::{self, SecretText};
use zeroize::Zeroizing;

use crate::{AskPin, Error, chain, traditional};

const MAX_BYTES: usize = 1 << 20;
const PBKDF2_ROUNDS: u32 = 600_000;
const ENCRYPTED: &str = "ENCRYPTED PRIVATE KEY";
const REENCRYPT: &str = "its encryption is not supported; convert it with `openssl pkcs8 -topk8 -v2 aes256`";

type Secret = Zeroizing<Vec<u8>>;
type Certificates = Vec<Vec<u8>>;

pub(crate) fn open(path: &Path, ask: &mut AskPin<'_>) -> Result<(Zeroizing<KeyPair>, Certificates), Error> {
    let bytes = read(path)?;
    let mut password = || ask(&format!("Password for {}: ", path.display())).map_err(Error::NoPin);
    let (der, certificates) = if !is_der(&bytes) {
        from_pem(path, &bytes, &mut password)?
    } else if EncryptedPrivateKeyInfoRef::try_from(bytes.as_slice()).is_ok() {
        (decrypt(path, &bytes, &mut password)?, Vec::new())
    } else if KeyPair::try_from(bytes.as_slice()).is_ok() {
        (bytes, Vec::new())
    } else {
        from_pkcs12(path, &bytes, &mut password)?
    };
    Ok((Zeroizing::new(KeyPair::try_from(der.as_slice()).map_err(|_| Error::UnsupportedKey)?), certificates))
}

/// At least one.
pub(crate) fn certificates(path: &Path) -> Result<Certificates, Error> {
    let bytes = read(path)?;
    let found = if is_der(&bytes) { vec![bytes.to_vec()] } else { certificates_among(&blocks(path, &bytes)?) };
    if found.is_empty() || found.iter().any(|der| chain::public_key(der).is_none()) {
        return Err(bad(path, "this is not an X.509 certificate; give one in PEM or DER"));
    }
    Ok(found)
}

/// The file's first line.
pub(crate) fn pin(path: &Path) -> Result<SecretText, Error> {
    Ok(text(path, &read(path)?)?.lines().next().unwrap_or_default().to_owned().into())
}

pub(crate) fn encrypt(der: &[u8], password: &str) -> Result<String, Error> {
    let encrypt = || {
        let scheme = pbes2::Parameters::generate_pbkdf2_sha256_aes256cbc(
            PBKDF2_ROUNDS,
            &crypto::random::<16>(),
            crypto::random(),
        )?;
        let encrypted = PrivateKeyInfoRef::try_from(der)?.encrypt_with_params(scheme, password)?;
        Ok(encrypted.to_pem(ENCRYPTED, LineEnding::LF)?.to_string())
    };
    encrypt().map_err(|error: pkcs8::Error| Error::Crypto(error.to_string()))
}

fn from_pem(
    path: &Path,
    bytes: &[u8],
    password: &mut impl FnMut() -> Result<SecretText, Error>,
) -> Result<(Secret, Certificates), Error> {
    let blocks = blocks(path, bytes)?;
    let certificates = certificates_among(&blocks);
    let mut keys = blocks.into_iter().filter(|block| block.tag().ends_with("PRIVATE KEY"));
    let key = only_key(path, &mut keys)?;
    let der = match (key.tag(), key.headers().get("DEK-Info")) {
        ("OPENSSH PRIVATE KEY", _) => {
            return Err(bad(path, "this is an SSH key; give the key of an X.509 certificate"));
        }
        (ENCRYPTED, _) => decrypt(path, key.contents(), password)?,
        (_, Some(header)) => {
            let cipher = traditional::Cipher::parse(header).ok_or_else(|| bad(path, REENCRYPT))?;
            cipher.decrypt(key.contents(), password()?.expose()).ok_or(Error::WrongPassword)?
        }
        (_, None) => Zeroizing::new(key.into_contents()),
    };
    Ok((der, certificates))
}

fn decrypt(path: &Path, der: &[u8], password: &mut impl FnMut() -> Result<SecretText, Error>) -> Result<Secret, Error> {
    let encrypted =
        EncryptedPrivateKeyInfoRef::try_from(der).ok().filter(|key| key.encryption_algorithm.pbes2().is_some());
    let encrypted = encrypted.ok_or_else(|| bad(path, REENCRYPT))?;
    Ok(encrypted.decrypt(password()?.expose()).map_err(|_| Error::WrongPassword)?.to_bytes())
}

fn from_pkcs12(
    path: &Path,
    bytes: &[u8],
    password: &mut impl FnMut() -> Result<SecretText, Error>,
) -> Result<(Secret, Certificates), Error> {
    let archive = match Pkcs12Archive::from_pkcs12(bytes, "") {
        Err(Pkcs12Error::MacError(_)) => Pkcs12Archive::from_pkcs12(bytes, password()?.expose()),
        unprotected => unprotected,
    };
    let archive = archive.map_err(|error| match error {
        Pkcs12Error::MacError(_) => Error::WrongPassword,
        _ => bad(
            path,
            "this is not a key or a PKCS#12 file that can be read; export it again with `openssl pkcs12 -export`",
        ),
    })?;
    let der = Zeroizing::new(only_key(path, &mut archive.keys.iter())?.key.as_der().to_vec());
    Ok((der, archive.certs.iter().map(|bag| bag.cert.as_der().to_vec()).collect()))
}

fn only_key<T>(path: &Path, keys: &mut impl Iterator<Item = T>) -> Result<T, Error> {
    match (keys.next(), keys.next()) {
        (Some(key), None) => Ok(key),
        (None, _) => Err(bad(path, "there is no private key in it; give a PKCS#12 file or a key in PEM")),
        _ => Err(bad(path, "there are several private keys in it; export the one to sign on with")),
    }
}

fn certificates_among(blocks: &[Pem]) -> Certificates {
    blocks.iter().filter(|block| block.tag() == "CERTIFICATE").map(|block| block.contents().to_vec()).collect()
}

/// A SEQUENCE whose length is long, or is that of the rest of the file.
fn is_der(bytes: &[u8]) -> bool {
    matches!(bytes, [0x30, length, rest @ ..] if *length >= 0x80 || usize::from(*length) == rest.len())
}

fn blocks(path: &Path, bytes: &[u8]) -> Result<Vec<Pem>, Error> {
    pem::parse_many(text(path, bytes)?.as_str()).map_err(|_| bad(path, "its PEM is damaged; copy or export it again"))
}

fn text(path: &Path, bytes: &[u8]) -> Result<Zeroizing<String>, Error> {
    rollcall_text::decode(bytes).map(Zeroizing::new).map_err(|mistake| bad(path, mistake.message))
}

fn read(path: &Path) -> Result<Secret, Error> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(16 << 10));
    match File::open(path).and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)) {
        Ok(0..=MAX_BYTES) => Ok(bytes),
        Ok(_) => Err(bad(path, "it is over the limit of 1 MiB; check that this is the right file")),
        Err(error) => Err(bad(path, format!("{error}; check the path and its permissions"))),
    }
}

fn bad(path: &Path, problem: impl Into<String>) -> Error {
    Error::BadFile { path: path.to_owned(), problem: problem.into() }
}
