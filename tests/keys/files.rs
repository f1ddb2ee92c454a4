use std::fs;

use rollcall_tests::keys::{KeyType, Organisation, PIN};
use rollcall_user_keys::{Error, generate_encrypted_pem};

use crate::{assert_signs_as, open, requested_key};

#[test]
fn every_key_type_signs_from_every_kind_of_file() {
    let organisation = Organisation::create();
    for key_type in KeyType::ALL {
        let user = organisation.issue("alice", key_type);
        for options in ["", "-legacy"] {
            let key = open(user.pkcs12(options), None, PIN).unwrap();
            assert_signs_as(&key, &user, key_type);
            assert!(key.chain().len() == 2 && key.is_present() && !key.is_token());
            assert!(matches!(open(user.pkcs12(options), None, "wrong"), Err(Error::WrongPassword)));
        }
        let key = open(user.encrypted_pem(), None, PIN).unwrap();
        assert_signs_as(&key, &user, key_type);
        assert_eq!(requested_key(&key, &user), user.openssl("pkey -in user.key -pubout"));
        assert_signs_as(&open(user.path("user.key"), Some(&user.certificate()), "").unwrap(), &user, key_type);
    }
}

#[test]
fn the_encryptions_that_openssl_writes_are_read() {
    let user = Organisation::create().issue("alice", KeyType::P256);
    for command in [
        "pkcs8 -topk8 -v2 des3",
        "pkcs8 -topk8 -v2prf hmacWithSHA1",
        "pkcs8 -topk8 -outform der",
        "ec -aes256",
        "ec -aes128",
    ] {
        user.openssl(&format!("{command} -in user.key -passout pass:{PIN} -out other"));
        assert_signs_as(&open(user.path("other"), Some(&user.certificate()), PIN).unwrap(), &user, KeyType::P256);
        assert!(matches!(open(user.path("other"), None, "wrong"), Err(Error::WrongPassword)), "{command}");
    }
    user.openssl(&format!("ec -des3 -in user.key -passout pass:{PIN} -out other"));
    assert!(open(user.path("other"), None, PIN).unwrap_err().to_string().contains("openssl pkcs8 -topk8"));
}

#[test]
fn a_bundle_saved_on_windows_in_any_order_gives_the_leaf_first() {
    let user = Organisation::create().issue("alice", KeyType::P256);
    let parts = ["ca.crt", "user.crt", "user.key"].map(|name| fs::read_to_string(user.path(name)).unwrap());
    let text = format!("\u{feff}{}", parts.join("Bag Attributes\n").replace('\n', "\r\n"));
    fs::write(user.path("bundle.pem"), text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
    let key = open(user.path("bundle.pem"), None, "").unwrap();
    assert_signs_as(&key, &user, KeyType::P256);
    assert_eq!(key.chain().len(), 2);
}

#[test]
fn the_wrong_file_is_refused_with_the_reason() {
    let organisation = Organisation::create();
    let [alice, bob] = ["alice", "bob"].map(|name| organisation.issue(name, KeyType::P256));
    assert!(matches!(open(alice.pkcs12(""), Some(&bob.certificate()), PIN), Err(Error::Mismatch)));
    assert!(open(alice.certificate(), None, PIN).unwrap_err().to_string().contains("no private key"));
    assert!(open(alice.path("gone"), None, PIN).unwrap_err().to_string().contains("check the path"));
    for weak in ["-algorithm rsa -pkeyopt rsa_keygen_bits:1024", "-algorithm ec -pkeyopt ec_paramgen_curve:P-384"] {
        alice.openssl(&format!("genpkey {weak} -out other"));
        assert!(matches!(open(alice.path("other"), None, ""), Err(Error::UnsupportedKey)), "{weak}");
    }
    let whole = fs::read(alice.pkcs12("")).unwrap();
    for length in (0..whole.len()).step_by(37) {
        fs::write(alice.path("cut"), &whole[..length]).unwrap();
        assert!(matches!(open(alice.path("cut"), None, PIN), Err(Error::BadFile { .. })));
    }
}

#[test]
fn a_generated_key_opens_here_and_in_openssl() {
    let scratch = Organisation::create().issue("alice", KeyType::P256);
    let (key, pem) = generate_encrypted_pem(PIN).unwrap();
    fs::write(scratch.path("new.pem"), pem).unwrap();
    let public = scratch.openssl(&format!("pkey -in new.pem -passin pass:{PIN} -pubout"));
    assert_eq!(requested_key(&key, &scratch), public);
    let reopened = open(scratch.path("new.pem"), None, PIN).unwrap();
    assert!(reopened.chain().is_empty());
    assert_eq!(requested_key(&reopened, &scratch), public);
}
