//! An app that is a SAML service provider. Addresses keep their spelling, since providers compare them as text.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct SamlSettings {
    pub entity_id: String,
    /// The default comes first.
    pub consumers: Vec<SamlConsumer>,
    pub browser_logout: Option<SamlBrowserLogout>,
    pub soap_logout_url: Option<String>,
    /// DER, in base64.
    pub signing_certificates: Vec<String>,
    pub require_signed_requests: bool,
    pub sign: SamlSigned,
    pub encryption: Option<SamlEncryption>,
    pub name_id_format: NameIdFormat,
    /// Stands in for what that format would be made from.
    pub name_id_from: Option<UserField>,
    /// `None` sends all that is released, under its own name.
    pub attributes: Option<Vec<SamlAttribute>>,
    pub idp_initiated: Option<IdpInitiated>,
}

/// An assertion consumer service with the POST binding.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SamlConsumer {
    pub url: String,
    pub index: Option<u16>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SamlBrowserLogout {
    pub binding: SamlBinding,
    pub url: String,
    pub response_url: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum SamlBinding {
    Redirect,
    Post,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum SamlSigned {
    #[default]
    Both,
    Response,
    Assertion,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SamlEncryption {
    /// DER, in base64.
    pub certificate: String,
    pub cipher: SamlCipher,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum SamlCipher {
    Aes256Gcm,
    Aes256Cbc,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum NameIdFormat {
    #[default]
    Persistent,
    Transient,
    Email,
    Unspecified,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum UserField {
    Username,
    Email,
    Name,
    Subject,
    Groups,
    Attribute(String),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SamlAttribute {
    pub name: String,
    pub friendly_name: Option<String>,
    pub from: UserField,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct IdpInitiated {
    pub relay_state: Option<String>,
}
