use std::process::Command;

use rollcall_tests::keys::{KeyType, Organisation, PIN, SoftHsm};
use rollcall_user_keys::Error;

use crate::{assert_signs_as, open, requested_key};

/// SoftHSM is configured through the environment, so each test runs again in a process of its own.
fn with_softhsm(test: fn(&SoftHsm)) {
    if let Some(hsm) = SoftHsm::inherited() {
        return test(&hsm);
    }
    let (hsm, thread) = (SoftHsm::create(), std::thread::current());
    let mut child = Command::new(std::env::current_exe().unwrap());
    let output = hsm.hand_down(child.args(["--exact", thread.name().unwrap()])).output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && printed.contains("1 passed"), "{printed}");
}

#[test]
fn every_key_type_signs_and_enrols_from_a_token() {
    with_softhsm(|hsm| {
        let (organisation, uri) = (Organisation::create(), hsm.add_token("work"));
        let object = |id: &str| uri.replace('?', &format!(";id=%{id}?"));
        for (index, key_type) in KeyType::ALL.into_iter().enumerate() {
            let (user, loaded, generated) =
                (organisation.issue("alice", key_type), format!("0{index}"), format!("1{index}"));
            hsm.load("work", &loaded, &user);
            hsm.generate("work", &generated, key_type);
            assert_signs_as(&open(object(&loaded), None, PIN).unwrap(), &user, key_type);

            // Many cards show a certificate and no public key.
            hsm.tool("work", &format!("--delete-object --type pubkey --id {loaded}"));
            assert_signs_as(&open(object(&loaded), None, PIN).unwrap(), &user, key_type);

            let fresh = open(object(&generated), None, PIN).unwrap();
            assert!(fresh.chain().is_empty() && fresh.is_token());
            assert!(requested_key(&fresh, &user).contains("PUBLIC KEY"));
            assert!(matches!(open(object(&generated), Some(&user.certificate()), PIN), Err(Error::Mismatch)));
        }
    });
}

#[test]
fn a_removed_token_is_noticed() {
    with_softhsm(|hsm| {
        let uri = hsm.add_token("work");
        hsm.generate("work", "01", KeyType::P256);
        let (key, second) = (open(&uri, None, PIN).unwrap(), open(&uri, None, PIN).unwrap());
        drop(second);
        let key = std::thread::spawn(move || key.sign(b"from another thread").map(|_| key)).join().unwrap().unwrap();
        assert!(key.is_present());
        hsm.remove_tokens();
        assert!(!key.is_present());
    });
}

#[test]
fn a_token_and_its_key_are_found_or_the_choices_are_listed() {
    with_softhsm(|hsm| {
        let user = Organisation::create().issue("alice", KeyType::P256);
        let refusal = |uri: &str, pin| open(uri, None, pin).unwrap_err().to_string();
        assert!(refusal("pkcs11:?module-name=softhsm2", PIN).contains("no token matches (present: none)"));
        hsm.add_token("work");
        hsm.add_token("home");
        hsm.load("work", "01", &user);
        hsm.generate("work", "02", KeyType::Ed25519);
        for (uri, pin, expected) in [
            ("pkcs11:?module-name=softhsm2", PIN, "several tokens match"),
            ("pkcs11:token=wrok", PIN, "token=work;serial="),
            ("pkcs11:token=work", "wrong-pin", "the PIN is wrong"),
            ("pkcs11:token=work", PIN, "object=02;id=%02"),
            ("pkcs11:token=home", PIN, "no such key (present: none)"),
            ("pkcs11:?module-name=nonesuch", PIN, "found no PKCS#11 module"),
            (&format!("pkcs11:?module-path={}", user.certificate().display()), PIN, "cannot load"),
        ] {
            let found = refusal(uri, pin);
            assert!(found.contains(expected), "{uri} gave {found}");
        }
        let uri = format!("pkcs11:token=work;object=01;type=private?pin-source=file:{}", user.pin_file().display());
        assert_signs_as(&open(uri, None, "not asked").unwrap(), &user, KeyType::P256);
    });
}
