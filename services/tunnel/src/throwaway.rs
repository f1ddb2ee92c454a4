//! TLS settings in which the certificate means nothing. They are safe only together with the proofs.

use std::sync::Arc;
use std::time::Duration;

use rollcall_pki::{Authority, certificates_from_pem, tls};
use rollcall_runtime::clock;
use rustls::client::Resumption;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::version::TLS13;
use rustls::{ClientConfig, DigitallySignedStruct, ServerConfig, SignatureScheme};

use crate::Error;
use crate::handshake::ALPN;

pub(crate) fn server() -> Result<ServerConfig, Error> {
    let own = Authority::generate("Rollcall tunnel", clock::now(), Duration::from_secs(3600)).map_err(Error::setup)?;
    let chain = certificates_from_pem(own.certificate_pem()).map_err(Error::setup)?;
    let key = PrivateKeyDer::from_pem_slice(own.pem().key_pem.expose().as_bytes()).map_err(Error::setup)?;
    let builder = ServerConfig::builder_with_provider(tls::provider()).with_protocol_versions(&[&TLS13]);
    let mut config =
        builder.and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key)).map_err(Error::setup)?;
    config.alpn_protocols = vec![ALPN.to_vec()];
    config.send_tls13_tickets = 0;
    Ok(config)
}

pub(crate) fn client() -> Result<ClientConfig, Error> {
    let provider = tls::provider();
    let verifier = DangerAnyCertificate(provider.signature_verification_algorithms);
    let builder =
        ClientConfig::builder_with_provider(provider).with_protocol_versions(&[&TLS13]).map_err(Error::setup)?;
    let mut config = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier)).with_no_client_auth();
    config.alpn_protocols = vec![ALPN.to_vec()];
    config.resumption = Resumption::disabled();
    Ok(config)
}

#[derive(Debug)]
struct DangerAnyCertificate(WebPkiSupportedAlgorithms);

impl ServerCertVerifier for DangerAnyCertificate {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        Err(rustls::PeerIncompatible::Tls12NotOffered.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.0)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_schemes()
    }
}
