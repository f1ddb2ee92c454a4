//! Checking a user's certificate: its chain, its signature, its CRL, and whose it is.

use std::collections::HashSet;
use std::time::Duration;

use rollcall_protocol::crypto;
use rollcall_protocol::settings::{TrustedAuthority, UserCertificateSettings, UsernameSource};
use rollcall_protocol::stored::CertificateUse;
use rollcall_protocol::time::Timestamp;
use rustls::SignatureScheme;
use rustls::pki_types::{CertificateDer, UnixTime};
use webpki::{EndEntityCert, KeyUsage, RawPublicKeyEntity, anchor_from_trusted_cert};
use x509_parser::asn1_rs::{Any, oid};
use x509_parser::oid_registry::{
    OID_PKCS1_SHA256WITHRSA, OID_PKCS1_SHA384WITHRSA, OID_PKCS1_SHA512WITHRSA, OID_SIG_ECDSA_WITH_SHA256,
    OID_SIG_ECDSA_WITH_SHA384, OID_SIG_ED25519,
};
use x509_parser::prelude::{CertificateRevocationList, FromDer, GeneralName, X509Certificate, X509Version};

use crate::inspect::parse;
use crate::{Authority, Error, Validity, certificates_from_pem, tls};

const MAX_CHAIN: usize = 8;

/// The authorities whose certificates can sign users on.
pub struct UserTrust {
    authorities: Vec<Trusted>,
    anchors: HashSet<[u8; 32]>,
    revoked: HashSet<[u8; 32]>,
}

struct Trusted {
    certificates: Vec<CertificateDer<'static>>,
    revocation_lists: Vec<Vec<u8>>,
    /// `None` for the realm's own CA.
    rule: Option<TrustedAuthority>,
}

#[derive(Debug, PartialEq)]
pub enum Holder {
    Named {
        store: String,
        username: String,
    },
    /// The realm's record of the certificate says whose it is.
    Recorded,
}

/// Why a certificate was refused, in words for its holder.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Refused {
    #[error("the certificate is not from an authority that this realm trusts; include any intermediate certificates")]
    Untrusted,
    #[error("the certificate, or one above it, has expired or is not valid yet; ask for a new one")]
    OutOfDate,
    #[error("the certificate has been revoked; ask for a new one")]
    Revoked,
    #[error(
        "the certificate is not for signing on; it needs a SHA-2 signature, and clientAuth and digitalSignature among any usages"
    )]
    Unsuitable,
    #[error(
        "the signature does not match the certificate; use the certificate of this key, with RSA of 2048 bits or more"
    )]
    BadSignature,
    #[error(
        "the realm has no current CRL signed by the certificate's issuer; an administrator must renew crlSecretRef"
    )]
    NoCurrentCrl,
    #[error("the certificate does not hold exactly one name of the kind that the realm's usernameFrom reads")]
    Nameless,
}

impl UserTrust {
    pub fn new(settings: &UserCertificateSettings, own: &Authority) -> Result<Self, Error> {
        let mut authorities = Vec::new();
        if settings.issue_lifetime.is_some() {
            let certificates = certificates_from_pem(own.certificate_pem())?;
            authorities.push(Trusted { certificates, revocation_lists: Vec::new(), rule: None });
        }
        for rule in &settings.trust {
            let revocation_lists =
                rule.revocation_lists.iter().map(|text| crypto::from_base64(text).unwrap_or_default());
            let certificates = certificates_from_pem(&rule.certificates_pem)?;
            authorities.push(Trusted {
                certificates,
                revocation_lists: revocation_lists.collect(),
                rule: Some(rule.clone()),
            });
        }
        let (mut anchors, mut revoked) = (HashSet::new(), HashSet::new());
        for authority in &authorities {
            for der in &authority.certificates {
                anchors.insert(anchor_digest(&parse(der)?));
            }
            for der in &authority.revocation_lists {
                let (_, list) =
                    CertificateRevocationList::from_der(der).map_err(|_| Error::malformed("a CRL is damaged"))?;
                let serials = list.iter_revoked_certificates().map(|entry| entry.raw_serial());
                revoked.extend(serials.map(|serial| crypto::digest(&[list.issuer().as_raw(), serial])));
            }
        }
        Ok(Self { authorities, anchors, revoked })
    }

    /// Whether a certificate that was once accepted is still trusted and unrevoked.
    pub fn stands(&self, used: &CertificateUse) -> bool {
        let is_in = |set: &HashSet<[u8; 32]>, digest: &[u8]| set.contains(&crypto::prefix::<32>(digest));
        is_in(&self.anchors, &used.anchor) && !used.chain.iter().any(|digest| is_in(&self.revoked, digest))
    }

    /// Checks that the chain is good and that its key signed `message`.
    pub fn verify(
        &self,
        chain: &[Vec<u8>],
        signature: (u16, &[u8]),
        message: &[u8],
        now: Timestamp,
    ) -> Result<(Holder, CertificateUse), Refused> {
        check_signature(chain.first().ok_or(Refused::Untrusted)?, signature, message)?;
        self.identify(chain, now)
    }

    pub(crate) fn authority_certificates(&self) -> impl Iterator<Item = &CertificateDer<'static>> {
        self.authorities.iter().flat_map(|authority| &authority.certificates)
    }

    /// Checks a chain whose key has proved itself in some other way, such as a TLS handshake.
    pub fn identify(&self, chain: &[Vec<u8>], now: Timestamp) -> Result<(Holder, CertificateUse), Refused> {
        let chain: Vec<_> = chain.iter().take(MAX_CHAIN).map(|der| CertificateDer::from(der.as_slice())).collect();
        let (leaf_der, intermediates) = chain.split_first().ok_or(Refused::Untrusted)?;
        let leaf = parse(leaf_der).map_err(|_| Refused::Unsuitable)?;
        let mut refusal = Refused::Untrusted;
        for authority in &self.authorities {
            let path = match leaf.version() {
                X509Version::V1 => authority.path_of_v1(&leaf, leaf_der, now),
                _ => authority.path(leaf_der, intermediates, now),
            };
            match path.and_then(|path| self.accept(authority, &path, now)) {
                Err(Refused::Untrusted) => {}
                // The same CA may be listed again with another rule.
                Err(Refused::Nameless) => refusal = Refused::Nameless,
                outcome => return outcome,
            }
        }
        Err(refusal)
    }

    fn accept(
        &self,
        authority: &Trusted,
        path: &[Vec<u8>],
        now: Timestamp,
    ) -> Result<(Holder, CertificateUse), Refused> {
        let path = path.iter().map(|der| parse(der)).collect::<Result<Vec<_>, _>>().map_err(|_| Refused::Unsuitable)?;
        let ([leaf, issuer, ..], Some(anchor)) = (path.as_slice(), path.last()) else { return Err(Refused::Untrusted) };
        if leaf.key_usage().map_or(true, |usage| usage.is_some_and(|usage| !usage.value.digital_signature())) {
            return Err(Refused::Unsuitable);
        }
        let digest = |each: &X509Certificate<'_>| crypto::digest(&[each.issuer().as_raw(), each.raw_serial()]).to_vec();
        let used = CertificateUse {
            anchor: anchor_digest(anchor).to_vec(),
            chain: path.iter().map(digest).collect(),
            expires_ms: path.iter().map(|each| Validity::of(each).not_after.0).min().unwrap_or_default(),
            own_serial: if authority.rule.is_none() { crypto::hex(leaf.raw_serial()) } else { String::new() },
        };
        if used.expires_ms <= now.0 {
            return Err(Refused::OutOfDate);
        }
        if !self.stands(&used) {
            return Err(Refused::Revoked);
        }
        let lists = &authority.revocation_lists;
        if !lists.is_empty() && !lists.iter().any(|list| is_current(list, issuer, now)) {
            return Err(Refused::NoCurrentCrl);
        }
        let holder = match &authority.rule {
            Some(rule) => {
                Holder::Named { store: rule.store.clone(), username: username(leaf, rule).ok_or(Refused::Nameless)? }
            }
            None => Holder::Recorded,
        };
        Ok((holder, used))
    }
}

impl Trusted {
    /// `openssl x509 -req` long made version 1 by default, which webpki refuses. Such a certificate has no extensions, so
    /// there is little to check, provided that a listed CA without name constraints signed it directly.
    fn path_of_v1(&self, leaf: &X509Certificate<'_>, der: &[u8], now: Timestamp) -> Result<Vec<Vec<u8>>, Refused> {
        let is_issuer = |issuer: X509Certificate<'_>| {
            issuer.subject().as_raw() == leaf.issuer().as_raw()
                && matches!(issuer.name_constraints(), Ok(None))
                && leaf.verify_signature(Some(issuer.public_key())).is_ok()
        };
        let issuer =
            self.certificates.iter().find(|each| parse(each).is_ok_and(is_issuer)).ok_or(Refused::Untrusted)?;
        let strong = [
            OID_PKCS1_SHA256WITHRSA,
            OID_PKCS1_SHA384WITHRSA,
            OID_PKCS1_SHA512WITHRSA,
            OID_SIG_ECDSA_WITH_SHA256,
            OID_SIG_ECDSA_WITH_SHA384,
            OID_SIG_ED25519,
        ];
        if !strong.contains(leaf.signature_algorithm.oid()) || !leaf.extensions().is_empty() {
            return Err(Refused::Unsuitable);
        }
        if Validity::of(leaf).not_before > now {
            return Err(Refused::OutOfDate);
        }
        Ok(vec![der.to_vec(), issuer.to_vec()])
    }

    /// From the leaf up to and including one of this authority's certificates.
    fn path(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: Timestamp,
    ) -> Result<Vec<Vec<u8>>, Refused> {
        let leaf = EndEntityCert::try_from(leaf).map_err(|_| Refused::Unsuitable)?;
        let algorithms = tls::provider().signature_verification_algorithms.all;
        let time = UnixTime::since_unix_epoch(Duration::from_millis(now.0));
        let mut refusal = Refused::Untrusted;
        for der in &self.certificates {
            let Ok(anchor) = anchor_from_trusted_cert(der).map(|anchor| [anchor]) else { continue };
            match leaf.verify_for_usage(algorithms, &anchor, intermediates, time, KeyUsage::client_auth(), None, None) {
                Ok(path) => {
                    let between = path.intermediate_certificates().map(|each| each.der().to_vec());
                    return Ok([leaf.der().to_vec()].into_iter().chain(between).chain([der.to_vec()]).collect());
                }
                Err(
                    webpki::Error::CertExpired { .. }
                    | webpki::Error::CertNotValidYet { .. }
                    | webpki::Error::InvalidCertValidity,
                ) => refusal = Refused::OutOfDate,
                Err(webpki::Error::RequiredEkuNotFoundContext(_) | webpki::Error::CaUsedAsEndEntity) => {
                    refusal = Refused::Unsuitable;
                }
                Err(_) => {}
            }
        }
        Err(refusal)
    }
}

pub(crate) fn check_signature(leaf: &[u8], (scheme, signature): (u16, &[u8]), message: &[u8]) -> Result<(), Refused> {
    let leaf = parse(leaf).map_err(|_| Refused::Unsuitable)?;
    let public_key = leaf.public_key().raw.into();
    let public_key = RawPublicKeyEntity::try_from(&public_key).map_err(|_| Refused::Unsuitable)?;
    let schemes = tls::provider().signature_verification_algorithms.mapping.iter();
    let mut algorithms = schemes.filter(|(known, _)| *known == SignatureScheme::from(scheme)).flat_map(|(_, all)| *all);
    if !algorithms.any(|algorithm| public_key.verify_signature(*algorithm, message, signature).is_ok()) {
        return Err(Refused::BadSignature);
    }
    Ok(())
}

fn anchor_digest(anchor: &X509Certificate<'_>) -> [u8; 32] {
    crypto::digest(&[anchor.subject().as_raw(), anchor.public_key().raw])
}

/// CRLs are often fetched over plain HTTP, so one counts as current only with its issuer's signature.
fn is_current(der: &[u8], issuer: &X509Certificate<'_>, now: Timestamp) -> bool {
    CertificateRevocationList::from_der(der).is_ok_and(|(_, list)| {
        list.issuer().as_raw() == issuer.subject().as_raw()
            && list.next_update().is_none_or(|next| next.timestamp() > now.seconds())
            && list.verify_signature(issuer.public_key()).is_ok()
    })
}

fn username(leaf: &X509Certificate<'_>, rule: &TrustedAuthority) -> Option<String> {
    let alternatives = leaf.subject_alternative_name().ok()?.map_or(&[][..], |names| &names.value.general_names);
    let mut names: Vec<Option<&str>> = match rule.username_from {
        UsernameSource::CommonName => leaf.subject().iter_common_name().map(|name| name.as_str().ok()).collect(),
        UsernameSource::Email => {
            let listed = alternatives
                .iter()
                .filter_map(|name| if let GeneralName::RFC822Name(email) = name { Some(*email) } else { None });
            listed.map(Some).chain(leaf.subject().iter_email().map(|email| email.as_str().ok())).collect()
        }
        UsernameSource::UserPrincipalName => alternatives.iter().filter_map(principal_name).map(Some).collect(),
    };
    names.dedup();
    let [Some(name)] = names.as_slice() else { return None };
    match &rule.strip_domain {
        Some(domain) => {
            name.rsplit_once('@').filter(|(_, found)| found.eq_ignore_ascii_case(domain)).map(|(user, _)| user.into())
        }
        None => Some((*name).to_owned()),
    }
}

/// Microsoft's `otherName`: a UTF8String inside an explicit tag.
fn principal_name<'a>(name: &GeneralName<'a>) -> Option<&'a str> {
    let GeneralName::OtherName(kind, value) = name else { return None };
    let (_, tagged) = Any::from_der(value).ok().filter(|_| *kind == oid!(1.3.6.1.4.1.311.20.2.3))?;
    std::str::from_utf8(Any::from_der(tagged.data).ok()?.1.data).ok()
}
