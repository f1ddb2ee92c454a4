//! Sealing keys that can be rotated: the first one seals, and any of them opens.

use prost::Message;
use serde::{Deserialize, Serialize};

use crate::crypto::{self, Key};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KeyRing {
    current: NumberedKey,
    #[serde(default)]
    others: Vec<NumberedKey>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct NumberedKey {
    id: u32,
    key: Key,
}

impl KeyRing {
    pub fn generate() -> Self {
        Self::of(Key::random())
    }

    pub fn of(key: Key) -> Self {
        Self { current: NumberedKey { id: 1, key }, others: Vec::new() }
    }

    /// The same ring with every key derived for one purpose, such as one app's cookies.
    pub fn derive(&self, purpose: &str, context: &[u8]) -> Self {
        let derive = |from: &NumberedKey| NumberedKey { id: from.id, key: from.key.derive(purpose, context) };
        Self { current: derive(&self.current), others: self.others.iter().map(derive).collect() }
    }

    /// Adds a key that opens, and does not seal yet.
    pub fn add_next(&mut self) {
        self.others.push(NumberedKey { id: self.current.id.saturating_add(1), key: Key::random() });
    }

    pub fn use_newest(&mut self) {
        if let Some(newest) = self.others.iter_mut().find(|other| other.id > self.current.id) {
            std::mem::swap(newest, &mut self.current);
        }
    }

    pub fn remove(&mut self, id: u32) {
        self.others.retain(|other| other.id != id);
    }

    pub fn current(&self) -> (u32, &Key) {
        (self.current.id, &self.current.key)
    }

    pub fn get(&self, id: u32) -> Option<&Key> {
        std::iter::once(&self.current).chain(&self.others).find(|entry| entry.id == id).map(|entry| &entry.key)
    }

    pub fn seal(&self, purpose: &str, plain: &[u8]) -> Vec<u8> {
        let (id, key) = self.current();
        [&id.to_be_bytes(), key.derive("seal", purpose.as_bytes()).seal(&[], plain).as_slice()].concat()
    }

    pub fn open(&self, purpose: &str, sealed: &[u8]) -> Option<Vec<u8>> {
        let (id, body) = sealed.split_first_chunk()?;
        self.get(u32::from_be_bytes(*id))?.derive("seal", purpose.as_bytes()).open(&[], body)
    }

    /// Seals a message as text for a URL or a cookie.
    pub fn seal_message(&self, purpose: &str, message: &impl Message) -> String {
        crypto::base64(&self.seal(purpose, &message.encode_to_vec()))
    }

    pub fn open_message<M: Message + Default>(&self, purpose: &str, text: &str) -> Option<M> {
        M::decode(self.open(purpose, &crypto::from_base64(text)?)?.as_slice()).ok()
    }
}
