//! Checking a user's certificate: its chain, its signature, its CRL, and whose it is.

mod names;
mod path;

use std::collections::HashSet;

use rollcall_protocol::crypto;
use rollcall_protocol::settings::{TrustedAuthority, UserCertificateSettings};
use rollcall_protocol::stored::CertificateUse;
use rollcall_protocol::time::Timestamp;
use rustls::SignatureScheme;
use rustls::pki_types::CertificateDer;
use webpki::RawPublicKeyEntity;
use x509_parser::prelude::{CertificateRevocationList, FromDer, X509Certificate, X509Version};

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
            Some(rule) => Holder::Named {
                store: rule.store.clone(),
                username: names::username(leaf, rule).ok_or(Refused::Nameless)?,
            },
            None => Holder::Recorded,
        };
        Ok((holder, used))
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
