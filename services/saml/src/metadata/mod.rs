//! Writing the realm's metadata, and reading a service provider's.

mod provider;

pub use provider::{MAX_BYTES, Provider};
use rollcall_xml::Escaped;

use crate::certificate::first_body;
use crate::signature::key_info;
use crate::uri::{self, DSIG, METADATA, NAME_ID_FORMATS, POST, PROTOCOL, REDIRECT, SOAP};

pub const CONTENT_TYPE: &str = "application/samlmetadata+xml";

/// Where the realm takes each kind of message.
pub struct Endpoints {
    pub entity_id: String,
    pub login: String,
    pub logout: String,
    pub soap_logout: String,
}

pub fn identity_provider<'a>(endpoints: &Endpoints, certificates_pem: impl Iterator<Item = &'a str>) -> String {
    let service = |name, binding, url| format!(r#"<md:{name} Binding="{binding}" Location="{}"/>"#, Escaped(url));
    let key = |pem| format!(r#"<md:KeyDescriptor use="signing">{}</md:KeyDescriptor>"#, key_info(&first_body(pem)));
    let format = |format| format!("<md:NameIDFormat>{}</md:NameIDFormat>", uri::of_format(format));
    let Endpoints { entity_id, login, logout, soap_logout } = endpoints;
    let logouts = [(REDIRECT, logout), (POST, logout), (SOAP, soap_logout)];
    let lines = certificates_pem
        .map(key)
        .chain(logouts.map(|(binding, url)| service("SingleLogoutService", binding, url)))
        .chain(NAME_ID_FORMATS.map(format))
        .chain([REDIRECT, POST].map(|binding| service("SingleSignOnService", binding, login)));
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<md:EntityDescriptor xmlns:md="{METADATA}" xmlns:ds="{DSIG}" entityID="{}" cacheDuration="PT1H">
  <md:IDPSSODescriptor protocolSupportEnumeration="{PROTOCOL}">
    {}
  </md:IDPSSODescriptor>
</md:EntityDescriptor>
"#,
        Escaped(entity_id),
        Vec::from_iter(lines).join("\n    ")
    )
}
