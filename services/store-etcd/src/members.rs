//! A connection to each member of etcd. One is used until it fails, and then the next.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use etcd_client::{Certificate, Client, ConnectOptions, GetOptions, GetResponse, Identity, TlsOptions};
use rollcall_runtime::lock;
use rollcall_store::Error;

const CALL_TIMEOUT: Duration = Duration::from_secs(3);
/// Members without a leader refuse at once, so reads are tried for this long.
const ELECTION_TIME: Duration = Duration::from_secs(4);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(1);

/// All in PEM.
#[derive(Clone, Copy)]
pub struct Tls<'a> {
    pub authorities: &'a str,
    pub certificate: &'a str,
    pub key: &'a str,
}

pub(crate) struct Members(Mutex<Ring>);

struct Ring {
    clients: Vec<Client>,
    turn: usize,
}

impl Members {
    pub(crate) async fn new(endpoints: &[String], tls: Option<Tls<'_>>) -> Result<Self, Error> {
        Ok(Self(Mutex::new(Ring::new(endpoints, tls).await?)))
    }

    pub(crate) async fn replace(&self, endpoints: &[String], tls: Option<Tls<'_>>) -> Result<(), Error> {
        let ring = Ring::new(endpoints, tls).await?;
        self.with_ring(|old| *old = ring);
        Ok(())
    }

    /// A linearizable read, tried on each member in turn.
    pub(crate) async fn get(&self, key: &[u8], options: GetOptions) -> Result<GetResponse, Error> {
        let give_up = Instant::now() + ELECTION_TIME;
        let mut tries_left = self.with_ring(|ring| ring.clients.len());
        loop {
            let (key, options) = (key.to_vec(), options.clone());
            let read = self.call(async move |client| {
                client.kv_client().max_decoding_message_size(usize::MAX).get(key, Some(options)).await
            });
            tries_left = tries_left.saturating_sub(1);
            match read.await {
                Err(_) if tries_left > 0 => {}
                Err(_) if Instant::now() < give_up => tokio::time::sleep(Duration::from_millis(100)).await,
                outcome => return outcome,
            }
        }
    }

    /// Tries once, since a write that failed may still have happened.
    pub(crate) async fn call<T, F>(&self, request: impl FnOnce(Client) -> F) -> Result<T, Error>
    where
        F: Future<Output = Result<T, etcd_client::Error>>,
    {
        let (turn, client) = self.with_ring(|ring| (ring.turn, ring.clients.get(ring.turn).cloned()));
        let client = client.ok_or_else(|| Error::Unusable("no etcd endpoint is set".into()))?;
        let failure = match tokio::time::timeout(CALL_TIMEOUT, request(client)).await {
            Ok(Ok(reply)) => return Ok(reply),
            Ok(Err(error)) => unavailable(error),
            Err(_) => Error::Unavailable("etcd did not answer in time".into()),
        };
        self.with_ring(|ring| {
            if ring.turn == turn {
                ring.turn = (turn + 1) % ring.clients.len();
            }
        });
        Err(failure)
    }

    fn with_ring<T>(&self, work: impl FnOnce(&mut Ring) -> T) -> T {
        work(&mut lock(&self.0))
    }
}

impl Ring {
    async fn new(endpoints: &[String], tls: Option<Tls<'_>>) -> Result<Self, Error> {
        // A member without a leader would otherwise keep a watch open and silent.
        let mut options = ConnectOptions::new().with_require_leader(true).with_connect_timeout(CONNECT_TIMEOUT);
        options = options.with_keep_alive(Duration::from_secs(10), CALL_TIMEOUT).with_keep_alive_while_idle(false);
        if let Some(tls) = tls {
            let trusting = TlsOptions::new().ca_certificate(Certificate::from_pem(tls.authorities));
            options = options.with_tls(trusting.identity(Identity::from_pem(tls.certificate, tls.key)));
        }
        let mut clients = Vec::new();
        for endpoint in endpoints {
            let client = Client::connect([endpoint], Some(options.clone())).await;
            clients.push(client.map_err(|error| Error::Unusable(format!("cannot use etcd at {endpoint}: {error}")))?);
        }
        let [spread] = rollcall_protocol::crypto::random();
        let turn = usize::from(spread).checked_rem(clients.len());
        Ok(Self { clients, turn: turn.ok_or_else(|| Error::Unusable("no etcd endpoint is set".into()))? })
    }
}

pub(crate) fn unavailable(error: etcd_client::Error) -> Error {
    // Trying again does not help until space is freed.
    if matches!(&error, etcd_client::Error::GRpcStatus(status) if status.message().contains("space exceeded")) {
        return Error::Unusable("etcd is over its quota, and takes only deletions; raise spec.etcd.quota".into());
    }
    Error::Unavailable(match error {
        etcd_client::Error::GRpcStatus(status) => match std::error::Error::source(&status) {
            Some(cause) => format!("{} ({cause})", status.message()),
            None => status.message().to_owned(),
        },
        other => other.to_string(),
    })
}
