//! Two realms on etcd that know each other, and a client that the test drives request by request.

use std::time::Duration;

use prost::Message;
use rollcall_delegation::{FIRST_COUNTER, KeyDocument, assertion};
use rollcall_protocol::client::reply::Outcome;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{
    DelegationAnswer, DelegationOrder, Empty, Envelope, PublishedKeys, Refusal, Request, SamlTicket,
};
use rollcall_protocol::crypto::{self, Key};
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::settings::{AcrossRealms, Audience, Destination, Mapping, RealmSettings, TrustedRealm};
use rollcall_protocol::sign_on::{Accepted, Handshake, Proof, Session};
use rollcall_runtime::clock;
use rollcall_signcryption::{self as signcryption, Answer, ProxyKey, TicketId, Waiting};
use rollcall_tests::client::World;
use rollcall_tests::keys::KeyType;
use rollcall_tests::{Realm, http_client};
use rollcall_user_keys::{Source, UserKey};
use url::Url;

/// A gives its `staff` the permission `read`, which B maps to its own `staff`.
pub struct Pair {
    pub a: World,
    pub b: World,
}

/// One replica, or the load balancer.
#[derive(Clone)]
pub struct Door {
    url: Url,
    client: reqwest::Client,
}

pub struct Caller {
    pub session: Session,
    pub counter: u64,
}

pub struct Delegation {
    pub key: ProxyKey,
    pub issuer: String,
}

impl Pair {
    pub async fn start(servers: usize, validity: Duration) -> Self {
        let start = || {
            World::start_with(servers, 1, |realm| {
                let evidence_retention = Duration::from_hours(1);
                realm.across_realms = Some(AcrossRealms { evidence_retention, ..AcrossRealms::default() });
                realm.sessions.check_in_timeout = Duration::from_mins(10);
            })
        };
        let (mut a, mut b) = tokio::join!(start(), start());
        let [of_a, of_b] = [Door::of(&a.realm).keys().await, Door::of(&b.realm).keys().await].map(|json| read(&json));
        let permissions = [("read".into(), Audience { groups: vec!["staff".into()], ..Audience::default() })].into();
        let destination =
            Destination { url: of_b.realm, keys: vec![of_b.identity], validity, on_demand: true, permissions };
        let trusted = TrustedRealm {
            name: "partner".into(),
            url: of_a.realm,
            keys: vec![of_a.identity],
            max_validity: Duration::from_mins(15),
            mappings: vec![Mapping { permission: "read".into(), users: Vec::new(), groups: vec!["staff".into()] }],
            email_domains: Vec::new(),
            max_entries_per_day: 1000,
        };
        tokio::join!(
            a.realm.change(|realm| across(realm).delegate_to.push(destination)),
            b.realm.change(|realm| across(realm).trust.push(trusted)),
        );
        Self { a, b }
    }

    pub fn doors(&self) -> [Door; 2] {
        [&self.a.realm, &self.b.realm].map(Door::of)
    }
}

pub fn across(realm: &mut RealmSettings) -> &mut AcrossRealms {
    realm.across_realms.as_mut().unwrap()
}

pub fn read(document: &str) -> KeyDocument {
    KeyDocument::from_json(document.as_bytes()).unwrap()
}

impl Door {
    pub fn of(realm: &Realm) -> Self {
        Self { url: realm.url.clone(), client: http_client() }
    }

    pub fn replica(realm: &Realm, index: usize) -> Self {
        Self { url: realm.on_server(index, "/"), client: http_client() }
    }

    pub async fn keys(&self) -> String {
        self.post::<PublishedKeys>("keys", &Empty {}).await.unwrap().document
    }

    pub async fn present(&self, ticket: &str) -> Result<SamlTicket, Refusal> {
        self.post("enter", &SamlTicket { assertion: ticket.to_owned(), pending: String::new() }).await
    }

    /// Confirms the key of a receipt.
    pub async fn confirm(&self, waiting: Waiting, returned: &SamlTicket) -> Result<Caller, Refusal> {
        let receipt = assertion::read_receipt(&returned.assertion).unwrap();
        let key = Key::from_bytes(waiting.finish(&receipt).unwrap().as_slice()).unwrap();
        let caller = Caller { session: Session::new(SignOnId(receipt.id), key), counter: FIRST_COUNTER };
        caller.send(self, Action::CheckIn(Empty {}), &returned.pending).await.map(|_| caller)
    }

    pub async fn enter(&self, delegation: &Delegation) -> Result<Caller, Refusal> {
        let (ticket, waiting) = delegation.ticket(crypto::random());
        self.confirm(waiting, &self.present(&ticket).await?).await
    }

    async fn post<A: Message + Default>(&self, route: &str, message: &impl Message) -> Result<A, Refusal> {
        let request = self.client.post(self.url.join(&format!("/api/v1/{route}")).unwrap());
        let response = request.body(message.encode_to_vec()).send().await.unwrap();
        match response.status().is_success() {
            true => Ok(A::decode(response.bytes().await.unwrap()).unwrap()),
            false => Err(Refusal::decode(response.bytes().await.unwrap()).unwrap()),
        }
    }
}

impl Caller {
    pub async fn sign_on(world: &World, username: &str) -> Self {
        let (door, user) = (Door::of(&world.realm), world.organisation.issue(username, KeyType::P256));
        let source = Source::parse(user.path("user.key").to_str().unwrap()).unwrap();
        let key = UserKey::open(&source, Some(&user.certificate()), &mut |_| panic!("it has no password")).unwrap();
        let challenge = door.post("challenge", &Empty {}).await.unwrap();
        let handshake = Handshake::begin(&door.url, challenge, Proof::Certificates(key.chain().to_vec())).unwrap();
        let (scheme, signature) = key.sign(&handshake.message()).unwrap();
        let welcome = door.post("hello", &handshake.hello(scheme, signature)).await.unwrap();
        let Accepted { session, counter, pending, .. } = handshake.finish(welcome).unwrap();
        let caller = Self { session, counter };
        caller.send(&door, Action::CheckIn(Empty {}), &pending).await.unwrap();
        caller
    }

    pub async fn call(&self, door: &Door, action: Action) -> Result<Outcome, Refusal> {
        self.send(door, action, "").await
    }

    /// The first half of a delegation. It gives the user's side, and the realm's commitment.
    pub async fn order(&self, door: &Door, receiver: &str) -> Result<(signcryption::Request, [u8; 32]), Refusal> {
        let request = signcryption::Request::new().unwrap();
        let commitment = request.commitment().to_vec();
        let order = DelegationOrder { receiver: receiver.to_owned(), permissions: Vec::new(), commitment };
        match self.call(door, Action::OrderDelegation(order)).await? {
            Outcome::DelegationOffer(offered) => Ok((request, offered.try_into().unwrap())),
            other => panic!("{other:?}"),
        }
    }

    pub async fn delegate(&self, door: &Door, receiver: &str) -> Result<Delegation, Refusal> {
        let (request, offered) = self.order(door, receiver).await?;
        let share = Action::DelegationShare(request.share(&offered).unwrap().to_bytes());
        let Outcome::Delegation(DelegationAnswer { answer, issuer }) = self.call(door, share).await? else { panic!() };
        let key = request.finish(&offered, Answer::from_bytes(&answer).unwrap(), &read(&issuer).delegation_key);
        Ok(Delegation { key: key.unwrap(), issuer })
    }

    async fn send(&self, door: &Door, action: Action, pending: &str) -> Result<Outcome, Refusal> {
        let request = Request { counter: self.counter, nonce: crypto::random::<16>().to_vec(), action: Some(action) };
        let envelope = Envelope { pending: pending.to_owned(), ..self.session.seal_request(&request) };
        match self.session.open_reply(&request, &door.post("session", &envelope).await?).unwrap().outcome.unwrap() {
            Outcome::Refusal(refusal) => Err(refusal),
            outcome => Ok(outcome),
        }
    }
}

impl Delegation {
    pub fn ticket(&self, id: TicketId) -> (String, Waiting) {
        let (ticket, waiting) = self.key.ticket(id, clock::now().0, self.issuer.as_bytes()).unwrap();
        (assertion::write_ticket(&ticket), waiting)
    }
}
