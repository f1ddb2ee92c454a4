//! Making authorities and issuing from them.

use std::time::Duration;

use rcgen::{
    BasicConstraints, CertificateParams, CertificateSigningRequestParams, DistinguishedName, DnType,
    ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair, KeyUsagePurpose, PublicKeyData, SanType, SerialNumber,
};
use rollcall_protocol::crypto::{self, SecretText};
use rollcall_protocol::ids::AppId;
use rollcall_protocol::time::Timestamp;
use serde::{Deserialize, Serialize};
use time::OffsetDateTime;

use crate::inspect::{FILTER_URI_PREFIX, parse};
use crate::{Error, Validity, certificates_from_pem};

/// Certificates start this long ago, for peers whose clocks run behind, or a tenth of their life if that is less.
const BACKDATE: Duration = Duration::from_secs(300);

/// A certificate chain and its private key, both in PEM.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct CertifiedKey {
    pub certificate_pem: String,
    pub key_pem: SecretText,
}

/// A CA that signs leaves only.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Authority(CertifiedKey);

/// What a certificate says. The issuer decides all of it.
#[derive(Clone, Debug)]
pub struct Leaf {
    pub common_name: String,
    /// DNS names and IP addresses.
    pub hosts: Vec<String>,
    pub uri: Option<String>,
    pub usage: Usage,
    pub lifetime: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Usage {
    Server,
    Client,
    /// Both, as etcd's members need.
    Peer,
}

/// A fresh private key, with a request for its certificate.
pub struct RequestedKey {
    pub request_der: Vec<u8>,
    pub key_pem: SecretText,
}

impl Authority {
    pub fn generate(name: &str, now: Timestamp, lifetime: Duration) -> Result<Self, Error> {
        Self::self_signed(name, &KeyPair::generate()?, now, lifetime)
    }

    /// The same name and key with new dates, so all that it has issued stays good.
    pub(crate) fn renewed(&self, now: Timestamp, lifetime: Duration) -> Result<Self, Error> {
        Self::self_signed(&self.name()?, &KeyPair::from_pem(self.0.key_pem.expose())?, now, lifetime)
    }

    fn self_signed(name: &str, key: &KeyPair, now: Timestamp, lifetime: Duration) -> Result<Self, Error> {
        let mut params = parameters(name, now, now + lifetime)?;
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        Ok(Self(CertifiedKey { certificate_pem: params.self_signed(key)?.pem(), key_pem: key.serialize_pem().into() }))
    }

    pub fn from_pem(pem: CertifiedKey) -> Result<Self, Error> {
        let authority = Self(pem);
        authority.issuer()?;
        Ok(authority)
    }

    pub fn pem(&self) -> &CertifiedKey {
        &self.0
    }

    pub fn certificate_pem(&self) -> &str {
        &self.0.certificate_pem
    }

    pub fn validity(&self) -> Result<Validity, Error> {
        Validity::of_pem(self.certificate_pem())
    }

    /// Without the chain that may follow it: what a CA above it signs must not be trusted.
    pub fn own_certificate_pem(&self) -> String {
        const END: &str = "-----END CERTIFICATE-----";
        format!("{}{END}\n", self.certificate_pem().split(END).next().unwrap_or_default())
    }

    pub(crate) fn name(&self) -> Result<String, Error> {
        let chain = certificates_from_pem(self.certificate_pem())?;
        let certificate = parse(chain.first().map_or(&[], |der| der))?;
        let name = certificate.subject().iter_common_name().find_map(|name| name.as_str().ok());
        Ok(name.unwrap_or("Rollcall").to_owned())
    }

    /// Issues a certificate with a new key.
    pub fn issue(&self, leaf: &Leaf, now: Timestamp) -> Result<CertifiedKey, Error> {
        let key = KeyPair::generate()?;
        Ok(CertifiedKey { certificate_pem: self.sign(leaf, &key, now)?, key_pem: key.serialize_pem().into() })
    }

    /// Issues a certificate for the key of a request, once the request's signature is checked. Nothing else in it counts.
    pub fn issue_requested(&self, leaf: &Leaf, request_der: &[u8], now: Timestamp) -> Result<String, Error> {
        self.sign(leaf, &CertificateSigningRequestParams::from_der(&request_der.into())?.public_key, now)
    }

    fn sign(&self, leaf: &Leaf, key: &impl PublicKeyData, now: Timestamp) -> Result<String, Error> {
        let issuer_expires = self.validity()?.not_after;
        if issuer_expires <= now {
            return Err(Error::malformed("the certificate authority has expired; replace it"));
        }
        let mut params = parameters(&leaf.common_name, now, (now + leaf.lifetime).min(issuer_expires))?;
        params.subject_alt_names = CertificateParams::new(leaf.hosts.clone())?.subject_alt_names;
        if let Some(uri) = &leaf.uri {
            params.subject_alt_names.push(SanType::URI(uri.as_str().try_into()?));
        }
        params.is_ca = IsCa::ExplicitNoCa;
        params.use_authority_key_identifier_extension = true;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages = match leaf.usage {
            Usage::Server => vec![ExtendedKeyUsagePurpose::ServerAuth],
            Usage::Client => vec![ExtendedKeyUsagePurpose::ClientAuth],
            Usage::Peer => vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth],
        };
        Ok(params.signed_by(key, &self.issuer()?)?.pem())
    }

    fn issuer(&self) -> Result<Issuer<'static, KeyPair>, Error> {
        Ok(Issuer::from_ca_cert_pem(self.certificate_pem(), KeyPair::from_pem(self.0.key_pem.expose())?)?)
    }
}

impl Leaf {
    pub fn new(common_name: &str, hosts: Vec<String>, usage: Usage, lifetime: Duration) -> Self {
        Self { common_name: common_name.to_owned(), hosts, uri: None, usage, lifetime }
    }

    /// A filter's certificate. It cannot serve, so no filter can pose as a server.
    pub fn filter(app: &AppId, lifetime: Duration) -> Self {
        Self {
            uri: Some(format!("{FILTER_URI_PREFIX}{app}")),
            ..Self::new("filter", Vec::new(), Usage::Client, lifetime)
        }
    }
}

impl RequestedKey {
    pub fn generate() -> Result<Self, Error> {
        let key = KeyPair::generate()?;
        let request = CertificateParams::default().serialize_request(&key)?;
        Ok(Self { request_der: request.der().to_vec(), key_pem: key.serialize_pem().into() })
    }
}

pub(crate) fn parameters(name: &str, now: Timestamp, until: Timestamp) -> Result<CertificateParams, Error> {
    let date = |at: Timestamp| {
        OffsetDateTime::from_unix_timestamp(at.seconds()).map_err(|_| Error::malformed("the lifetime is too long"))
    };
    let mut params = CertificateParams::default();
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, name);
    params.not_before = date(now.minus(BACKDATE.min(until.since(now) / 10)))?;
    params.not_after = date(until)?;
    // Positive, and always sixteen bytes long.
    let serial = (u128::from_be_bytes(crypto::random()) >> 2) | (1 << 126);
    params.serial_number = Some(SerialNumber::from_slice(&serial.to_be_bytes()));
    Ok(params)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::filter_app;

    const HOUR: Duration = Duration::from_secs(3600);
    const NOW: Timestamp = Timestamp(1_800_000_000_000);

    #[test]
    fn a_leaf_never_outlives_its_issuer() {
        let authority = Authority::generate("test", NOW, HOUR).unwrap();
        let leaf = Leaf::new("server", vec!["localhost".into()], Usage::Server, HOUR * 24);
        let issued = authority.issue(&leaf, NOW).unwrap();
        assert_eq!(Validity::of_pem(&issued.certificate_pem).unwrap().not_after, NOW + HOUR);
        assert!(authority.issue(&leaf, NOW + HOUR).is_err());
    }

    #[test]
    fn a_request_cannot_choose_its_app() {
        let mut greedy = CertificateParams::default();
        greedy.subject_alt_names.push(SanType::URI(format!("{FILTER_URI_PREFIX}hr/payroll").try_into().unwrap()));
        let request = greedy.serialize_request(&KeyPair::generate().unwrap()).unwrap();
        let app = "docs/wiki".parse().unwrap();
        let authority = Authority::generate("test", NOW, HOUR).unwrap();
        let pem = authority.issue_requested(&Leaf::filter(&app, HOUR), request.der(), NOW).unwrap();
        assert_eq!(filter_app(&certificates_from_pem(&pem).unwrap()[0]), Some(app));
    }
}
