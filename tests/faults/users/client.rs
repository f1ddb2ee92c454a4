//! A client that speaks the protocol itself, so that each check-in is in the history and can go to any server.

use std::cell::RefCell;

use fastrand::Rng;
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use http::Method;
use prost::Message;
use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::client::reply::Outcome;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Empty, Envelope, NativeRequest, Pace, Refusal, Request, native_request};
use rollcall_protocol::crypto;
use rollcall_protocol::sign_on::{Accepted, CheckIns, Handshake, Proof, Session, Step};
use rollcall_runtime::clock;
use rollcall_tests::Visitor;
use rollcall_tests::keys::{Credential, KeyType, Organisation};
use rollcall_user_keys::{Source, UserKey};

use super::browser::{leads_to, target};
use super::{Browser, PATIENCE, SHARED, expect, is_page, no_answer, send_as};
use crate::history::{Act, Miss, Node, Record, Recorder, SERVERS};
use crate::settings::{VAULT_APP, url, username};

pub struct Key {
    user: usize,
    opened: UserKey,
    pub(super) files: Credential,
}

pub struct Client<'a> {
    recorder: &'a Recorder,
    sign_on: usize,
    user: usize,
    session: Session,
    check_ins: RefCell<CheckIns>,
}

impl Key {
    pub fn issue(organisation: &Organisation, user: usize) -> Self {
        let files = organisation.issue(&username(user), KeyType::P256);
        let source = Source::parse(files.path("user.key").to_str().unwrap()).unwrap();
        let opened = UserKey::open(&source, Some(&files.certificate()), &mut |_| unreachable!()).unwrap();
        Self { user, opened, files }
    }
}

impl<'a> Client<'a> {
    pub async fn sign_on(recorder: &'a Recorder, key: &Key, server: Node) -> Result<Self, Miss> {
        let sign_on = recorder.new_number();
        let exchange = async {
            let (challenge, proof) =
                (post(server, "challenge", &Empty {}).await?, Proof::Certificates(key.opened.chain().into()));
            let handshake = Handshake::begin(&url(Node::AnyServer, "/"), challenge, proof).unwrap();
            let (scheme, signature) = key.opened.sign(&handshake.message()).unwrap();
            let welcome = post(server, "hello", &handshake.hello(scheme, signature)).await?;
            Ok(handshake.finish(welcome).unwrap())
        };
        let Accepted { session, counter, pending, .. } = recorder.call(sign_on, server, Act::SignOn, exchange).await?;
        let (sent, first) = (clock::steady(), call(server, &session, counter, Action::CheckIn(Empty {}), pending));
        let pace = pace(recorder.call(sign_on, server, Act::CheckIn(counter), first).await?);
        Ok(Self { recorder, sign_on, user: key.user, session, check_ins: CheckIns::new(pace, counter, sent).into() })
    }

    /// Checks in for as long as `goes_on` holds after an acknowledgement. Fails if the sign-on is lost first.
    pub async fn stay(&self, rng: &mut Rng, goes_on: impl Fn() -> bool) -> Result<(), Miss> {
        let mut unanswered = FuturesUnordered::new();
        loop {
            let step = self.check_ins.borrow_mut().poll(clock::steady());
            match step {
                Step::Send(counter) => unanswered.push(self.check_in(counter, rng.choice(SERVERS).unwrap())),
                Step::GiveUp => {
                    self.decide(Act::GiveUp);
                    return Err(Miss::Refused);
                }
                Step::WaitUntil(time) => tokio::select! {
                    () = tokio::time::sleep(time.since(clock::steady())) => {}
                    Some(outcome) = unanswered.next() => match outcome {
                        Ok(()) if goes_on() => unanswered.clear(),
                        Err(Miss::Unknown(_)) => {}
                        outcome => return outcome,
                    }
                },
            }
        }
    }

    pub fn fall_silent(&self) {
        self.decide(Act::FallSilent);
    }

    /// With the next counter, whether or not it is due.
    pub async fn check_in_again(&self, server: Node) -> Result<(), Miss> {
        let counter = self.check_ins.borrow().counter() + 1;
        self.check_in(counter, server).await
    }

    pub async fn sign_out(&self, server: Node) -> Result<(), Miss> {
        // The client takes "it has ended" for success too.
        let told = async {
            let outcome = self.call(server, Action::SignOut(Empty {})).await.map(drop);
            outcome.or_else(|miss| if miss == Miss::Refused { Ok(()) } else { Err(miss) })
        };
        self.recorder.call(self.sign_on, server, Act::LogOut, told).await
    }

    /// As `rollcall open` does.
    pub async fn open_browser(&self, server: Node) -> Result<Browser<'a>, Miss> {
        let visitor = Visitor::new();
        let opening = async {
            let Outcome::BrowserUrl(link) = self.call(server, Action::Open(String::new())).await? else {
                unreachable!()
            };
            let link = url(server, target(&link.parse().unwrap()));
            let page = send_as(&visitor, server, visitor.navigation(link)).await?;
            let page = if is_page(&page) { send_as(&visitor, server, visitor.form(&page, &[])).await? } else { page };
            expect(page, leads_to("/"))
        };
        self.recorder.call(self.sign_on, server, Act::Ask, opening).await?;
        Ok(Browser::with_cookies_of(&visitor, self.recorder, self.sign_on, self.user))
    }

    /// Stores the version's number as the password of the user's account in an app.
    pub async fn store(&self, version: u64, server: Node) -> Result<(), Miss> {
        let save = self.call(server, native(native_request::Action::Save(version.to_string())));
        self.recorder
            .call(self.sign_on, server, Act::Store(Record::Credential(self.user), version), save)
            .await
            .map(drop)
    }

    pub async fn read(&self, server: Node) -> Result<(), Miss> {
        let began = self.recorder.now();
        let found = match self.call(server, native(native_request::Action::Take(false))).await {
            Ok(Outcome::Native(reply)) => Ok(reply.released.unwrap().password.parse().unwrap()),
            Err(Miss::Unknown(why)) if why.contains("no such account") => Ok(0),
            outcome => Err(outcome.unwrap_err()),
        };
        let act = Act::Read(Record::Credential(self.user), found.clone().unwrap_or_default());
        self.recorder.note(began, self.sign_on, server, act, &found);
        found.map(drop)
    }

    async fn check_in(&self, counter: u64, server: Node) -> Result<(), Miss> {
        let sending = call(server, &self.session, counter, Action::CheckIn(Empty {}), String::new());
        let pace = pace(self.recorder.call(self.sign_on, server, Act::CheckIn(counter), sending).await?);
        self.check_ins.borrow_mut().acknowledged(counter, pace);
        Ok(())
    }

    async fn call(&self, server: Node, action: Action) -> Result<Outcome, Miss> {
        let counter = self.check_ins.borrow().counter();
        call(server, &self.session, counter, action, String::new()).await
    }

    fn decide(&self, act: Act) {
        self.recorder.note(self.recorder.now(), self.sign_on, Node::AnyServer, act, &Ok(()));
    }
}

async fn call(server: Node, session: &Session, counter: u64, action: Action, pending: String) -> Result<Outcome, Miss> {
    let request = Request { counter, nonce: crypto::random::<16>().into(), action: Some(action) };
    let sealed = post(server, "session", &Envelope { pending, ..session.seal_request(&request) }).await?;
    match session.open_reply(&request, &sealed).unwrap().outcome.unwrap() {
        Outcome::Refusal(refusal) => Err(miss(refusal)),
        outcome => Ok(outcome),
    }
}

async fn post<A: Message + Default>(server: Node, route: &str, message: &impl Message) -> Result<A, Miss> {
    let request = SHARED.request(Method::POST, url(server, &format!("/api/v1/{route}")));
    let response = request.body(message.encode_to_vec()).timeout(PATIENCE).send().await.map_err(no_answer)?;
    let (status, body) = (response.status(), response.bytes().await.map_err(no_answer)?);
    if status.is_success() { Ok(A::decode(body).unwrap()) } else { Err(miss(Refusal::decode(body).unwrap())) }
}

fn miss(refusal: Refusal) -> Miss {
    if refusal.reason() == Reason::Ended { Miss::Refused } else { Miss::Unknown(refusal.message) }
}

fn pace(outcome: Outcome) -> Pace {
    let Outcome::CheckedIn(pace) = outcome else { panic!("a check-in was answered with {outcome:?}") };
    pace
}

fn native(action: native_request::Action) -> Action {
    Action::Native(NativeRequest { app: VAULT_APP.into(), account: "own".into(), action: Some(action) })
}
