//! The client's end.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use rollcall_pki::{certificates_from_pem, tls};
use rollcall_protocol::crypto::{self, Key};
use rollcall_runtime::listen;
use rustls::pki_types::ServerName;
use rustls::{ClientConfig, RootCertStore};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use url::Url;

use crate::handshake::{ACCEPTED, Binding, Refusal};
use crate::{Error, throwaway, websocket};

/// Long enough for the filter to ask a server about the sign-on, and then to dial the app.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);

trait Transport: AsyncRead + AsyncWrite + Send + Unpin {}

impl<Io: AsyncRead + AsyncWrite + Send + Unpin> Transport for Io {}

#[derive(Clone)]
pub struct Dialer {
    ingress: TlsConnector,
    tunnel: TlsConnector,
}

impl Dialer {
    /// An `https://` app's ingress is checked against the system's roots and `extra_ca_pem`.
    pub fn new(extra_ca_pem: Option<&str>) -> Result<Self, Error> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        for extra in extra_ca_pem.map(certificates_from_pem).transpose().map_err(Error::setup)?.unwrap_or_default() {
            roots.add(extra).map_err(Error::setup)?;
        }
        let builder = ClientConfig::builder_with_provider(tls::provider()).with_safe_default_protocol_versions();
        let mut ingress = builder.map_err(Error::setup)?.with_root_certificates(roots).with_no_client_auth();
        ingress.alpn_protocols = vec![b"http/1.1".to_vec()];
        Ok(Self { ingress: Arc::new(ingress).into(), tunnel: Arc::new(throwaway::client()?).into() })
    }

    /// Opens a tunnel to the app at a `tcp://`, `http://` or `https://` URL, and returns it once both ends are proven.
    pub async fn connect(
        &self,
        app_url: &Url,
        token: &str,
        key: &Key,
    ) -> Result<impl AsyncRead + AsyncWrite + Send + Unpin + 'static + use<>, Error> {
        let (Some(host), Some(port)) = (app_url.host_str(), app_url.port_or_known_default()) else {
            return Err(Error::setup(format!("{app_url} needs a host and a port")));
        };
        let connected = async {
            let name = ServerName::try_from(host.trim_matches(['[', ']']).to_owned()).map_err(Error::setup)?;
            let socket = listen::dial(host, port).await?;
            let transport: Box<dyn Transport> = match app_url.scheme() {
                "tcp" => Box::new(socket),
                "http" => Box::new(websocket::connect(socket, host, app_url.port()).await?),
                "https" => {
                    let ingress = self.ingress.connect(name.clone(), socket).await?;
                    Box::new(websocket::connect(ingress, host, app_url.port()).await?)
                }
                other => return Err(Error::setup(format!("an app's URL cannot start with {other}://"))),
            };
            self.handshake(transport, name, token, key).await
        };
        tokio::time::timeout(CONNECT_TIMEOUT, connected).await.map_err(io::Error::from)?
    }

    pub(crate) async fn handshake<Io: AsyncRead + AsyncWrite + Unpin>(
        &self,
        io: Io,
        name: ServerName<'static>,
        token: &str,
        key: &Key,
    ) -> Result<TlsStream<Io>, Error> {
        let length = u8::try_from(token.len()).map_err(|_| Error::setup("the session token is too long"))?;
        let mut stream = self.tunnel.connect(name, io).await?;
        let binding = Binding::of(stream.get_ref().1).map_err(|_| Error::Unproven)?;
        stream.write_all(&[&[length], token.as_bytes(), &binding.client_proof(key, token)].concat()).await?;
        stream.flush().await?;
        let verdict = stream.read_u8().await?;
        if verdict != ACCEPTED {
            return Err(Refusal::error(verdict));
        }
        let mut proof = [0; 32];
        stream.read_exact(&mut proof).await.map_err(|_| Error::Unproven)?;
        crypto::same(&proof, &binding.filter_proof(key, token)).then_some(stream).ok_or(Error::Unproven)
    }
}
