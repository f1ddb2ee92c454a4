//! The session key, and all that is derived from it. It is never used directly.

use prost::Message;

use crate::client::{Authenticator, Envelope, Reply, Request};
use crate::crypto::Key;
use crate::ids::{AppId, SignOnId};

const REQUEST: &str = "client to server";
const REPLY: &str = "server to client";
const AUTHENTICATOR: &str = "authenticator";

#[derive(Clone, Debug)]
pub struct Session {
    pub id: SignOnId,
    key: Key,
}

impl Session {
    pub fn new(id: SignOnId, key: Key) -> Self {
        Self { id, key }
    }

    pub fn generate() -> Self {
        Self::new(SignOnId::random(), Key::random())
    }

    /// For sealing it, and nothing else.
    pub fn expose_key(&self) -> &[u8; 32] {
        self.key.expose()
    }

    /// What the client and one app's filters prove to each other.
    pub fn tunnel_key(&self, app: &AppId) -> Key {
        self.key.derive("tunnel", app.as_str().as_bytes())
    }

    pub fn seal_request(&self, request: &Request) -> Envelope {
        Envelope { sign_on: self.id.to_vec(), sealed: self.seal(REQUEST, request), pending: String::new() }
    }

    pub fn open_request(&self, envelope: &Envelope) -> Option<Request> {
        self.open(REQUEST, &envelope.sealed)
    }

    pub fn seal_reply(&self, reply: &Reply) -> Envelope {
        Envelope { sealed: self.seal(REPLY, reply), ..Envelope::default() }
    }

    /// Only the reply to this very request opens.
    pub fn open_reply(&self, request: &Request, envelope: &Envelope) -> Option<Reply> {
        self.open(REPLY, &envelope.sealed).filter(|reply: &Reply| reply.nonce == request.nonce)
    }

    pub(super) fn seal_authenticator(&self, authenticator: &Authenticator) -> Vec<u8> {
        self.seal(AUTHENTICATOR, authenticator)
    }

    pub(super) fn open_authenticator(&self, sealed: &[u8]) -> Option<Authenticator> {
        self.open(AUTHENTICATOR, sealed)
    }

    fn seal(&self, purpose: &str, message: &impl Message) -> Vec<u8> {
        self.key.derive(purpose, &[]).seal(&self.id.0, &message.encode_to_vec())
    }

    fn open<M: Message + Default>(&self, purpose: &str, sealed: &[u8]) -> Option<M> {
        M::decode(self.key.derive(purpose, &[]).open(&self.id.0, sealed)?.as_slice()).ok()
    }
}
