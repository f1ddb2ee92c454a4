use std::sync::{Arc, Mutex};
use std::time::Duration;

use rollcall_pki::{Authority, Leaf, Usage, tls};
use rollcall_protocol::crypto::Key;
use rollcall_runtime::clock;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream, duplex};
use tokio::net::TcpListener;
use tokio_rustls::client::TlsStream;
use tokio_rustls::{TlsAcceptor, TlsConnector};
use tokio_util::io::InspectWriter;
use url::Url;

use crate::handshake::ACCEPTED;
use crate::{Acceptor, Dialer, Error, Hello, Refusal, throwaway, websocket};

const TOKEN: &str = "token";

fn key() -> Key {
    Key::from_bytes(&[7; 32]).unwrap()
}

async fn dial<Io: AsyncRead + AsyncWrite + Unpin>(io: Io, key: &Key) -> Result<TlsStream<Io>, Error> {
    Dialer::new(None).unwrap().handshake(io, "app".try_into().unwrap(), TOKEN, key).await
}

async fn hello<Io: AsyncRead + AsyncWrite + Unpin>(io: Io) -> Hello<Io> {
    Acceptor::new().unwrap().accept(io).await.unwrap()
}

/// Answers only once the client has finished sending, as an app that relies on half-close does.
async fn reverse(io: impl AsyncRead + AsyncWrite + Unpin) {
    let mut stream = hello(io).await.verify(&key()).await.unwrap().open().await.unwrap();
    let mut bytes = Vec::new();
    stream.read_to_end(&mut bytes).await.unwrap();
    bytes.reverse();
    stream.write_all(&bytes).await.unwrap();
    stream.shutdown().await.unwrap();
}

async fn expect_reversal(mut stream: impl AsyncRead + AsyncWrite + Unpin) {
    let sent: Vec<u8> = (0..1_000_000_u32).map(|number| (number % 251) as u8).collect();
    stream.write_all(&sent).await.unwrap();
    stream.shutdown().await.unwrap();
    let mut received = Vec::new();
    stream.read_to_end(&mut received).await.unwrap();
    assert!(received.iter().eq(sent.iter().rev()));
}

async fn listen(scheme: &str) -> (TcpListener, Url) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("{scheme}://app.localhost:{}", listener.local_addr().unwrap().port());
    (listener, url.parse().unwrap())
}

#[tokio::test]
async fn a_direct_tunnel_carries_bytes_and_half_closes() {
    let (listener, url) = listen("tcp").await;
    tokio::spawn(async move { reverse(listener.accept().await.unwrap().0).await });
    expect_reversal(Dialer::new(None).unwrap().connect(&url, TOKEN, &key()).await.unwrap()).await;
}

#[tokio::test]
async fn a_tunnel_passes_an_ingress_only_if_its_certificate_is_trusted() {
    let hour = Duration::from_secs(3600);
    let authority = Authority::generate("ingress", clock::now(), hour).unwrap();
    let leaf = Leaf::new("ingress", vec!["app.localhost".into()], Usage::Server, hour);
    let ingress = TlsAcceptor::from(Arc::new(tls::server(&authority.issue(&leaf, clock::now()).unwrap()).unwrap()));
    let (listener, url) = listen("https").await;
    tokio::spawn(async move {
        assert!(ingress.accept(listener.accept().await.unwrap().0).await.is_err());
        let mut outer = ingress.accept(listener.accept().await.unwrap().0).await.unwrap();
        drop(tokio_tungstenite::accept_async(&mut outer).await.unwrap());
        reverse(websocket::accept(outer).await).await;
    });
    let untrusting = Dialer::new(None).unwrap().connect(&url, TOKEN, &key()).await;
    assert!(matches!(untrusting, Err(Error::Unreachable(_))));
    let dialer = Dialer::new(Some(authority.certificate_pem())).unwrap();
    expect_reversal(dialer.connect(&url, TOKEN, &key()).await.unwrap()).await;
}

#[tokio::test]
async fn a_token_is_useless_without_its_key() {
    let (near, far) = duplex(1 << 16);
    let guess = Key::random();
    let (dialled, proven) = tokio::join!(dial(near, &guess), async { hello(far).await.verify(&key()).await });
    assert!(proven.is_none());
    assert!(matches!(dialled, Err(Error::Refused)));
}

#[tokio::test]
async fn each_refusal_reaches_the_client_as_its_own_error() {
    let refused = async |refusal| {
        let (near, far) = duplex(1 << 16);
        let key = key();
        tokio::join!(dial(near, &key), async { hello(far).await.refuse(refusal).await }).0.unwrap_err()
    };
    assert!(matches!(refused(Refusal::NotSignedOn).await, Error::Refused));
    assert!(matches!(refused(Refusal::OutOfSync).await, Error::OutOfSync));
    assert!(matches!(refused(Refusal::AppDown).await, Error::AppDown));
}

#[tokio::test]
async fn a_recorded_handshake_cannot_be_replayed() {
    let acceptor = Acceptor::new().unwrap();
    let recording = Mutex::new(Vec::new());
    let (near, far) = duplex(1 << 16);
    let tapped = InspectWriter::new(near, |bytes| recording.lock().unwrap().extend_from_slice(bytes));
    let key = key();
    let filter = async { acceptor.accept(far).await.unwrap().verify(&key).await.unwrap().open().await };
    let (dialled, opened) = tokio::join!(dial(tapped, &key), filter);
    assert!(dialled.is_ok() && opened.is_ok());

    let recorded = recording.lock().unwrap().clone();
    let (mut replayer, far) = duplex(1 << 16);
    replayer.write_all(&recorded).await.unwrap();
    let failure = acceptor.accept(far).await.err().unwrap();
    assert_eq!(failure.kind(), std::io::ErrorKind::InvalidData);
}

/// Ends the client's TLS, reads its token and proof in the clear, and shows both to the real filter.
async fn relay(from_client: DuplexStream, to_filter: DuplexStream) {
    let mut client = hello(from_client).await;
    let connector = TlsConnector::from(Arc::new(throwaway::client().unwrap()));
    let mut filter = connector.connect("app".try_into().unwrap(), to_filter).await.unwrap();
    filter.write_all(&[&[TOKEN.len() as u8], client.token().as_bytes(), &client.proof].concat()).await.unwrap();
    let _ = tokio::io::copy_bidirectional(&mut client.stream, &mut filter).await;
}

#[tokio::test]
async fn a_relay_in_the_middle_gets_no_tunnel() {
    let ((near, from_client), (to_filter, far)) = (duplex(1 << 16), duplex(1 << 16));
    tokio::spawn(relay(from_client, to_filter));
    let key = key();
    let (dialled, proven) = tokio::join!(dial(near, &key), async { hello(far).await.verify(&key).await });
    assert!(proven.is_none());
    assert!(matches!(dialled, Err(Error::Refused)));
}

#[tokio::test]
async fn a_false_app_is_sent_nothing_even_if_it_echoes_the_clients_proof() {
    let (near, far) = duplex(1 << 16);
    let false_app = async {
        let Hello { mut stream, proof, .. } = hello(far).await;
        stream.write_all(&[&[ACCEPTED][..], &proof].concat()).await.unwrap();
        let mut overheard = Vec::new();
        let _ = stream.read_to_end(&mut overheard).await;
        overheard
    };
    let (dialled, overheard) = tokio::join!(async { dial(near, &key()).await.map(drop) }, false_app);
    assert!(matches!(dialled, Err(Error::Unproven)));
    assert!(overheard.is_empty());
}
