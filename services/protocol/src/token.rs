//! The session token: what a user holds for one app.

use crate::control::Position;
use crate::crypto::{self, Key};
use crate::ids::PassId;
use crate::keyring::KeyRing;

/// Names a pass, and says from which revision on it is listed. It is good only while the pass stays listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SessionToken {
    pub pass: PassId,
    pub epoch: u64,
    pub revision: u64,
}

/// How a token travels. A client's token is shown before the filter has proved itself, so it must not work as a cookie.
#[derive(Clone, Copy, Debug)]
pub enum Carrier {
    Cookie,
    Tunnel,
}

impl SessionToken {
    pub fn new(pass: PassId, listed_at: Position) -> Self {
        Self { pass, epoch: listed_at.epoch, revision: listed_at.revision }
    }

    pub fn issue(&self, app_keys: &KeyRing, carrier: Carrier) -> String {
        let (id, key) = app_keys.current();
        let body =
            [&id.to_be_bytes()[..], &self.pass.0, &self.epoch.to_be_bytes(), &self.revision.to_be_bytes()].concat();
        crypto::base64(&[&body[..], &tag(key, carrier, &body)].concat())
    }

    pub fn verify(app_keys: &KeyRing, carrier: Carrier, text: &str) -> Option<Self> {
        let bytes = crypto::from_base64(text)?;
        let (body, claimed) = bytes.split_last_chunk::<16>()?;
        let (id, rest) = body.split_first_chunk()?;
        let (pass, rest) = rest.split_first_chunk()?;
        let (epoch, revision) = rest.split_first_chunk()?;
        let revision = u64::from_be_bytes(revision.try_into().ok()?);
        let authentic = crypto::same(claimed, &tag(app_keys.get(u32::from_be_bytes(*id))?, carrier, body));
        authentic.then_some(Self { pass: PassId(*pass), epoch: u64::from_be_bytes(*epoch), revision })
    }
}

fn tag(key: &Key, carrier: Carrier, body: &[u8]) -> [u8; 16] {
    let purpose: &[u8] = match carrier {
        Carrier::Cookie => b"cookie",
        Carrier::Tunnel => b"tunnel",
    };
    crypto::prefix(&key.mac(&[purpose, body]))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_token_works_only_unchanged_for_its_app_and_carrier(pass: [u8; 16], epoch: u64, revision: u64, flip in 0..52 * 8usize) {
            let realm = KeyRing::generate();
            let keys = realm.derive("app", b"docs/wiki");
            let token = SessionToken { pass: PassId(pass), epoch, revision };
            let text = token.issue(&keys, Carrier::Tunnel);
            prop_assert_eq!(SessionToken::verify(&keys, Carrier::Tunnel, &text), Some(token));
            prop_assert_eq!(SessionToken::verify(&keys, Carrier::Cookie, &text), None);
            prop_assert_eq!(SessionToken::verify(&realm.derive("app", b"docs/blog"), Carrier::Tunnel, &text), None);
            let mut bytes = crypto::from_base64(&text).unwrap();
            bytes[flip / 8] ^= 1 << (flip % 8);
            prop_assert_eq!(SessionToken::verify(&keys, Carrier::Tunnel, &crypto::base64(&bytes)), None);
        }

        #[test]
        fn arbitrary_text_is_no_token(text in ".{0,100}") {
            prop_assert_eq!(SessionToken::verify(&KeyRing::generate(), Carrier::Cookie, &text), None);
        }
    }
}
