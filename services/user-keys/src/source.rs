//! Where a key is: a file's path, or a PKCS#11 URI (RFC 7512).

use std::collections::BTreeMap;
use std::path::PathBuf;

use percent_encoding::percent_decode_str;

use crate::Error;

const SCHEME: &str = "pkcs11:";
const ATTRIBUTES: [&str; 11] = [
    "token",
    "serial",
    "manufacturer",
    "model",
    "slot-id",
    "object",
    "id",
    "type",
    "module-path",
    "module-name",
    "pin-source",
];

#[derive(Clone, Debug, PartialEq)]
pub struct Source(pub(crate) Place);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Place {
    File(PathBuf),
    Token(Uri),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Uri(BTreeMap<&'static str, Vec<u8>>);

impl Source {
    pub fn parse(text: &str) -> Result<Self, Error> {
        match text.split_at_checked(SCHEME.len()) {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case(SCHEME) => {
                Uri::parse(rest).map(|uri| Self(Place::Token(uri))).map_err(Error::BadUri)
            }
            _ => Ok(Self(Place::File(text.into()))),
        }
    }
}

impl Uri {
    /// Tools disagree on which attributes go before the `?`, so each is taken on either side.
    fn parse(text: &str) -> Result<Self, String> {
        let (path, query) = text.split_once('?').unwrap_or((text, ""));
        let mut attributes = BTreeMap::new();
        for pair in path.split(';').chain(query.split(['&', ';'])).filter(|pair| !pair.is_empty()) {
            let (name, value) =
                pair.split_once('=').ok_or("write each attribute as name=value, as in pkcs11:token=work")?;
            if name == "pin-value" {
                return Err("others could read a pin-value in the process list; remove it and type the PIN, \
                            or use --pin-file or pin-source=file:/path"
                    .into());
            }
            // RFC 7512 §2.5: ignoring an attribute could select the wrong key.
            let unknown = || format!("it has an unknown attribute; use {}", ATTRIBUTES.join(", "));
            let name = ATTRIBUTES.into_iter().find(|known| *known == name).ok_or_else(unknown)?;
            if attributes.insert(name, percent_decode_str(value).collect()).is_some() {
                return Err(format!("{name} is given twice; keep one"));
            }
        }
        Ok(Self(attributes))
    }

    pub(crate) fn bytes(&self, name: &str) -> Option<&[u8]> {
        self.0.get(name).map(Vec::as_slice)
    }

    pub(crate) fn text(&self, name: &str) -> Option<String> {
        self.bytes(name).map(|bytes| String::from_utf8_lossy(bytes).into_owned())
    }

    /// An attribute that is left out matches anything.
    pub(crate) fn allows(&self, name: &str, found: impl AsRef<[u8]>) -> bool {
        self.bytes(name).is_none_or(|wanted| wanted == found.as_ref())
    }

    pub(crate) fn pin_file(&self) -> Option<PathBuf> {
        let source = self.text("pin-source")?;
        Some(source.strip_prefix("file://").or(source.strip_prefix("file:")).unwrap_or(&source).into())
    }
}

#[cfg(test)]
mod tests {
    use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_pin_in_the_uri_is_refused_and_not_repeated() {
        for uri in ["pkcs11:token=a?pin-value=4711", "PKCS11:pin-value=4711", "pkcs11:pin=4711", "pkcs11:4711"] {
            let message = Source::parse(uri).unwrap_err().to_string();
            assert!(!message.contains("4711"), "{message}");
            assert_eq!(message.contains("--pin-file"), uri.contains("pin-value"));
        }
    }

    #[test]
    fn anything_else_is_a_file() {
        for path in ["", "me.p12", "pkcs11é", "./pkcs11:odd"] {
            assert_eq!(Source::parse(path).unwrap().0, Place::File(path.into()));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn values_survive_percent_encoding(id: Vec<u8>, token: String) {
            let encode = |bytes| percent_encode(bytes, NON_ALPHANUMERIC);
            let uri = Uri::parse(&format!("token={};id={}?pin-source=file:///pin", encode(token.as_bytes()), encode(&id))).unwrap();
            prop_assert_eq!((uri.text("token"), uri.bytes("id")), (Some(token), Some(id.as_slice())));
            prop_assert_eq!(uri.pin_file(), Some("/pin".into()));
        }
    }
}
