//! rustls settings, always on the one provider.

use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::ClientCertVerifier;
use rustls::{ClientConfig, RootCertStore, ServerConfig};

use crate::{CertifiedKey, Error, certificates_from_pem};

pub fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::aws_lc_rs::default_provider())
}

/// Serves HTTP/2 and HTTP/1.1 to anyone.
pub fn server(identity: &CertifiedKey) -> Result<ServerConfig, Error> {
    web_server(identity, WebPkiClientVerifier::no_client_auth())
}

pub(crate) fn web_server(identity: &CertifiedKey, clients: Arc<dyn ClientCertVerifier>) -> Result<ServerConfig, Error> {
    let mut config = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(clients)
        .with_single_cert(certificates_from_pem(&identity.certificate_pem)?, private_key(identity)?)?;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(config)
}

/// Serves filters. A certificate is checked if one is shown; a filter that is enrolling has none yet.
pub fn control_server(identity: &CertifiedKey, authorities_pem: &str) -> Result<ServerConfig, Error> {
    let verifier = WebPkiClientVerifier::builder_with_provider(roots(authorities_pem)?, provider())
        .allow_unauthenticated()
        .build()
        .map_err(|error| Error::malformed(error.to_string()))?;
    let mut config = ServerConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&rustls::version::TLS13])?
        .with_client_cert_verifier(verifier)
        .with_single_cert(certificates_from_pem(&identity.certificate_pem)?, private_key(identity)?)?;
    config.alpn_protocols = vec![b"h2".to_vec()];
    Ok(config)
}

/// A filter's end of the connection to a server.
pub fn control_client(identity: Option<&CertifiedKey>, authorities_pem: &str) -> Result<ClientConfig, Error> {
    let builder = ClientConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&rustls::version::TLS13])?
        .with_root_certificates(roots(authorities_pem)?);
    let mut config = match identity {
        Some(own) => builder.with_client_auth_cert(certificates_from_pem(&own.certificate_pem)?, private_key(own)?)?,
        None => builder.with_no_client_auth(),
    };
    config.alpn_protocols = vec![b"h2".to_vec()];
    Ok(config)
}

pub fn roots(pem: &str) -> Result<Arc<RootCertStore>, Error> {
    let mut roots = RootCertStore::empty();
    certificates_from_pem(pem)?.into_iter().try_for_each(|certificate| roots.add(certificate))?;
    Ok(Arc::new(roots))
}

fn private_key(identity: &CertifiedKey) -> Result<PrivateKeyDer<'static>, Error> {
    PrivateKeyDer::from_pem_slice(identity.key_pem.expose().as_bytes())
        .map_err(|_| Error::malformed("expected an unencrypted private key in PEM"))
}
