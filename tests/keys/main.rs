//! Users' keys, made by other tools and checked by OpenSSL.

mod files;
mod tokens;

use std::fs;
use std::path::Path;

use rollcall_tests::keys::{Credential, KeyType};
use rollcall_user_keys::{Error, Source, UserKey};

fn open(source: impl AsRef<Path>, certificate: Option<&Path>, pin: &str) -> Result<UserKey, Error> {
    let source = Source::parse(source.as_ref().to_str().unwrap())?;
    let mut answer = Some(pin.to_owned());
    UserKey::open(&source, certificate, &mut |_| Ok(answer.take().expect("asked twice").into()))
}

/// The leaf is the user's certificate, and OpenSSL accepts a signature with it.
fn assert_signs_as(key: &UserKey, user: &Credential, key_type: KeyType) {
    user.openssl("x509 -in user.crt -outform der -out leaf.der");
    assert_eq!(key.chain()[0], fs::read(user.path("leaf.der")).unwrap());
    let (scheme, signature) = key.sign(b"message").unwrap();
    fs::write(user.path("message"), "message").unwrap();
    fs::write(user.path("signature"), signature).unwrap();
    let (expected, digest) = match key_type {
        KeyType::Rsa => (0x0401, "-digest sha256"),
        KeyType::P256 => (0x0403, "-digest sha256"),
        KeyType::Ed25519 => (0x0807, ""),
    };
    assert_eq!(scheme, expected);
    user.openssl(&format!("pkeyutl -verify -certin -inkey user.crt -rawin {digest} -in message -sigfile signature"));
}

/// The public key of the key's certificate request, once OpenSSL has verified that.
fn requested_key(key: &UserKey, scratch: &Credential) -> String {
    fs::write(scratch.path("request.der"), key.certificate_request().unwrap()).unwrap();
    // `req -verify` exits with 0 either way, but `x509 -req` refuses a bad signature.
    scratch.openssl("req -inform der -in request.der -out request.pem");
    scratch.openssl("x509 -req -in request.pem -CA user.crt -CAkey user.key -noout -pubkey")
}
