//! Logout notices.
//!
//! A notice is stored when an app asks for it, and is due once its pass is in no row. So an ending writes nothing for
//! it, and it is owed however the pass went: even if that was while the store was full, or every server was down.

mod deliver;
mod retry;

pub(crate) use deliver::deliver_due;
pub(crate) use retry::pause_after;
use rollcall_protocol::ids::{AppId, PassId, SignOnId};
use rollcall_protocol::stored::listener::Protocol;
use rollcall_protocol::stored::{self, Listener, Listeners, Notices};
use rollcall_store::Commit;

use crate::layout;
use crate::realm::Realm;
use crate::server::{Failure, Server};
use crate::sign_ons::Live;

/// For one protocol, app and sign-on. Past this, the app is told to end the oldest of its sessions.
const MAX_LISTENERS: usize = 32;
const MAX_ATTEMPTS: usize = 16;

/// Whose logout a notice tells of.
#[derive(Clone)]
pub(crate) struct Departure {
    pub sign_on: SignOnId,
    pub pass: PassId,
    pub app: AppId,
    pub subject: String,
    pub username: String,
}

/// The stored notices of one pass, opened.
#[derive(Clone)]
struct Record {
    departure: Departure,
    listeners: Vec<Listener>,
    stored: Notices,
}

impl Server {
    /// Has the app told when this sign-on leaves it. It replaces a listener of the same protocol and handle.
    pub(crate) async fn listen(&self, live: &Live, app: &AppId, listener: Listener) -> Result<(), Failure> {
        let pass = live.row.passes.get(app.as_str()).and_then(|pass| PassId::from_bytes(pass)).ok_or(Failure::Ended)?;
        let (subject, username) = (live.user.subject.clone(), live.user.username.clone());
        let departure = Departure { sign_on: live.id, pass, app: app.clone(), subject, username };
        let blank = Record { departure, listeners: Vec::new(), stored: Notices::default() };
        let add = |record: Option<Record>, mut commit: Commit| {
            let mut record = record.unwrap_or_else(|| blank.clone());
            if record.listeners.contains(&listener) {
                return (None, ());
            }
            record.listeners.retain(|known| (known.protocol, &known.handle) != (listener.protocol, &listener.handle));
            record.listeners.push(listener.clone());
            let is_alike = |known: &Listener| known.protocol == listener.protocol;
            let is_full = record.listeners.iter().filter(|known| is_alike(known)).count() > MAX_LISTENERS;
            if let Some(oldest) = record.listeners.iter().position(is_alike).filter(|_| is_full) {
                // No row holds the pass in its key, so it is due at once.
                let evicted = Record { listeners: vec![record.listeners.remove(oldest)], ..blank.clone() };
                commit = evicted.write(&live.realm, &layout::notices(live.id, PassId::random()), commit);
            }
            (Some(record.write(&live.realm, &layout::notices(live.id, pass), commit)), ())
        };
        self.edit_notices(&layout::notices(live.id, pass), add).await
    }

    pub(crate) async fn listeners(&self, id: SignOnId, pass: PassId) -> Result<Vec<Listener>, Failure> {
        let read = |record: Option<Record>, _| (None, record.map(|record| record.listeners).unwrap_or_default());
        self.edit_notices(&layout::notices(id, pass), read).await
    }

    /// For an app that has begun the logout itself.
    pub(crate) async fn forget(&self, id: SignOnId, pass: PassId, protocol: Protocol) -> Result<(), Failure> {
        let (key, realm) = (layout::notices(id, pass), self.realm());
        let forget = |record: Option<Record>, commit| {
            let Some(mut record) = record else { return (None, ()) };
            record.listeners.retain(|listener| listener.protocol() != protocol);
            (Some(record.write(&realm, &key, commit)), ())
        };
        self.edit_notices(&key, forget).await
    }

    /// Whether this sign-on has a notice that only its browser can deliver.
    pub(crate) async fn waits_for_browser(&self, id: SignOnId) -> Result<bool, Failure> {
        let waits = |record: Option<Record>, _| {
            (None, record.is_some_and(|record| record.listeners.iter().any(|listener| listener.front_channel)))
        };
        for entry in self.store.list(&layout::notices_of(id)).await? {
            if self.edit_notices(&entry.key, waits).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Takes one notice that only the browser of this ended sign-on can deliver.
    pub(crate) async fn take_front_channel(&self, id: SignOnId) -> Result<Option<(Departure, Listener)>, Failure> {
        let realm = self.realm();
        for entry in self.store.list(&layout::notices_of(id)).await? {
            let take = |record: Option<Record>, commit| {
                let taken = record.and_then(|mut record| {
                    let at = record.listeners.iter().position(|listener| listener.front_channel)?;
                    let listener = record.listeners.remove(at);
                    Some((record.write(&realm, &entry.key, commit), (record.departure, listener)))
                });
                taken.unzip()
            };
            if let Some(taken) = self.edit_notices(&entry.key, take).await? {
                return Ok(Some(taken));
            }
        }
        Ok(None)
    }

    /// `decide` is given a commit that holds only if the record has not changed, and may give it back with writes.
    async fn edit_notices<T>(
        &self,
        key: &str,
        decide: impl Fn(Option<Record>, Commit) -> (Option<Commit>, T),
    ) -> Result<T, Failure> {
        for _ in 0..MAX_ATTEMPTS {
            let (stored, revision) = self.read::<Notices>(key).await?.unzip();
            let realm = self.realm_at_least(stored.as_ref().map_or(0, |stored| stored.generation)).await?;
            let record = stored.and_then(|stored| Record::open(&realm, key, stored));
            let (commit, outcome) = decide(record, Commit::default().expect(key, revision));
            let Some(commit) = commit else { return Ok(outcome) };
            if self.writer.commit(commit).await?.is_some() {
                return Ok(outcome);
            }
        }
        Err(Failure::Unavailable("too many writers for one app's logout notices".into()))
    }
}

impl Record {
    fn open(realm: &Realm, key: &str, stored: Notices) -> Option<Self> {
        let Listeners { sign_on, pass, subject, username, all } =
            realm.keys().open_message(&purpose(key, &stored.app), &stored.sealed)?;
        let (sign_on, pass) = (SignOnId::from_bytes(&sign_on)?, PassId::from_bytes(&pass)?);
        let departure = Departure { sign_on, pass, app: stored.app.parse().ok()?, subject, username };
        Some(Self { departure, listeners: all, stored })
    }

    /// A record with no listener left is deleted.
    fn write(&self, realm: &Realm, key: &str, commit: Commit) -> Commit {
        if self.listeners.is_empty() {
            return commit.delete(key);
        }
        let Departure { sign_on, pass, app, subject, username } = self.departure.clone();
        let secret = Listeners {
            sign_on: sign_on.to_vec(),
            pass: pass.to_vec(),
            subject,
            username,
            all: self.listeners.clone(),
        };
        let sealed = realm.keys().seal_message(&purpose(key, app.as_str()), &secret);
        let stored = Notices { app: app.into(), sealed, generation: realm.generation(), ..self.stored };
        commit.put(key, stored::encode(&stored), None)
    }
}

fn purpose(key: &str, app: &str) -> String {
    format!("notices {key} {app}")
}
