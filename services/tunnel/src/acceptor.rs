//! The filter's end.

use std::io;
use std::sync::Arc;

use rollcall_protocol::crypto::{self, Key};
use rollcall_runtime::http::HANDSHAKE_TIMEOUT;
use rollcall_runtime::strangers;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use crate::handshake::{ACCEPTED, Binding, Refusal};
use crate::{Error, throwaway};

#[derive(Clone)]
pub struct Acceptor(TlsAcceptor);

/// A client that has shown a token, and has proved nothing yet.
pub struct Hello<Io> {
    pub(crate) stream: TlsStream<Io>,
    pub(crate) proof: [u8; 32],
    binding: Binding,
    token: String,
}

/// A client that holds the token's key.
pub struct Proven<Io> {
    hello: Hello<Io>,
    answer: [u8; 32],
}

impl Acceptor {
    pub fn new() -> Result<Self, Error> {
        Ok(Self(Arc::new(throwaway::server()?).into()))
    }

    pub async fn accept<Io: AsyncRead + AsyncWrite + Unpin>(&self, io: Io) -> io::Result<Hello<Io>> {
        let hello = async {
            let mut stream = self.0.accept(io).await?;
            let binding = Binding::of(stream.get_ref().1)?;
            let mut token = vec![0; stream.read_u8().await?.into()];
            stream.read_exact(&mut token).await?;
            let mut proof = [0; 32];
            stream.read_exact(&mut proof).await?;
            Ok(Hello { stream, proof, binding, token: String::from_utf8(token).map_err(io::Error::other)? })
        };
        strangers::handshake(hello).await?
    }
}

impl<Io: AsyncRead + AsyncWrite + Unpin> Hello<Io> {
    pub fn token(&self) -> &str {
        &self.token
    }

    /// Checks the client's proof with the key that belongs to its token, and refuses the client if it is wrong.
    pub async fn verify(self, key: &Key) -> Option<Proven<Io>> {
        if !crypto::same(&self.proof, &self.binding.client_proof(key, &self.token)) {
            self.refuse(Refusal::NotSignedOn).await;
            return None;
        }
        Some(Proven { answer: self.binding.filter_proof(key, &self.token), hello: self })
    }

    pub async fn refuse(mut self, refusal: Refusal) {
        let tell = async {
            self.stream.write_u8(refusal as u8).await?;
            self.stream.shutdown().await
        };
        let _ = tokio::time::timeout(HANDSHAKE_TIMEOUT, tell).await;
    }
}

impl<Io: AsyncRead + AsyncWrite + Unpin> Proven<Io> {
    /// Proves the filter in turn. What is read and written from here on is the app's.
    pub async fn open(self) -> io::Result<TlsStream<Io>> {
        let mut stream = self.hello.stream;
        stream.write_all(&[&[ACCEPTED][..], &self.answer].concat()).await?;
        stream.flush().await?;
        Ok(stream)
    }

    pub async fn refuse(self, refusal: Refusal) {
        self.hello.refuse(refusal).await;
    }
}
