//! An authenticator in software, for the answers that a browser would refuse to give.

use async_trait::async_trait;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_ASN1_SIGNING, EcdsaKeyPair, KeyPair};
use rollcall_factors::{Factors, handle};
use rollcall_protocol::crypto::{base64, sha256};
use rollcall_protocol::methods::MethodKind;
use rollcall_runtime::clock;
use serde_json::{Value, json};

use super::bench::{ALICE, Bench, ORIGIN};
use super::{Answer, Specimen, check};
use crate::methods::Offer;
use crate::methods::passkey::relying_party;

const ID: [u8; 16] = [7; 16];
const PRESENT: u8 = 1;
const VERIFIED: u8 = 4;
const HAS_KEY: u8 = 64;

struct Device {
    key: EcdsaKeyPair,
    origin: &'static str,
    flags: u8,
    /// Zero for one that does not count, as a synced passkey does not.
    counter: u32,
}

impl Device {
    fn new() -> Self {
        let key = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_ASN1_SIGNING).unwrap();
        Self { key, origin: ORIGIN, flags: PRESENT | VERIFIED, counter: 0 }
    }

    fn client_data(&self, kind: &str, options: &str) -> Vec<u8> {
        let options: Value = serde_json::from_str(options).unwrap();
        json!({"type": kind, "challenge": options["challenge"], "origin": self.origin}).to_string().into_bytes()
    }

    fn own_data(&self, more_flags: u8) -> Vec<u8> {
        [&sha256(b"sso.localhost")[..], &[self.flags | more_flags], &self.counter.to_be_bytes()].concat()
    }
}

fn credential(response: Value) -> String {
    json!({"id": base64(&ID), "rawId": base64(&ID), "type": "public-key", "response": response}).to_string()
}

#[async_trait]
impl Specimen for Device {
    const IS_FIRST: bool = true;
    const WORKS_ONCE: bool = true;

    async fn enrol(&mut self, bench: &Bench) -> MethodKind {
        let (party, mut held) = (relying_party(&bench.server.realm()).unwrap(), Factors::default());
        let challenge = party.begin_enrolment(ALICE, "alice", &held).unwrap();
        // CBOR: an ES256 key in COSE's form, inside an attestation of the format "none".
        let (x, y) = self.key.public_key().as_ref()[1..].split_at(32);
        let key = [b"\xa5\x01\x02\x03\x26\x20\x01\x21\x58\x20", x, b"\x22\x58\x20", y].concat();
        let data = [&self.own_data(HAS_KEY)[..], &[0; 17], &[16], &ID, &key].concat();
        let object = [&b"\xa3\x63fmt\x64none\x67attStmt\xa0\x68authData\x58"[..], &[data.len() as u8], &data].concat();
        let client_data = base64(&self.client_data("webauthn.create", &challenge.options));
        let answer = credential(json!({"clientDataJSON": client_data, "attestationObject": base64(&object)}));
        party.finish_enrolment(&mut held, (&challenge.state, &answer), "", clock::now()).unwrap();
        bench.give_alice(&held).await;
        MethodKind::Passkey
    }

    fn answer(&mut self, form: &str) -> Answer {
        let after = |start| form.split(start).nth(1).unwrap().split('"').next().unwrap().replace("&#34;", "\"");
        let (data, client_data) = (self.own_data(0), self.client_data("webauthn.get", &after("data-options=\"")));
        let signature = self.key.sign(&SystemRandom::new(), &[&data[..], &sha256(&client_data)].concat()).unwrap();
        let response = json!({
            "clientDataJSON": base64(&client_data), "authenticatorData": base64(&data),
            "signature": base64(signature.as_ref()), "userHandle": base64(&handle(ALICE)),
        });
        vec![("ceremony", after("name=\"ceremony\" value=\"")), ("credential", credential(response))]
    }
}

#[tokio::test]
async fn a_passkey_conforms() {
    check(Device::new()).await;
}

#[tokio::test]
async fn a_passkey_needs_its_key_this_site_this_browser_a_verified_user_and_a_rising_counter() {
    let (mut bench, mut device) = (Bench::new(), Device::new());
    let kind = &device.enrol(&bench).await;
    let answer = async |bench: &Bench, device: &mut Device| {
        let Ok(Offer::Form(form)) = bench.offer(kind, None, None).await else { panic!("no form") };
        device.answer(&form.html)
    };
    let works = async |device: &mut Device| bench.proves(kind, None, &answer(&bench, device).await).await.is_some();

    assert!(!works(&mut Device::new()).await);
    for origin in ["http://wiki.sso.localhost", "http://sso.localhost:8080"] {
        device.origin = origin;
        assert!(!works(&mut device).await, "{origin}");
    }
    (device.origin, device.flags) = (ORIGIN, PRESENT);
    assert!(!works(&mut device).await);
    (device.flags, device.counter) = (PRESENT | VERIFIED, 5);
    assert!(works(&mut device).await);
    assert!(!works(&mut device).await, "a copy of the device would repeat its counter");

    device.counter = 6;
    let answer = answer(&bench, &mut device).await;
    let own = std::mem::replace(&mut bench.browser, "BAAAAAAAAAAAAAAAAAAAAA");
    assert_eq!(bench.proves(kind, None, &answer).await, None);
    bench.browser = own;
    assert!(bench.proves(kind, None, &answer).await.is_some());
}
