//! Finds out which certificates a program has loaded, by connecting to it.

use std::sync::Arc;
use std::time::Duration;

use rollcall_pki::CertifiedKey;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

const TIMEOUT: Duration = Duration::from_secs(3);

pub struct Handshake<'a> {
    /// The only CA whose certificate is accepted from the other side.
    pub trusting: &'a str,
    pub showing: Option<&'a CertifiedKey>,
}

impl Handshake<'_> {
    /// Whether the program at `host` has a certificate for `name`, and accepts ours.
    pub async fn succeeds(&self, host: &str, port: u16, name: &str) -> bool {
        let outcome =
            tokio::time::timeout(TIMEOUT, self.attempt(host, port, name)).await.unwrap_or_else(|late| Err(late.into()));
        outcome.inspect_err(|error| tracing::debug!(host, %error, "a handshake failed")).is_ok()
    }

    async fn attempt(&self, host: &str, port: u16, name: &str) -> anyhow::Result<()> {
        let mut config = rollcall_pki::tls::control_client(self.showing, self.trusting)?;
        config.alpn_protocols = vec![b"http/1.1".to_vec()];
        let stream = TcpStream::connect((host, port)).await?;
        let mut stream = TlsConnector::from(Arc::new(config)).connect(name.to_owned().try_into()?, stream).await?;
        // In TLS 1.3 a client learns that its certificate was refused only when it reads.
        stream.write_all(b"GET /version HTTP/1.0\r\n\r\n").await?;
        stream.flush().await?;
        stream.read_u8().await?;
        Ok(())
    }
}
