//! A connection to each member of etcd. One is used until it fails or another answers first.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use etcd_client::{Certificate, Client, ConnectOptions, GetOptions, GetResponse, Identity, TlsOptions};
use futures::FutureExt;
use futures::future::select_ok;
use rollcall_runtime::lock;
use rollcall_store::Error;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

const CALL_TIMEOUT: Duration = Duration::from_secs(3);
/// Members without a leader refuse at once, so reads are tried for this long.
const ELECTION_TIME: Duration = Duration::from_secs(4);
/// After this long the other members are asked too.
const HEAD_START: Duration = Duration::from_millis(500);
/// A call that has taken this long is given up once there is another route.
const SLOW_CALL: Duration = Duration::from_secs(1);
const RETRY_AFTER: Duration = Duration::from_millis(100);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(1);

/// All in PEM.
#[derive(Clone, Copy)]
pub struct Tls<'a> {
    pub authorities: &'a str,
    pub certificate: &'a str,
    pub key: &'a str,
}

pub(crate) struct Members {
    /// Never empty.
    all: Mutex<Vec<Arc<Member>>>,
    route: watch::Sender<Route>,
}

/// How calls reach the leader. What went by an earlier one may be lost, and etcd would not say so for seconds.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Route {
    turn: usize,
    term: u64,
}

struct Member {
    endpoint: String,
    options: ConnectOptions,
    client: Mutex<Arc<Client>>,
}

impl Members {
    pub(crate) async fn new(endpoints: &[String], tls: Option<Tls<'_>>) -> Result<Self, Error> {
        let (all, [spread]) = (Member::all(endpoints, tls).await?, rollcall_protocol::crypto::random());
        let route = watch::Sender::new(Route { turn: usize::from(spread) % all.len(), term: 0 });
        Ok(Self { all: Mutex::new(all), route })
    }

    pub(crate) async fn replace(&self, endpoints: &[String], tls: Option<Tls<'_>>) -> Result<(), Error> {
        let all = Member::all(endpoints, tls).await?;
        *lock(&self.all) = all;
        Ok(())
    }

    pub(crate) fn route(&self) -> Route {
        *self.route.borrow()
    }

    /// A linearizable read of one key, by whichever member answers first. Calls go to that member from then on.
    pub(crate) async fn scout(&self, key: &[u8]) -> Result<GetResponse, Error> {
        let (all, give_up) = (lock(&self.all).clone(), Instant::now() + ELECTION_TIME);
        let current = self.route().turn % all.len();
        let ask = async |(turn, member): (usize, Arc<Member>)| {
            if turn != current {
                sleep(HEAD_START).await;
            }
            loop {
                let key = key.to_vec();
                match member.call(async move |mut client| client.get(key, None).await).await {
                    Err(_) if Instant::now() < give_up => sleep(RETRY_AFTER).await,
                    outcome => return outcome.map(|reply| (turn, reply)),
                }
            }
        };
        let ((turn, reply), _) = select_ok(all.into_iter().enumerate().map(|each| ask(each).boxed())).await?;
        let found = Route { turn, term: reply.header().map_or(0, |header| header.raft_term()) };
        self.route.send_if_modified(|route| std::mem::replace(route, found) != found);
        Ok(reply)
    }

    /// A linearizable read, tried on each member in turn.
    pub(crate) async fn get(&self, key: &[u8], options: GetOptions) -> Result<GetResponse, Error> {
        let give_up = Instant::now() + ELECTION_TIME;
        let mut tries_left = lock(&self.all).len();
        loop {
            let (key, options) = (key.to_vec(), options.clone());
            let read = self.call(async move |client| {
                client.kv_client().max_decoding_message_size(usize::MAX).get(key, Some(options)).await
            });
            tries_left = tries_left.saturating_sub(1);
            match read.await {
                Err(_) if tries_left > 0 => {}
                Err(_) if Instant::now() < give_up => sleep(RETRY_AFTER).await,
                outcome => return outcome,
            }
        }
    }

    /// Tries once, since a write that failed may still have happened.
    pub(crate) async fn call<T, F>(&self, request: impl FnOnce(Client) -> F) -> Result<T, Error>
    where
        F: Future<Output = Result<T, etcd_client::Error>>,
    {
        let (used, mut routes) = (self.route(), self.route.subscribe());
        let (member, count) = {
            let all = lock(&self.all);
            (all.get(used.turn % all.len()).cloned().ok_or_else(no_endpoint)?, all.len())
        };
        let overtaken = async {
            sleep(SLOW_CALL).await;
            let _ = routes.wait_for(|route| *route != used).await;
        };
        let outcome = tokio::select! {
            biased;
            outcome = member.call(request) => outcome,
            () = overtaken => Err(too_slow()),
        };
        if matches!(outcome, Err(Error::Unavailable(_))) {
            let next = Route { turn: (used.turn + 1) % count, ..used };
            self.route.send_if_modified(|route| *route == used && std::mem::replace(route, next) != next);
        }
        outcome
    }
}

impl Member {
    async fn all(endpoints: &[String], tls: Option<Tls<'_>>) -> Result<Vec<Arc<Self>>, Error> {
        // A member without a leader would otherwise keep a watch open and silent.
        let mut options = ConnectOptions::new().with_require_leader(true).with_connect_timeout(CONNECT_TIMEOUT);
        options = options.with_keep_alive(Duration::from_secs(10), CALL_TIMEOUT).with_keep_alive_while_idle(false);
        if let Some(tls) = tls {
            let trusting = TlsOptions::new().ca_certificate(Certificate::from_pem(tls.authorities));
            options = options.with_tls(trusting.identity(Identity::from_pem(tls.certificate, tls.key)));
        }
        let mut all = Vec::new();
        for endpoint in endpoints {
            let client = Mutex::new(dial(endpoint, &options).await?);
            all.push(Arc::new(Self { endpoint: endpoint.clone(), options: options.clone(), client }));
        }
        if all.is_empty() { Err(no_endpoint()) } else { Ok(all) }
    }

    async fn call<T, F>(&self, request: impl FnOnce(Client) -> F) -> Result<T, Error>
    where
        F: Future<Output = Result<T, etcd_client::Error>>,
    {
        let used = lock(&self.client).clone();
        if let Ok(outcome) = timeout(CALL_TIMEOUT, request(Client::clone(&used))).await {
            return outcome.map_err(unavailable);
        }
        // TCP waits ever longer between its tries, so after a partition a new connection works sooner than the old one.
        let fresh = dial(&self.endpoint, &self.options).await?;
        let mut client = lock(&self.client);
        if Arc::ptr_eq(&client, &used) {
            *client = fresh;
        }
        Err(too_slow())
    }
}

/// It connects on first use.
async fn dial(endpoint: &str, options: &ConnectOptions) -> Result<Arc<Client>, Error> {
    let client = Client::connect([endpoint], Some(options.clone())).await;
    client.map(Arc::new).map_err(|error| Error::Unusable(format!("cannot use etcd at {endpoint}: {error}")))
}

fn no_endpoint() -> Error {
    Error::Unusable("no etcd endpoint is set".into())
}

fn too_slow() -> Error {
    Error::Unavailable("etcd did not answer in time".into())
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
