//! The path from a user's certificate to a trusted authority.

use std::time::Duration;

use rollcall_protocol::time::Timestamp;
use rustls::pki_types::{CertificateDer, UnixTime};
use webpki::{EndEntityCert, KeyUsage, anchor_from_trusted_cert};
use x509_parser::oid_registry::{
    OID_PKCS1_SHA256WITHRSA, OID_PKCS1_SHA384WITHRSA, OID_PKCS1_SHA512WITHRSA, OID_SIG_ECDSA_WITH_SHA256,
    OID_SIG_ECDSA_WITH_SHA384, OID_SIG_ED25519,
};
use x509_parser::prelude::X509Certificate;

use super::{Refused, Trusted};
use crate::inspect::parse;
use crate::{Validity, tls};

impl Trusted {
    /// `openssl x509 -req` long made version 1 by default, which webpki refuses. Such a certificate has no extensions, so
    /// there is little to check, provided that a listed CA without name constraints signed it directly.
    pub(super) fn path_of_v1(
        &self,
        leaf: &X509Certificate<'_>,
        der: &[u8],
        now: Timestamp,
    ) -> Result<Vec<Vec<u8>>, Refused> {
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
    pub(super) fn path(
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
