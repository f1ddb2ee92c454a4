//! The names that the specifications fix.

use rollcall_protocol::settings::NameIdFormat;

pub(crate) const PROTOCOL: &str = "urn:oasis:names:tc:SAML:2.0:protocol";
pub(crate) const ASSERTION: &str = "urn:oasis:names:tc:SAML:2.0:assertion";
pub(crate) const METADATA: &str = "urn:oasis:names:tc:SAML:2.0:metadata";
pub(crate) const DSIG: &str = "http://www.w3.org/2000/09/xmldsig#";
pub(crate) const ENVELOPE: &str = "http://schemas.xmlsoap.org/soap/envelope/";

pub(crate) const REDIRECT: &str = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect";
pub(crate) const POST: &str = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST";
pub(crate) const SOAP: &str = "urn:oasis:names:tc:SAML:2.0:bindings:SOAP";

pub(crate) const NAME_ID_FORMATS: [NameIdFormat; 4] =
    [NameIdFormat::Persistent, NameIdFormat::Transient, NameIdFormat::Email, NameIdFormat::Unspecified];

pub(crate) fn of_format(format: NameIdFormat) -> &'static str {
    match format {
        NameIdFormat::Persistent => "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent",
        NameIdFormat::Transient => "urn:oasis:names:tc:SAML:2.0:nameid-format:transient",
        NameIdFormat::Email => "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress",
        NameIdFormat::Unspecified => "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified",
    }
}

pub(crate) fn format_of(uri: &str) -> Option<NameIdFormat> {
    NAME_ID_FORMATS.into_iter().find(|format| of_format(*format) == uri)
}
