//! Reading certificates.

use rollcall_protocol::ids::AppId;
use rollcall_protocol::time::Timestamp;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use x509_parser::prelude::{FromDer, GeneralName, X509Certificate};

use crate::Error;

pub(crate) const FILTER_URI_PREFIX: &str = "rollcall://filter/";

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Validity {
    pub not_before: Timestamp,
    pub not_after: Timestamp,
}

impl Validity {
    /// Of the first certificate in the text.
    pub fn of_pem(pem: &str) -> Result<Self, Error> {
        let chain = certificates_from_pem(pem)?;
        Self::of_der(chain.first().map_or(&[], |der| der))
    }

    pub fn of_der(der: &[u8]) -> Result<Self, Error> {
        Ok(Self::of(&parse(der)?))
    }

    pub(crate) fn of(certificate: &X509Certificate<'_>) -> Self {
        let validity = certificate.validity();
        Self {
            not_before: Timestamp::from_seconds(validity.not_before.timestamp()),
            not_after: Timestamp::from_seconds(validity.not_after.timestamp()),
        }
    }

    /// Two thirds of the way through, which leaves time for retries and for someone to notice.
    pub fn renew_at(&self) -> Timestamp {
        self.not_before + self.not_after.since(self.not_before) * 2 / 3
    }
}

/// At least one certificate.
pub fn certificates_from_pem(pem: &str) -> Result<Vec<CertificateDer<'static>>, Error> {
    let chain = CertificateDer::pem_slice_iter(pem.as_bytes()).collect::<Result<Vec<_>, _>>().unwrap_or_default();
    if chain.is_empty() {
        return Err(Error::malformed("expected certificates in PEM, each starting with -----BEGIN CERTIFICATE-----"));
    }
    Ok(chain)
}

/// The app that an already verified filter certificate was issued for.
pub fn filter_app(der: &[u8]) -> Option<AppId> {
    let certificate = parse(der).ok()?;
    certificate.subject_alternative_name().ok()??.value.general_names.iter().find_map(|name| match name {
        GeneralName::URI(uri) => uri.strip_prefix(FILTER_URI_PREFIX)?.parse().ok(),
        _ => None,
    })
}

pub(crate) fn parse(der: &[u8]) -> Result<X509Certificate<'_>, Error> {
    let parsed = X509Certificate::from_der(der).map_err(|_| Error::malformed("a certificate is not valid X.509"))?;
    Ok(parsed.1)
}

/// The serial number of the first certificate in the text, in hex.
pub fn serial_of_pem(pem: &str) -> Result<String, Error> {
    let chain = certificates_from_pem(pem)?;
    Ok(rollcall_protocol::crypto::hex(parse(chain.first().map_or(&[], |der| der))?.raw_serial()))
}
