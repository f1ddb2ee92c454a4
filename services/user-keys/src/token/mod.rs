//! A key that stays inside a PKCS#11 token.

mod login;
mod modules;

use std::sync::{Mutex, MutexGuard, PoisonError};

use cryptoki::mechanism::Mechanism;
use cryptoki::mechanism::eddsa::{EddsaParams, EddsaSignatureScheme};
use cryptoki::object::{Attribute, AttributeType, KeyType, ObjectClass, ObjectHandle};
use cryptoki::session::Session;
use cryptoki::slot::Slot;
use rollcall_protocol::crypto;

use crate::public::{Kind, PublicKey, integer_pair};
use crate::source::Uri;
use crate::{AskPin, Error, chain};

/// The forms of CKA_EC_PARAMS: an object identifier or, for Edwards curves, a name.
const P256: &[u8] = b"\x06\x08\x2a\x86\x48\xce\x3d\x03\x01\x07";
const ED25519: [&[u8]; 2] = [b"\x06\x03\x2b\x65\x70", b"\x13\x0cedwards25519"];

pub(crate) struct TokenKey {
    /// Before the module, so that it is closed first.
    session: Mutex<Session>,
    module: modules::Module,
    slot: Slot,
    serial: String,
    key: ObjectHandle,
    kind: Kind,
}

impl TokenKey {
    pub(crate) fn open(uri: &Uri, ask: &mut AskPin<'_>) -> Result<Self, Error> {
        let (module, slot, info) = login::choose(uri)?;
        let session = module.library.open_ro_session(slot)?;
        login::log_in(&session, &info, uri, ask)?;
        let key = choose_key(&session, uri)?;
        if let Some(Attribute::AlwaysAuthenticate(true)) = attribute(&session, key, AttributeType::AlwaysAuthenticate) {
            return Err(Error::PinEveryTime);
        }
        let kind = kind(&session, key).ok_or(Error::UnsupportedKey)?;
        Ok(Self { session: Mutex::new(session), module, slot, serial: info.serial_number().to_owned(), key, kind })
    }

    pub(crate) fn certificates(&self) -> Result<Vec<Vec<u8>>, Error> {
        let session = self.session();
        let objects = session.find_objects(&[Attribute::Class(ObjectClass::CERTIFICATE)])?;
        Ok(objects.into_iter().filter_map(|object| bytes(&session, object, AttributeType::Value)).collect())
    }

    /// As the token shows it, or else from whichever certificate verifies a trial signature.
    pub(crate) fn public_key(&self, given: &[Vec<u8>]) -> Result<PublicKey, Error> {
        let key = |bytes| PublicKey { kind: self.kind, bytes };
        if let Some(shown) = self.shown_public_key() {
            return Ok(key(shown));
        }
        let trial = [b"rollcall key trial".as_slice(), &crypto::random::<32>()].concat();
        let signature = self.sign(&trial)?;
        let kept = self.certificates()?;
        let mut candidates = given.iter().chain(&kept).filter_map(|der| chain::public_key(der)).map(key);
        let missing = if given.is_empty() { Error::NoPublicKey } else { Error::Mismatch };
        candidates.find(|candidate| candidate.verifies(&trial, &signature)).ok_or(missing)
    }

    pub(crate) fn sign(&self, message: &[u8]) -> Result<Vec<u8>, Error> {
        let session = self.session();
        Ok(match self.kind {
            Kind::Rsa => session.sign(&Mechanism::Sha256RsaPkcs, self.key, message)?,
            Kind::Ed25519 => {
                session.sign(&Mechanism::Eddsa(EddsaParams::new(EddsaSignatureScheme::Pure)), self.key, message)?
            }
            // Many tokens sign only a digest.
            Kind::P256 => {
                let fixed = session.sign(&Mechanism::Ecdsa, self.key, &crypto::sha256(message))?;
                let (r, s) = fixed.split_at(fixed.len() / 2);
                integer_pair(r, s)
            }
        })
    }

    /// A token that was taken out and put back has lost its sessions, and so counts as removed.
    pub(crate) fn is_present(&self) -> bool {
        let session = self.session();
        self.module.library.get_token_info(self.slot).is_ok_and(|info| info.serial_number() == self.serial)
            && attribute(&session, self.key, AttributeType::KeyType).is_some()
    }

    fn shown_public_key(&self) -> Option<Vec<u8>> {
        let session = self.session();
        let point_length = match self.kind {
            Kind::Rsa => {
                let part = |which| bytes(&session, self.key, which);
                return Some(integer_pair(&part(AttributeType::Modulus)?, &part(AttributeType::PublicExponent)?));
            }
            Kind::P256 => 65,
            Kind::Ed25519 => 32,
        };
        let mut template = session
            .get_attributes(self.key, &[AttributeType::Id, AttributeType::Label, AttributeType::KeyType])
            .ok()?;
        template.push(Attribute::Class(ObjectClass::PUBLIC_KEY));
        let [public] = session.find_objects(&template).ok()?.try_into().ok()?;
        // Some tokens wrap the point in an OCTET STRING, and some do not.
        let point = bytes(&session, public, AttributeType::EcPoint)?;
        point.get(point.len().checked_sub(point_length)?..).map(<[u8]>::to_vec)
    }

    fn session(&self) -> MutexGuard<'_, Session> {
        self.session.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn choose_key(session: &Session, uri: &Uri) -> Result<ObjectHandle, Error> {
    let name = |key, which| bytes(session, key, which).unwrap_or_default();
    let describe = |key: &ObjectHandle| {
        let id: String = name(*key, AttributeType::Id).iter().map(|byte| format!("%{byte:02x}")).collect();
        format!("object={};id={id}", String::from_utf8_lossy(&name(*key, AttributeType::Label)))
    };
    let all = session.find_objects(&[Attribute::Class(ObjectClass::PRIVATE_KEY), Attribute::Sign(true)])?;
    let wanted = |key: &ObjectHandle| {
        uri.allows("object", name(*key, AttributeType::Label)) && uri.allows("id", name(*key, AttributeType::Id))
    };
    match all.iter().copied().filter(wanted).collect::<Vec<_>>().as_slice() {
        [key] => Ok(*key),
        [] => Err(Error::NoKey(listing(all.iter().map(describe)))),
        several => Err(Error::SeveralKeys(listing(several.iter().map(describe)))),
    }
}

fn kind(session: &Session, key: ObjectHandle) -> Option<Kind> {
    let Attribute::KeyType(key_type) = attribute(session, key, AttributeType::KeyType)? else { return None };
    let curve = || bytes(session, key, AttributeType::EcParams);
    match key_type {
        KeyType::RSA => bytes(session, key, AttributeType::Modulus).is_none_or(|n| n.len() >= 256).then_some(Kind::Rsa),
        KeyType::EC => (curve()? == P256).then_some(Kind::P256),
        KeyType::EC_EDWARDS => ED25519.contains(&curve()?.as_slice()).then_some(Kind::Ed25519),
        _ => None,
    }
}

fn attribute(session: &Session, object: ObjectHandle, which: AttributeType) -> Option<Attribute> {
    session.get_attributes(object, &[which]).ok()?.pop()
}

fn bytes(session: &Session, object: ObjectHandle, which: AttributeType) -> Option<Vec<u8>> {
    use Attribute::{EcParams, EcPoint, Id, Label, Modulus, PublicExponent, Value};
    match attribute(session, object, which)? {
        EcParams(bytes)
        | EcPoint(bytes)
        | Id(bytes)
        | Label(bytes)
        | Modulus(bytes)
        | PublicExponent(bytes)
        | Value(bytes) => Some(bytes),
        _ => None,
    }
}

/// Quoted, since labels come from the token.
fn listing(names: impl Iterator<Item = String>) -> String {
    let names: Vec<_> = names.take(8).map(|name| format!("{name:?}")).collect();
    if names.is_empty() { "none".to_owned() } else { names.join(", ") }
}
