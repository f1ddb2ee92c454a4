//! The two WebAuthn ceremonies. Each demands user verification, so a passkey is two factors by itself.

use prost::Message;
use rollcall_protocol::crypto;
use rollcall_protocol::time::Timestamp;
use serde_json::{Value, json};
use url::Url;
use webauthn_rs::prelude::{
    self as webauthn, DiscoverableKey, PublicKeyCredential, Uuid, Webauthn, WebauthnBuilder, WebauthnError,
};

use crate::{Factors, handle};

pub const MAX_PASSKEYS: usize = 10;
const MAX_NAME_CHARACTERS: usize = 60;
/// Leaves room within the limit of an entry in a backup.
const MAX_RECORD_BYTES: usize = 15_000;

#[derive(Clone, PartialEq, Message)]
pub struct Passkey {
    #[prost(bytes = "vec", tag = "1")]
    id: Vec<u8>,
    #[prost(string, tag = "2")]
    pub name: String,
    #[prost(uint64, tag = "3")]
    pub added_ms: u64,
    #[prost(uint64, tag = "4")]
    pub used_ms: u64,
    /// Its public key, counter and flags, in the JSON of webauthn-rs.
    #[prost(string, tag = "5")]
    credential: String,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("The browser's answer cannot be read. Try again.")]
    Malformed(#[from] serde_json::Error),
    #[error("That passkey was not accepted. It must be made for this site, and ask for a PIN or a fingerprint.")]
    Refused(#[from] WebauthnError),
    #[error("That passkey is not one of this account's. It may have been removed.")]
    Unknown,
    #[error("You have added that passkey already.")]
    Twice,
    #[error("There is room for at most {MAX_PASSKEYS} passkeys. Remove one first.")]
    Full,
}

/// The start of a ceremony.
pub struct Challenge {
    /// JSON for `navigator.credentials`, with bytes in base64url.
    pub options: String,
    /// Must come back unchanged with the answer, and be used only once.
    pub state: Vec<u8>,
}

/// The realm, as authenticators know it. A passkey works only on the host name for which it was made.
pub struct RelyingParty(Webauthn);

/// A browser's answer to a challenge, not yet checked.
pub struct Assertion(PublicKeyCredential);

impl Passkey {
    /// Short enough for a form, whatever the length of its id.
    pub fn reference(&self) -> String {
        crypto::hex(&crypto::prefix::<8>(&crypto::sha256(&self.id)))
    }
}

impl Assertion {
    pub fn parse(json: &str) -> Result<Self, Error> {
        Ok(Self(serde_json::from_str(json)?))
    }

    /// Whose it claims to be.
    pub fn handle(&self) -> Option<[u8; 16]> {
        self.0.get_user_unique_id()?.try_into().ok()
    }
}

impl RelyingParty {
    /// `None` for a URL with no host name.
    pub fn new(url: &Url, name: &str) -> Option<Self> {
        WebauthnBuilder::new(url.domain()?, url).ok()?.rp_name(name).build().ok().map(Self)
    }

    pub fn begin_enrolment(&self, subject: &str, username: &str, held: &Factors) -> Result<Challenge, Error> {
        let user = Uuid::from_bytes(handle(subject));
        let (request, state) = self.0.start_passkey_registration(user, username, username, None)?;
        let mut options = serde_json::to_value(request.public_key)?;
        // Only a passkey that the authenticator can find by itself works with no username.
        let selection = json!({"residentKey": "preferred", "userVerification": "required"});
        set(&mut options, "authenticatorSelection", selection);
        set(&mut options, "excludeCredentials", descriptors(held));
        Ok(Challenge { options: options.to_string(), state: serde_json::to_vec(&state)? })
    }

    pub fn finish_enrolment(
        &self,
        held: &mut Factors,
        (state, answer): (&[u8], &str),
        name: &str,
        now: Timestamp,
    ) -> Result<(), Error> {
        let made =
            self.0.finish_passkey_registration(&serde_json::from_str(answer)?, &serde_json::from_slice(state)?)?;
        let id = made.cred_id().to_vec();
        if held.passkeys.iter().any(|known| known.id == id) {
            return Err(Error::Twice);
        }
        let name: String =
            name.trim().chars().filter(|letter| !letter.is_control()).take(MAX_NAME_CHARACTERS).collect();
        let name = if name.is_empty() { "Passkey".to_owned() } else { name };
        let passkey = Passkey { id, name, added_ms: now.0, used_ms: 0, credential: serde_json::to_string(&made)? };
        if held.passkeys.len() >= MAX_PASSKEYS || held.encoded_len() + passkey.encoded_len() > MAX_RECORD_BYTES {
            return Err(Error::Full);
        }
        held.passkeys.push(passkey);
        Ok(())
    }

    /// With no passkeys in `held`, the browser offers whichever it has for the realm.
    pub fn begin_login(&self, held: &Factors) -> Result<Challenge, Error> {
        let (request, state) = self.0.start_discoverable_authentication()?;
        let mut options = serde_json::to_value(request.public_key)?;
        set(&mut options, "allowCredentials", descriptors(held));
        Ok(Challenge { options: options.to_string(), state: serde_json::to_vec(&state)? })
    }

    /// Checks the answer against the passkey as it is stored now, and moves that passkey's counter on.
    pub fn finish_login(
        &self,
        held: &mut Factors,
        state: &[u8],
        answer: &Assertion,
        now: Timestamp,
    ) -> Result<(), Error> {
        let passkey = held.passkeys.iter_mut().find(|known| known.id == answer.0.raw_id).ok_or(Error::Unknown)?;
        let mut credential: webauthn::Passkey = serde_json::from_str(&passkey.credential)?;
        let key = DiscoverableKey::from(&credential);
        let result = self.0.finish_discoverable_authentication_v2(&answer.0, serde_json::from_slice(state)?, &key)?;
        credential.update_credential(&result);
        (passkey.credential, passkey.used_ms) = (serde_json::to_string(&credential)?, now.0);
        Ok(())
    }
}

fn descriptors(held: &Factors) -> Value {
    held.passkeys.iter().map(|passkey| json!({"type": "public-key", "id": crypto::base64(&passkey.id)})).collect()
}

fn set(options: &mut Value, name: &str, value: Value) {
    if let Some(options) = options.as_object_mut() {
        options.insert(name.to_owned(), value);
    }
}
