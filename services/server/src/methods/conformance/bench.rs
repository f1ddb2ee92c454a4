//! A server with two users, one browser, and a store that can be watched and taken down.

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use axum::extract::FromRequestParts;
use futures::stream::BoxStream;
use rollcall_bundle::ServerBundle;
use rollcall_crds::{SsoRealm, compile};
use rollcall_factors::Factors;
use rollcall_pki::RealmKeys;
use rollcall_protocol::methods::{MethodKind, MethodSettings};
use rollcall_protocol::settings::RealmSettings;
use rollcall_runtime::clock;
use rollcall_store::{Commit, EmbeddedStore, Entry, Error, Event, Revision, Store};
use serde_json::json;

use super::Answer;
use crate::StaticTokens;
use crate::listen::Peer;
use crate::methods::{self, Judgement, Offer, Step};
use crate::server::{Failure, Server};
use crate::web::{Fields, Visit};

pub(super) const ALICE: &str = "staff:alice";
pub(super) const BOB: &str = "staff:bob";
pub(super) const PASSWORD: &str = "correct horse battery";
pub(super) const ORIGIN: &str = "http://sso.localhost";
pub(super) const MARKUP: &str = "\"><img src=x>";

pub(super) struct Bench {
    pub server: Arc<Server>,
    /// The secret in its cookie.
    pub browser: &'static str,
    store: Arc<Watched>,
}

struct Watched {
    store: EmbeddedStore,
    writes: AtomicUsize,
    is_down: AtomicBool,
}

impl Bench {
    pub(super) fn new() -> Self {
        let store = EmbeddedStore::in_memory().unwrap();
        let store = Arc::new(Watched { store, writes: 0.into(), is_down: false.into() });
        let settings = settings(false);
        let keys = RealmKeys::generate(&settings.id, clock::now()).unwrap();
        let bundle = json!({"generation": 1, "settings": settings, "keys": keys, "controlNames": ["localhost"]});
        let server = serve(serde_json::from_value(bundle).unwrap(), &store);
        Self { server, browser: "AAAAAAAAAAAAAAAAAAAAAA", store }
    }

    pub(super) fn disable_alice(&mut self) {
        let bundle = ServerBundle { settings: settings(true), ..(*self.server.realm().bundle).clone() };
        self.server = serve(bundle, &self.store);
    }

    pub(super) async fn give_alice(&self, factors: &Factors) {
        let give = |held: &mut Factors| Ok::<_, ()>(std::mem::replace(held, factors.clone()));
        self.server.change_factors(&self.server.realm(), ALICE, None, give).await.unwrap().unwrap();
    }

    pub(super) fn writes(&self) -> usize {
        self.store.writes.load(Ordering::SeqCst)
    }

    pub(super) fn set_store_down(&self, is_down: bool) {
        self.store.is_down.store(is_down, Ordering::SeqCst);
    }

    pub(super) async fn offer(
        &self,
        kind: &MethodKind,
        user: Option<&str>,
        refused: Option<&Answer>,
    ) -> Result<Offer, Failure> {
        self.at_step(kind, user, refused.map(fields), async |step| methods::of(kind).offer(step).await).await
    }

    pub(super) async fn judge(
        &self,
        kind: &MethodKind,
        user: Option<&str>,
        answer: &Answer,
    ) -> Result<Judgement, Failure> {
        self.at_step(kind, user, None, async |step| methods::of(kind).judge(step, &fields(answer)).await).await
    }

    /// The subject, or `None` for a refusal.
    pub(super) async fn proves(&self, kind: &MethodKind, user: Option<&str>, answer: &Answer) -> Option<String> {
        match self.judge(kind, user, answer).await.unwrap() {
            Judgement::Proved(proved) => Some(proved.user.subject),
            Judgement::Refused { .. } => None,
            _ => panic!("the answer was not judged"),
        }
    }

    async fn at_step<T>(
        &self,
        kind: &MethodKind,
        subject: Option<&str>,
        refused: Option<Fields>,
        act: impl AsyncFnOnce(&Step<'_>) -> T,
    ) -> T {
        let realm = self.server.realm();
        let cookie = realm.cookies.set("form", self.browser, None);
        let request = http::Request::builder().header("cookie", cookie.to_str().unwrap().split(';').next().unwrap());
        let mut parts = request.extension(Peer(Ipv4Addr::LOCALHOST.into())).body(()).unwrap().into_parts().0;
        let visit = &Visit::from_request_parts(&mut parts, &self.server).await.ok().unwrap();
        let subject = subject.unwrap_or_default();
        let user = realm.directory.find(subject).await.unwrap();
        let factors = &self.server.factors(&realm, subject).await.unwrap_or_default();
        let entry = &MethodSettings { stores: Vec::new(), kind: kind.clone() };
        act(&Step { visit, entry, user: user.as_ref(), factors, anew: false, refused: refused.as_ref() }).await
    }
}

fn fields(answer: &Answer) -> Fields {
    Fields::parse(url::form_urlencoded::Serializer::new(String::new()).extend_pairs(answer).finish().as_bytes())
}

fn settings(alice_is_disabled: bool) -> RealmSettings {
    let hash = rollcall_identity::hash_password(PASSWORD);
    let alice = json!({"username": "alice", "passwordHash": hash.expose(), "disabled": alice_is_disabled});
    let file = [("users.json".to_owned(), json!({"users": [alice, {"username": "bob"}]}).to_string().into_bytes())];
    let store = json!({"name": "staff", "file": {"secretRef": {"name": "staff", "key": "users.json"}}});
    let mut realm =
        SsoRealm::new("corp", serde_json::from_value(json!({"url": ORIGIN, "identityStores": [store]})).unwrap());
    realm.metadata.namespace = Some("sso".into());
    compile::realm(&realm, &[("staff".to_owned(), file.into())].into()).unwrap().settings
}

fn serve(bundle: ServerBundle, store: &Arc<Watched>) -> Arc<Server> {
    let (server, writes) =
        Server::new(Arc::new(bundle), store.clone(), Arc::new(StaticTokens), None, Default::default()).unwrap();
    tokio::spawn(writes.run());
    server
}

#[async_trait::async_trait]
impl Store for Watched {
    async fn get(&self, key: &str) -> Result<Option<Entry>, Error> {
        if self.is_down.load(Ordering::SeqCst) {
            Err(Error::Unavailable("down".into()))
        } else {
            self.store.get(key).await
        }
    }

    async fn list(&self, prefix: &str) -> Result<Vec<Entry>, Error> {
        self.store.list(prefix).await
    }

    async fn commit_each(&self, commits: Vec<Commit>) -> Result<Vec<Option<Revision>>, Error> {
        self.writes.fetch_add(1, Ordering::SeqCst);
        self.store.commit_each(commits).await
    }

    async fn watch(&self, prefix: &str) -> Result<BoxStream<'static, Result<Event, Error>>, Error> {
        self.store.watch(prefix).await
    }
}
