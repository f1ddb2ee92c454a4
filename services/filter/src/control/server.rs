//! Dialling one server.

use std::sync::Arc;
use std::time::Duration;

use http::Uri;
use rollcall_pki::{CertifiedKey, Trust, tls};
use rollcall_runtime::listen;
use rustls::pki_types::ServerName;
use tokio_rustls::TlsConnector;

use super::{Client, Failure};
use crate::channel::Channel;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// Holds the largest settings, or a change that lists every member at once.
const MAX_MESSAGE_BYTES: usize = 64 << 20;

pub(crate) struct Server {
    pub(super) origin: Uri,
    name: ServerName<'static>,
    port: u16,
}

impl Server {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (host, port) = text.rsplit_once(':')?;
        let name = host.trim_matches(['[', ']']).to_owned().try_into().ok()?;
        Some(Self { origin: format!("https://{text}").parse().ok()?, name, port: port.parse().ok()? })
    }

    pub(super) async fn connect(&self, identity: Option<&CertifiedKey>, trust: &Trust) -> Result<Client, Failure> {
        let connector = TlsConnector::from(Arc::new(tls::control_client(identity, &trust.authorities_pem)?));
        let connected = async {
            let socket = listen::dial(&self.name.to_str(), self.port).await?;
            Channel::over(connector.connect(self.name.clone(), socket).await?).await
        };
        let channel = tokio::time::timeout(CONNECT_TIMEOUT, connected).await.map_err(std::io::Error::from)??;
        Ok(Client::with_origin(channel, self.origin.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES))
    }
}
