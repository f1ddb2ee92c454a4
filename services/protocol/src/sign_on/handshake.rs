//! Both halves of the exchange that gives a client its session key.

use aws_lc_rs::agreement::{self, PrivateKey, UnparsedPublicKey, X25519};
use prost::Message;
use url::Url;
use zeroize::{Zeroize, Zeroizing};

use super::Session;
use crate::client::{Authenticator, Challenge, Hello, Offer, Ticket, Welcome};
use crate::crypto::{self, Key};
use crate::ids::SignOnId;
use crate::signing::{self, SigningKey};

const WELCOME_PURPOSE: &str = "rollcall welcome v1";

/// Who signs the offer.
pub enum Proof {
    /// DER, leaf first.
    Certificates(Vec<Vec<u8>>),
    Grant {
        grant: String,
        one_time_key: Vec<u8>,
    },
}

/// The client's half: `begin`, sign `message`, send `hello`, `finish`.
pub struct Handshake {
    agreement: PrivateKey,
    offer: Vec<u8>,
    nonce: u64,
    server_keys: Vec<Vec<u8>>,
}

pub struct Accepted {
    pub session: Session,
    pub authenticator: Authenticator,
    /// The counter of the first check-in, which must carry `pending`.
    pub counter: u64,
    pub pending: String,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum HandshakeError {
    #[error("the key agreement failed")]
    Agreement,
    #[error("the server's answer does not belong to this sign-on; something on the way changed or replayed it")]
    Forged,
}

impl Handshake {
    pub fn begin(realm_url: &Url, challenge: Challenge, proof: Proof) -> Result<Self, HandshakeError> {
        let (agreement, agreement_key) = one_time_key()?;
        // Leaves the counter room to grow.
        let nonce = u64::from_be_bytes(crypto::random()) >> 2;
        let (chain, grant, one_time_key) = match proof {
            Proof::Certificates(chain) => (chain, String::new(), Vec::new()),
            Proof::Grant { grant, one_time_key } => (Vec::new(), grant, one_time_key),
        };
        let Challenge { challenge, server_keys } = challenge;
        let realm_url = realm_url.to_string();
        let offer = Offer { realm_url, challenge, nonce, agreement_key, chain, grant, one_time_key }.encode_to_vec();
        Ok(Self { agreement, offer, nonce, server_keys })
    }

    pub fn message(&self) -> Vec<u8> {
        signed_message(&self.offer)
    }

    pub fn hello(&self, scheme: u16, signature: Vec<u8>) -> Hello {
        Hello { offer: self.offer.clone(), scheme: scheme.into(), signature }
    }

    pub fn finish(self, welcome: Welcome) -> Result<Accepted, HandshakeError> {
        let exchange = exchange(self.nonce, &self.offer, &welcome);
        if !self.server_keys.iter().any(|key| signing::verify(key, WELCOME_PURPOSE, &exchange, &welcome.signature)) {
            return Err(HandshakeError::Forged);
        }
        let key = ticket_key(&self.agreement, &welcome.agreement_key, &self.offer)?;
        let open = || {
            let plain = Zeroizing::new(key.open(&welcome.agreement_key, &welcome.ticket)?);
            let ticket = Ticket::decode(plain.as_slice()).ok()?;
            let session_key = Key::from_bytes(&Zeroizing::new(ticket.session_key))?;
            let session = Session::new(SignOnId::from_bytes(&ticket.sign_on)?, session_key);
            Some((session.open_authenticator(&welcome.authenticator)?, session))
        };
        let (authenticator, session) = open().ok_or(HandshakeError::Forged)?;
        Ok(Accepted { session, authenticator, counter: self.nonce + 2, pending: welcome.pending })
    }
}

/// What the user's key signs. The label keeps it from meaning anything to another protocol that uses the key.
pub fn signed_message(offer: &[u8]) -> Vec<u8> {
    [b"rollcall sign-on v1\0".as_slice(), &crypto::sha256(offer)].concat()
}

/// The server's half, once it has checked who signed `hello`.
pub fn welcome(
    hello: &Hello,
    session: &Session,
    subject: &str,
    authenticator: &Authenticator,
    pending: String,
    signing_key: &SigningKey,
) -> Result<Welcome, HandshakeError> {
    let offer = Offer::decode(hello.offer.as_slice()).map_err(|_| HandshakeError::Agreement)?;
    let (agreement, agreement_key) = one_time_key()?;
    let key = ticket_key(&agreement, &offer.agreement_key, &hello.offer)?;
    let session_key = session.expose_key().to_vec();
    let mut ticket = Ticket { session_key, sign_on: session.id.to_vec(), subject: subject.to_owned() };
    let sealed = key.seal(&agreement_key, &Zeroizing::new(ticket.encode_to_vec()));
    ticket.session_key.zeroize();
    let authenticator = session.seal_authenticator(authenticator);
    let mut welcome = Welcome { agreement_key, ticket: sealed, authenticator, pending, signature: Vec::new() };
    welcome.signature = signing_key.sign(WELCOME_PURPOSE, &exchange(offer.nonce, &hello.offer, &welcome));
    Ok(welcome)
}

fn one_time_key() -> Result<(PrivateKey, Vec<u8>), HandshakeError> {
    let private = PrivateKey::generate(&X25519).map_err(|_| HandshakeError::Agreement)?;
    let public = private.compute_public_key().map_err(|_| HandshakeError::Agreement)?.as_ref().to_vec();
    Ok((private, public))
}

fn ticket_key(own: &PrivateKey, peer: &[u8], offer: &[u8]) -> Result<Key, HandshakeError> {
    agreement::agree(own, UnparsedPublicKey::new(&X25519, peer), HandshakeError::Agreement, |shared| {
        Key::from_bytes(shared).map(|shared| shared.derive("ticket", offer)).ok_or(HandshakeError::Agreement)
    })
}

fn exchange(nonce: u64, offer: &[u8], welcome: &Welcome) -> [u8; 32] {
    let Welcome { agreement_key, ticket, authenticator, pending, signature: _ } = welcome;
    let answer = nonce.wrapping_add(1).to_be_bytes();
    crypto::digest(&[&answer, offer, agreement_key, ticket, authenticator, pending.as_bytes()])
}
