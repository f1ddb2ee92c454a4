//! Many clients in one process. Each speaks the whole protocol, with its own session key and address.

use std::cell::Cell;
use std::time::Duration;

use prost::Message;
use rcgen::SigningKey;
use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::client::reply::Outcome;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Empty, Envelope, Pace, Refusal, Request};
use rollcall_protocol::crypto;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::keyring::KeyRing;
use rollcall_protocol::sign_on::{Accepted, CONTENT_TYPE, CheckIns, Handshake, Proof, Session};
use rollcall_protocol::token::{Carrier, SessionToken};
use rollcall_runtime::clock;
use rollcall_tests::{Realm, crowd, http_client};
use tokio::sync::Semaphore;
use url::Url;

use crate::population::Person;

/// TLS's number for it.
const ECDSA_P256_SHA256: u16 = 0x0403;
const MAX_REQUESTS_AT_ONCE: usize = 512;
const ATTEMPTS: usize = 16;

/// As an ingress would, it keeps connections open, takes the servers in turn, and says who the client is.
pub struct Ingress {
    /// Requests that the realm could not answer.
    pub unanswered: Cell<usize>,
    http: reqwest::Client,
    realm_url: Url,
    realm_keys: KeyRing,
    servers: Vec<Url>,
    turn: Cell<usize>,
    slots: Semaphore,
}

pub struct Client {
    pub session: Session,
    pub check_ins: CheckIns,
    address: String,
}

impl Ingress {
    pub fn new(realm: &Realm) -> Self {
        Self {
            unanswered: Cell::new(0),
            http: http_client(),
            realm_url: realm.url.clone(),
            realm_keys: realm.bundle.keys.sealing.clone(),
            servers: (0..realm.servers.len()).map(|index| realm.on_server(index, "/api/v1/")).collect(),
            turn: Cell::new(0),
            slots: Semaphore::new(MAX_REQUESTS_AT_ONCE),
        }
    }

    /// With a certificate, from the address of this number.
    pub async fn sign_on(&self, person: &Person, number: usize) -> Client {
        let address = crowd::address(number);
        let challenge = patiently(async || self.post("challenge", &address, &Empty {}).await).await;
        let proof = Proof::Certificates(vec![person.certificate.clone()]);
        let handshake = Handshake::begin(&self.realm_url, challenge, proof).unwrap();
        let hello = handshake.hello(ECDSA_P256_SHA256, person.key.sign(&handshake.message()).unwrap());
        let welcome = patiently(async || self.post("hello", &address, &hello).await).await;
        let Accepted { session, authenticator, counter, pending } = handshake.finish(welcome).unwrap();
        assert_eq!(authenticator.username, person.name);
        let sent = clock::steady();
        let confirm = async || self.call(&session, &address, counter, Action::CheckIn(Empty {}), &pending).await;
        let check_ins = CheckIns::new(pace(patiently(confirm).await), counter, sent);
        Client { session, check_ins, address }
    }

    pub async fn check_in(&self, client: &Client, counter: u64) -> Result<Pace, Refusal> {
        self.call(&client.session, &client.address, counter, Action::CheckIn(Empty {}), "").await.map(pace)
    }

    pub async fn enter(&self, client: &Client, app: &AppId) {
        let outcome = self.ask(client, Action::Enter(app.to_string())).await;
        let Outcome::Entry(entry) = outcome else { panic!("not an entry: {outcome:?}") };
        let keys = self.realm_keys.derive("app", app.as_str().as_bytes());
        assert!(SessionToken::verify(&keys, Carrier::Tunnel, &entry.token).is_some());
    }

    pub async fn sign_out(&self, client: &Client) {
        assert_eq!(self.ask(client, Action::SignOut(Empty {})).await, Outcome::SignedOut(Empty {}));
    }

    async fn ask(&self, client: &Client, action: Action) -> Outcome {
        let counter = client.check_ins.counter();
        patiently(async || self.call(&client.session, &client.address, counter, action.clone(), "").await).await
    }

    async fn call(
        &self,
        session: &Session,
        address: &str,
        counter: u64,
        action: Action,
        pending: &str,
    ) -> Result<Outcome, Refusal> {
        let request = Request { counter, nonce: crypto::random::<16>().to_vec(), action: Some(action) };
        let envelope = Envelope { pending: pending.to_owned(), ..session.seal_request(&request) };
        let reply = session.open_reply(&request, &self.post("session", address, &envelope).await?);
        match reply.expect("the reply is not to this request").outcome.unwrap() {
            Outcome::Refusal(refusal) => Err(self.counted(refusal)),
            outcome => Ok(outcome),
        }
    }

    async fn post<A: Message + Default>(&self, route: &str, from: &str, body: &impl Message) -> Result<A, Refusal> {
        let _slot = self.slots.acquire().await.unwrap();
        let server = &self.servers[self.turn.replace(self.turn.get() + 1) % self.servers.len()];
        let request = self.http.post(server.join(route).unwrap()).header("content-type", CONTENT_TYPE);
        let request = request.header("x-forwarded-for", from).body(body.encode_to_vec());
        let lost = |error: reqwest::Error| self.counted(Refusal::new(Reason::Unavailable, error.to_string()));
        let response = request.send().await.map_err(lost)?;
        assert_eq!(response.headers()["content-type"], CONTENT_TYPE, "{response:?}");
        let (status, body) = (response.status(), response.bytes().await.map_err(lost)?);
        if status == 200 { Ok(A::decode(body).unwrap()) } else { Err(self.counted(Refusal::decode(body).unwrap())) }
    }

    fn counted(&self, refusal: Refusal) -> Refusal {
        self.unanswered.update(|count| count + usize::from(refusal.reason() == Reason::Unavailable));
        refusal
    }
}

fn pace(outcome: Outcome) -> Pace {
    let Outcome::CheckedIn(pace) = outcome else { panic!("not an acknowledgement: {outcome:?}") };
    pace
}

/// Tries again while the realm cannot answer, as the real client does.
async fn patiently<T>(attempt: impl AsyncFn() -> Result<T, Refusal>) -> T {
    for _ in 1..ATTEMPTS {
        match attempt().await {
            Err(refusal) if refusal.reason() == Reason::Unavailable => {}
            outcome => return outcome.unwrap(),
        }
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
    attempt().await.unwrap()
}
