//! What one app calls a user and a sign-on. No two apps can compare these names.

use aws_lc_rs::aead::{AES_256_GCM_SIV, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use rollcall_protocol::crypto::{self, Key};
use rollcall_protocol::ids::{PassId, SignOnId};
use rollcall_protocol::settings::NameIdFormat;
use rollcall_xml::Escaped;

use crate::{Error, uri};

#[derive(Clone, PartialEq, prost::Message)]
pub struct NameId {
    #[prost(string, tag = "1")]
    format: String,
    #[prost(string, tag = "2")]
    pub value: String,
}

/// The names for one entity id.
pub struct Names(Key);

impl NameId {
    pub const MAX_BYTES: usize = 512;

    /// `None` for text that XML would not carry unchanged, which might then be another user's name.
    pub fn new(format: NameIdFormat, value: &str) -> Option<Self> {
        let is_unsafe = |it: char| it.is_control() || matches!(it, '\u{fffe}' | '\u{ffff}');
        let is_usable =
            (1..=Self::MAX_BYTES).contains(&value.len()) && value.trim() == value && !value.contains(is_unsafe);
        is_usable.then(|| Self { format: uri::of_format(format).to_owned(), value: value.to_owned() })
    }

    pub(crate) fn to_xml(&self, issuer: &str, audience: &str) -> String {
        let is_pseudonym =
            matches!(uri::format_of(&self.format), Some(NameIdFormat::Persistent | NameIdFormat::Transient));
        let qualifiers = is_pseudonym
            .then(|| format!(r#" NameQualifier="{}" SPNameQualifier="{}""#, Escaped(issuer), Escaped(audience)));
        let (format, value) = (Escaped(&self.format), Escaped(&self.value));
        format!(r#"<saml:NameID Format="{format}"{}>{value}</saml:NameID>"#, qualifiers.unwrap_or_default())
    }
}

impl Names {
    pub fn new(seed: &Key, entity_id: &str) -> Self {
        Self(seed.derive("saml names", entity_id.as_bytes()))
    }

    /// Apps store this as the user's account, so how it is made can never change. It is hex, since some ignore case.
    pub fn persistent(&self, subject: &str) -> String {
        crypto::hex(&crypto::prefix::<20>(&self.0.mac(&[b"persistent", subject.as_bytes()])))
    }

    pub fn transient(&self, pass: PassId) -> String {
        format!("_{}", crypto::hex(&crypto::prefix::<20>(&self.0.mac(&[b"transient", &pass.0]))))
    }

    /// The same for every login on one pass, and it leads back to the sign-on with nothing stored.
    pub fn session_index(&self, id: SignOnId, pass: PassId) -> Result<String, Error> {
        let mut bytes = [id.0, pass.0].concat();
        let sealed =
            self.cipher().and_then(|(key, nonce)| key.seal_in_place_append_tag(nonce, Aad::empty(), &mut bytes).ok());
        sealed.map(|()| format!("_{}", crypto::base64(&bytes))).ok_or_else(|| Error::new("cannot seal a SessionIndex"))
    }

    pub fn open_session_index(&self, index: &str) -> Option<(SignOnId, PassId)> {
        let (mut bytes, (key, nonce)) = (crypto::from_base64(index.strip_prefix('_')?)?, self.cipher()?);
        let (id, pass) = key.open_in_place(nonce, Aad::empty(), &mut bytes).ok()?.split_at_checked(16)?;
        SignOnId::from_bytes(id).zip(PassId::from_bytes(pass))
    }

    /// With a fixed nonce, GCM-SIV gives away only that two messages are equal.
    fn cipher(&self) -> Option<(LessSafeKey, Nonce)> {
        let key = UnboundKey::new(&AES_256_GCM_SIV, self.0.derive("session index", &[]).expose()).ok()?;
        Some((LessSafeKey::new(key), Nonce::assume_unique_for_key([0; NONCE_LEN])))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(entity_id: &str) -> Names {
        Names::new(&Key::from_bytes(&[7; 32]).unwrap(), entity_id)
    }

    #[test]
    fn a_persistent_name_is_fixed_for_good_and_differs_between_apps() {
        assert_eq!(names("urn:wiki").persistent("staff:alice"), "e2e33f2a7a64c671d1a69bb01ad16fdc0f92631d");
        assert_ne!(names("urn:wiki").persistent("staff:alice"), names("urn:blog").persistent("staff:alice"));
    }

    #[test]
    fn a_session_index_opens_only_for_its_own_app() {
        let (id, pass) = (SignOnId::random(), PassId::random());
        let index = names("urn:wiki").session_index(id, pass).unwrap();
        assert_eq!(names("urn:wiki").session_index(id, pass).unwrap(), index);
        assert_eq!(names("urn:wiki").open_session_index(&index), Some((id, pass)));
        assert_eq!(names("urn:blog").open_session_index(&index), None);
    }

    #[test]
    fn a_name_that_a_reader_would_alter_is_not_sent() {
        for value in ["", "alice ", "ali\u{1}ce", "alice\u{ffff}", "\nalice"] {
            assert_eq!(NameId::new(NameIdFormat::Unspecified, value), None, "{value:?}");
        }
    }
}
