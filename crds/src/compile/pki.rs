//! Compiling a realm's `spec.pki`.

use std::time::Duration;

use rollcall_pki::rotation::Policy;
use rollcall_pki::saml::SamlPolicy;
use rollcall_pki::{Authority, CertifiedKey, certificates_from_pem};
use x509_parser::prelude::{FromDer, X509Certificate};

use super::certificates::text;
use super::problem::{Problems, Reason};
use super::secrets::Secrets;
use crate::{APPROVE_SAML, ROTATE, ROTATE_ETCD, ROTATE_SAML, SecretKeyRef, SsoRealm, rules};

#[derive(Clone, Debug)]
pub struct CompiledPki {
    pub policy: Policy,
    /// The realm names a CA that cannot be read, so the one in use must stay.
    pub own_authority_missing: bool,
    pub certificate_lifetime: Duration,
    pub etcd_authority_lifetime: Duration,
    pub etcd_certificate_lifetime: Duration,
    pub etcd_request: Option<String>,
    pub saml: SamlPolicy,
}

/// Never fails, since certificates must be renewed whatever is wrong with the realm. [`super::realm`] reports that.
pub fn pki(realm: &SsoRealm, secrets: &Secrets) -> CompiledPki {
    build(&mut Problems::default(), realm, secrets)
}

pub(super) fn build(problems: &mut Problems, realm: &SsoRealm, secrets: &Secrets) -> CompiledPki {
    let spec = realm.spec.pki.clone().unwrap_or_default();
    let own_authority = spec.authority_secret_name.as_ref().and_then(|name| authority(problems, name, secrets));
    let request = |key| realm.metadata.annotations.as_ref()?.get(key).filter(|value| !value.is_empty()).cloned();
    let approved = request(APPROVE_SAML).and_then(|text| problems.take("metadata.annotations", fingerprint(&text)));
    let mut lifetime =
        |name: &str, text: &Option<String>, span| problems.duration(&format!("spec.pki.{name}"), text.as_deref(), span);
    CompiledPki {
        own_authority_missing: spec.authority_secret_name.is_some() && own_authority.is_none(),
        policy: Policy {
            authority_lifetime: lifetime("authorityLifetime", &spec.authority_lifetime, rules::AUTHORITY_LIFETIME),
            key_lifetime: lifetime("keyLifetime", &spec.key_lifetime, rules::KEY_LIFETIME),
            request: request(ROTATE),
            own_authority,
        },
        certificate_lifetime: lifetime("certificateLifetime", &spec.certificate_lifetime, rules::LEAF_LIFETIME),
        etcd_authority_lifetime: lifetime(
            "etcdAuthorityLifetime",
            &spec.etcd_authority_lifetime,
            rules::ETCD_AUTHORITY_LIFETIME,
        ),
        etcd_certificate_lifetime: lifetime(
            "etcdCertificateLifetime",
            &spec.etcd_certificate_lifetime,
            rules::ETCD_LEAF_LIFETIME,
        ),
        etcd_request: request(ROTATE_ETCD),
        saml: SamlPolicy { request: request(ROTATE_SAML), approved },
    }
}

/// Also as OpenSSL prints it, in capitals and with colons.
fn fingerprint(text: &str) -> Result<String, String> {
    let hex = text.trim().replace(':', "").to_lowercase();
    let is_sha256 = hex.len() == 64 && hex.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_sha256.then_some(hex).ok_or_else(|| {
        format!("{APPROVE_SAML} is not a SHA-256 fingerprint; write the 64 hex digits of the next SAML certificate's")
    })
}

fn authority(problems: &mut Problems, name: &str, secrets: &Secrets) -> Option<Authority> {
    const FIELD: &str = "spec.pki.authoritySecretName";
    let mut read =
        |key: &str| problems.secret(FIELD, secrets, &SecretKeyRef { name: name.to_owned(), key: key.to_owned() }, text);
    let pair = CertifiedKey { certificate_pem: read("tls.crt")?, key_pem: read("tls.key")?.into() };
    let fix = "put a CA's certificate first in tls.crt and its own unencrypted key in tls.key, both in PEM";
    checked(pair).map_err(|why| problems.add(Reason::SecretInvalid, FIELD, format!("{why}; {fix}"))).ok()
}

fn checked(pair: CertifiedKey) -> Result<Authority, String> {
    rollcall_pki::tls::server(&pair).map_err(|error| error.to_string())?;
    let chain = certificates_from_pem(&pair.certificate_pem).unwrap_or_default();
    if !chain.first().is_some_and(|der| X509Certificate::from_der(der).is_ok_and(|(_, first)| first.is_ca())) {
        return Err("the certificate is not a CA's (with cert-manager, set isCA)".to_owned());
    }
    Authority::from_pem(pair).map_err(|error| error.to_string())
}
