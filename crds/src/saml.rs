//! A ProtectedApp's `saml` section.

use kube::KubeSchema;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) const SAML_INCOMPLETE: &str = "the app is not described; set entityId and acsUrl, or paste its metadata";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
#[x_kube(validation = Rule::new("has(self.metadata) || (has(self.entityId) && has(self.acsUrl))").message(SAML_INCOMPLETE))]
pub struct Saml {
    /// The app's name in SAML. If it has a host, that must be the app's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 1024))]
    pub entity_id: Option<String>,
    /// The assertion consumer service, which browsers post to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 2000))]
    pub acs_url: Option<String>,
    /// The app's metadata, as XML. The other fields take the place of what it says.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 65536))]
    pub metadata: Option<String>,
    /// The single logout service that browsers visit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 2000))]
    pub logout_url: Option<String>,
    /// How browsers visit it. The default is Redirect. Setting it also leaves the metadata's SOAP service unused.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub logout_binding: Option<SamlLogoutBinding>,
    /// The single logout service that the realm's servers call. With it, a logout needs no browser.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 2000))]
    pub soap_logout_url: Option<String>,
    /// The certificate that the app signs with, in PEM. Give two while it changes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 16384))]
    pub certificate: Option<String>,
    /// Refuses requests that are not signed. So does AuthnRequestsSigned in the metadata.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub require_signed_requests: bool,
    /// What the realm signs. The default is Both.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sign: Option<SamlSign>,
    /// Encrypts assertions to the app.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub encryption: Option<SamlEncryption>,
    /// How the user is named, unless a request asks for another format.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name_id: Option<SamlNameId>,
    /// The attributes to send. The default is username and all of spec.release, under their own names.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 64))]
    pub attributes: Option<Vec<SamlAttribute>>,
    /// Lets a login begin at the realm, whose portal then sends the app a response that it did not ask for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub idp_initiated: Option<SamlIdpInitiated>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum SamlLogoutBinding {
    Redirect,
    #[serde(rename = "POST")]
    Post,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum SamlSign {
    Both,
    Response,
    Assertion,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SamlEncryption {
    /// With an RSA key, in PEM. The default is the metadata's, or else the one that the app signs with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 16384))]
    pub certificate: Option<String>,
    /// The default is AES256GCM. AES256CBC is for apps that cannot read that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cipher: Option<SamlCipher>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum SamlCipher {
    Aes256Gcm,
    Aes256Cbc,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SamlNameId {
    /// The default is the metadata's first, or else Persistent: a lasting pseudonym for this app alone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub format: Option<SamlNameIdFormat>,
    /// Where its value comes from instead: username, subject, or a name in spec.release.attributes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 128))]
    pub from: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum SamlNameIdFormat {
    Persistent,
    Transient,
    Email,
    Unspecified,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SamlAttribute {
    /// As the app expects it, such as mail or urn:oid:0.9.2342.19200300.100.1.3.
    #[schemars(length(min = 1, max = 256))]
    pub name: String,
    /// A name for people to read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 256))]
    pub friendly_name: Option<String>,
    /// username, subject, or a name in spec.release.attributes, such as email or groups.
    #[schemars(length(min = 1, max = 128))]
    pub from: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SamlIdpInitiated {
    /// Sent with the response. Most apps take it as the page to open.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 2000))]
    pub relay_state: Option<String>,
}
