//! The certificates, keys and revocation lists in a realm's Secrets.

use pem::Pem;
use rollcall_pki::CertifiedKey;
use rollcall_protocol::crypto;
use rollcall_protocol::settings::{self, StoreSettings, UserCertificateSettings, UsernameSource};
use rollcall_text::Mistake;
use x509_parser::prelude::{CertificateRevocationList, FromDer, X509Certificate, X509Version};

use super::problem::{Problems, Reason};
use super::secrets::Secrets;
use super::values;
use crate::{SecretKeyRef, ServerTls, TrustedAuthority, UserCertificates, UsernameFrom, rules};

const DER_SEQUENCE: u8 = 0x30;

pub(super) fn user_certificates(
    problems: &mut Problems,
    spec: &UserCertificates,
    stores: &[StoreSettings],
    secrets: &Secrets,
) -> UserCertificateSettings {
    let entries = problems.indexed("spec.userCertificates.trust", &spec.trust, 16);
    let trust =
        entries.into_iter().filter_map(|(field, trust)| authority(problems, &field, trust, stores, secrets)).collect();
    let issue_lifetime = spec.issue.as_ref().map(|issue| {
        problems.duration(
            "spec.userCertificates.issue.maxLifetime",
            issue.max_lifetime.as_deref(),
            rules::CERTIFICATE_LIFETIME,
        )
    });
    UserCertificateSettings { trust, issue_lifetime }
}

fn authority(
    problems: &mut Problems,
    field: &str,
    spec: &TrustedAuthority,
    stores: &[StoreSettings],
    secrets: &Secrets,
) -> Option<settings::TrustedAuthority> {
    let store = stores.iter().find(|store| spec.store.as_ref().map_or(store.primary, |name| *name == store.name));
    problems.require(
        store.is_some(),
        &format!("{field}.store"),
        "there is no such store; name one of spec.identityStores",
    );
    let domain = spec.strip_domain.as_deref().map(values::host).transpose();
    let strip_domain = problems.take(&format!("{field}.stripDomain"), domain);
    let authorities = problems.secret(&format!("{field}.secretRef"), secrets, &spec.secret_ref, authorities)?;
    let lists = match &spec.crl_secret_ref {
        Some(key) => {
            problems.secret(&format!("{field}.crlSecretRef"), secrets, key, |bytes| lists(bytes, &authorities))?
        }
        None => Vec::new(),
    };
    let authorities: Vec<_> = authorities.into_iter().map(|der| Pem::new("CERTIFICATE", der)).collect();
    Some(settings::TrustedAuthority {
        certificates_pem: pem::encode_many(&authorities),
        revocation_lists: lists.iter().map(|der| crypto::base64(der)).collect(),
        store: store?.name.clone(),
        username_from: match spec.username_from {
            UsernameFrom::CommonName => UsernameSource::CommonName,
            UsernameFrom::Email => UsernameSource::Email,
            UsernameFrom::UserPrincipalName => UsernameSource::UserPrincipalName,
        },
        strip_domain: strip_domain?,
    })
}

fn authorities(bytes: &[u8]) -> Result<Vec<Vec<u8>>, Vec<Mistake>> {
    let found = blocks(bytes, "CERTIFICATE")?;
    for der in &found {
        let Ok(([], certificate)) = X509Certificate::from_der(der) else {
            return refuse("this is not an X.509 certificate; export the CA's certificate again, in PEM or DER");
        };
        // The oldest roots have no extensions in which to say that they are CAs.
        if !certificate.is_ca() && certificate.version() != X509Version::V1 {
            return refuse(
                "a certificate here is not a CA's; use the certificate of the CA that signs users' certificates",
            );
        }
    }
    Ok(found)
}

/// A list from some other CA would revoke nothing, and nobody would notice.
fn lists(bytes: &[u8], authorities: &[Vec<u8>]) -> Result<Vec<Vec<u8>>, Vec<Mistake>> {
    let found = blocks(bytes, "X509 CRL")?;
    for der in &found {
        let Ok(([], list)) = CertificateRevocationList::from_der(der) else {
            return refuse("this is not a certificate revocation list; export the CRL again, in PEM or DER");
        };
        let mut signers = authorities.iter().filter_map(|der| X509Certificate::from_der(der).ok());
        if !signers.any(|(_, ca)| ca.subject() == list.issuer() && list.verify_signature(ca.public_key()).is_ok()) {
            return refuse("no CA in secretRef signed this revocation list; add the certificate of the CA that did");
        }
    }
    Ok(found)
}

/// One object in DER, or all those in PEM that have the label.
pub(super) fn blocks(bytes: &[u8], label: &str) -> Result<Vec<Vec<u8>>, Vec<Mistake>> {
    // The second byte is a length of the long form, which no text starts with.
    if matches!(bytes, [DER_SEQUENCE, 0x80..=0x84, ..]) {
        return Ok(vec![bytes.to_vec()]);
    }
    let text = text(bytes)?;
    let parsed = pem::parse_many(&text).unwrap_or_default();
    let found: Vec<_> = parsed.into_iter().filter(|block| block.tag() == label).map(Pem::into_contents).collect();
    let opening = format!("-----BEGIN {label}-----");
    if found.is_empty() || found.len() != text.matches(&opening).count() {
        return refuse(&format!("this is neither DER nor whole PEM; copy all of it, from {opening} to its END line"));
    }
    Ok(found)
}

pub(super) fn web_tls(problems: &mut Problems, tls: &ServerTls, secrets: &Secrets) -> Option<CertifiedKey> {
    const FIELD: &str = "spec.tls.secretName";
    let mut read = |key: &str| {
        problems.secret(FIELD, secrets, &SecretKeyRef { name: tls.secret_name.clone(), key: key.to_owned() }, text)
    };
    let identity = CertifiedKey { certificate_pem: read("tls.crt")?, key_pem: read("tls.key")?.into() };
    if let Err(error) = rollcall_pki::tls::server(&identity) {
        let fix =
            "put the certificate chain in tls.crt, leaf first, and its own unencrypted key in tls.key, both in PEM";
        problems.add(Reason::SecretInvalid, FIELD, format!("{error}; {fix}"));
    }
    Some(identity)
}

pub(super) fn text(bytes: &[u8]) -> Result<String, Vec<Mistake>> {
    rollcall_text::decode(bytes).map_err(|mistake| vec![mistake])
}

fn refuse<T>(message: &str) -> Result<T, Vec<Mistake>> {
    Err(vec![Mistake::new(message)])
}
