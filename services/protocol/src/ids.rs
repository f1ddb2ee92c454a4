//! The names of realms and apps, and the random ids of sign-ons and passes.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::crypto;

/// Text that is not `namespace/name`.
#[derive(Debug, thiserror::Error)]
#[error("expected namespace/name in lower-case letters, digits and hyphens, such as docs/wiki")]
pub struct BadName;

/// Whether `text` is an RFC 1123 label, as Kubernetes demands of a namespace.
pub fn is_label(text: &str) -> bool {
    (1..=63).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-')
        && !text.starts_with('-')
        && !text.ends_with('-')
}

macro_rules! resource_id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(try_from = "String", into = "String")]
        pub struct $name(String);

        impl $name {
            pub fn new(namespace: &str, name: &str) -> Result<Self, BadName> {
                (is_label(namespace) && is_label(name)).then(|| Self(format!("{namespace}/{name}"))).ok_or(BadName)
            }

            pub fn namespace(&self) -> &str {
                self.0.split('/').next().unwrap_or_default()
            }

            pub fn name(&self) -> &str {
                self.0.rsplit('/').next().unwrap_or_default()
            }

            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl FromStr for $name {
            type Err = BadName;

            fn from_str(text: &str) -> Result<Self, BadName> {
                let (namespace, name) = text.split_once('/').ok_or(BadName)?;
                Self::new(namespace, name)
            }
        }

        impl TryFrom<String> for $name {
            type Error = BadName;

            fn try_from(text: String) -> Result<Self, BadName> {
                text.parse()
            }
        }

        impl From<$name> for String {
            fn from(id: $name) -> Self {
                id.0
            }
        }

        impl std::borrow::Borrow<str> for $name {
            fn borrow(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                out.write_str(&self.0)
            }
        }
    };
}

resource_id! {
    /// An SsoRealm, as `namespace/name`.
    RealmId
}
resource_id! {
    /// A ProtectedApp, as `namespace/name`.
    AppId
}

impl RealmId {
    /// The audience of its filters' service-account tokens, so that neither another realm nor the API accepts them.
    pub fn audience(&self) -> String {
        format!("rollcall.dev/{self}")
    }
}

macro_rules! random_id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub [u8; 16]);

        impl $name {
            pub fn random() -> Self {
                Self(crypto::random())
            }

            pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
                bytes.try_into().ok().map(Self)
            }

            pub fn from_hex(text: &str) -> Option<Self> {
                let well_formed = text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
                u128::from_str_radix(text, 16).ok().filter(|_| well_formed).map(|number| Self(number.to_be_bytes()))
            }

            pub fn to_vec(self) -> Vec<u8> {
                self.0.to_vec()
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                out.write_str(&crypto::hex(&self.0))
            }
        }
    };
}

random_id! {
    /// A row of the sign-on table. Knowing it grants nothing.
    SignOnId
}
random_id! {
    /// A sign-on's entry on one app's allow-list. It differs for each app, so filters cannot compare notes.
    PassId
}
random_id! {
    /// One running filter.
    InstanceId
}
