//! Asking browsers for a user's certificate.
//!
//! The handshake checks only that the browser holds the key. The chain is judged at login, where a page can say what is
//! wrong with it, and by the trust settings of that moment.

use std::sync::Arc;

use rustls::client::danger::HandshakeSignatureValid;
use rustls::crypto::verify_tls13_signature_with_raw_key;
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{CertificateError, DigitallySignedStruct, DistinguishedName, ServerConfig, SignatureScheme};

use crate::inspect::parse;
use crate::users::{UserTrust, check_signature};
use crate::{CertifiedKey, Error, tls};

/// The names of the trusted CAs, from which a browser knows which certificates to offer.
#[derive(Debug)]
struct KeyHolders(Vec<DistinguishedName>);

impl UserTrust {
    /// Like [`tls::server`], and browsers with no certificate are served all the same.
    pub fn asking_server(&self, identity: &CertifiedKey) -> Result<ServerConfig, Error> {
        let names = self.authority_certificates().map(|der| Ok(parse(der)?.subject().as_raw().to_vec().into()));
        tls::web_server(identity, Arc::new(KeyHolders(names.collect::<Result<_, Error>>()?)))
    }
}

impl ClientCertVerifier for KeyHolders {
    fn client_auth_mandatory(&self) -> bool {
        false
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &self.0
    }

    fn verify_client_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: UnixTime,
    ) -> Result<ClientCertVerified, rustls::Error> {
        Ok(ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let checked = check_signature(leaf, (signed.scheme.into(), signed.signature()), message);
        checked.map(|()| HandshakeSignatureValid::assertion()).map_err(|_| CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        // By its bare key, since rustls cannot read a certificate of version 1.
        let leaf = parse(leaf).map_err(|_| CertificateError::BadEncoding)?;
        let algorithms = tls::provider().signature_verification_algorithms;
        verify_tls13_signature_with_raw_key(message, &leaf.public_key().raw.into(), signed, &algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        tls::provider().signature_verification_algorithms.supported_schemes()
    }
}
