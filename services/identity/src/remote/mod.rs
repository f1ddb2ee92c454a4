//! Stands between the directory and a store on another server: bounds the calls to it, remembers its answers, and
//! knows whether it is up.

mod memory;
#[cfg(test)]
mod tests;
mod vet;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use memory::{Entry, Memory};
use rollcall_protocol::crypto::SecretText;
use rollcall_protocol::settings::StoreTiming;
use tokio::sync::{Notify, Semaphore};
use tokio::time::{Instant, sleep, timeout};
pub(crate) use vet::{MAX_GROUPS, vet};

use crate::{Account, Error, IdentityStore, Login};

/// For logins, for requests and for re-reading, each, so that none can starve another.
pub const CALLS_AT_ONCE: usize = 8;
/// One call is several requests, each of which may have to try several servers.
const TIMEOUTS_PER_CALL: u32 = 6;
/// How long a request waits for a new answer when an old one would do.
const PATIENCE: Duration = Duration::from_secs(1);
const PROBE_EVERY: Duration = Duration::from_secs(10);
const LEAST_BETWEEN_PROBES: Duration = Duration::from_secs(1);

/// Why a store does not answer.
#[derive(Clone, Debug)]
pub struct Outage {
    pub since: Instant,
    pub cause: String,
}

pub(crate) struct Remote {
    store: Arc<dyn IdentityStore>,
    pub(crate) timing: StoreTiming,
    /// Earlier answers came by other settings, and are only for an outage.
    opened: Instant,
    memory: Arc<Mutex<Memory>>,
    /// Only a probe sets it, so that nothing which a stranger types can.
    outage: Mutex<Option<Outage>>,
    suspicion: Arc<Notify>,
    logins: Arc<Semaphore>,
    requests: Arc<Semaphore>,
    rereads: Arc<Semaphore>,
}

impl Remote {
    /// It takes over what `earlier` remembers, so that a slip in the settings is an outage like any other.
    pub(crate) fn start(
        name: &str,
        store: Arc<dyn IdentityStore>,
        timing: StoreTiming,
        earlier: Option<&Self>,
    ) -> Arc<Self> {
        let lane = || Arc::new(Semaphore::new(CALLS_AT_ONCE));
        let remote = Arc::new(Self {
            store,
            timing,
            opened: Instant::now(),
            memory: earlier.map(|earlier| earlier.memory.clone()).unwrap_or_default(),
            outage: Mutex::default(),
            suspicion: Arc::default(),
            logins: lane(),
            requests: lane(),
            rereads: lane(),
        });
        tokio::spawn(watch(name.to_owned(), Arc::downgrade(&remote), remote.suspicion.clone()));
        remote
    }

    pub(crate) fn outage(&self) -> Option<Outage> {
        locked(&self.outage).clone()
    }

    pub(crate) async fn log_in(self: &Arc<Self>, username: &str, password: &str) -> Result<Login, Error> {
        let (this, username, password) = (self.clone(), username.to_owned(), SecretText::from(password.to_owned()));
        let log_in = async move {
            let asked = Instant::now();
            let login = this.store.log_in(&username, password.expose()).await?;
            if let Login::Accepted(account) = &login {
                this.note(&account.id, Some(account), asked);
            }
            Ok(login)
        };
        self.call(&self.logins, log_in).await
    }

    pub(crate) async fn by_name(self: &Arc<Self>, username: &str) -> Result<Option<Account>, Error> {
        let (this, username) = (self.clone(), username.to_owned());
        let by_name = async move {
            let asked = Instant::now();
            Ok(this.store.by_name(&username).await?.inspect(|account| this.note(&account.id, Some(account), asked)))
        };
        self.call(&self.logins, by_name).await
    }

    /// From memory, unless that is older than the re-read interval or `afresh` is set.
    pub(crate) async fn by_id(self: &Arc<Self>, id: &str, afresh: bool) -> Result<Option<Account>, Error> {
        let StoreTiming { reread_interval, outage_grace, .. } = self.timing;
        let answer = match self.recall(id) {
            Some(Entry { account: Some(account), as_of, .. }) if as_of.elapsed() < reread_interval + outage_grace => {
                if !afresh && self.is_recent(as_of) {
                    return Ok(Some(Account::clone(&account)));
                }
                timeout(PATIENCE, self.read(id, &self.requests)).await.unwrap_or_else(|_| Err(too_slow()))
            }
            _ => self.read(id, &self.requests).await,
        };
        answer.or_else(|error| self.fall_back(id, error))
    }

    /// Never from memory.
    pub(crate) async fn by_id_now(self: &Arc<Self>, id: &str) -> Result<Option<Account>, Error> {
        self.read(id, &self.rereads).await
    }

    pub(crate) fn is_at_hand(&self, id: &str) -> bool {
        self.recall(id).is_some_and(|entry| entry.account.is_some() && self.is_recent(entry.as_of))
    }

    /// A little early, so that a signed-on user is always at hand. A user who is not at hand is always due.
    pub(crate) fn is_due(&self, id: &str) -> bool {
        let is_recent = |at| self.is_recent(at) && at.elapsed() < self.timing.reread_interval.mul_f32(0.8);
        !self.recall(id).and_then(|entry| entry.reread_at).is_some_and(is_recent)
    }

    /// After a failure the user stays due, and [`Self::by_id`] says what follows from it.
    pub(crate) async fn reread(self: &Arc<Self>, id: &str) {
        let asked = Instant::now();
        if let Ok(Some(Account { disabled: false, .. })) = self.read(id, &self.rereads).await {
            locked(&self.memory).note_reread(id, asked);
        }
    }

    fn is_recent(&self, at: Instant) -> bool {
        at >= self.opened && at.elapsed() < self.timing.reread_interval
    }

    fn recall(&self, id: &str) -> Option<Entry> {
        locked(&self.memory).get(id).cloned()
    }

    fn note(&self, id: &str, account: Option<&Account>, asked: Instant) {
        locked(&self.memory).note(id, account.cloned().map(Arc::new), asked);
    }

    fn fall_back(&self, id: &str, error: Error) -> Result<Option<Account>, Error> {
        let account = locked(&self.memory).fall_back(id, error, self.timing, Instant::now())?;
        Ok(Some(Arc::unwrap_or_clone(account)))
    }

    async fn read(self: &Arc<Self>, id: &str, lane: &Arc<Semaphore>) -> Result<Option<Account>, Error> {
        let (this, id) = (self.clone(), id.to_owned());
        let read = async move {
            let asked = Instant::now();
            this.store.by_id(&id).await.inspect(|account| this.note(&id, account.as_ref(), asked))
        };
        self.call(lane, read).await
    }

    async fn call<T: Send + 'static>(
        &self,
        lane: &Arc<Semaphore>,
        call: impl Future<Output = Result<T, Error>> + Send + 'static,
    ) -> Result<T, Error> {
        if let Some(outage) = self.outage() {
            return Err(Error::Unavailable(outage.cause));
        }
        let Ok(Ok(turn)) = timeout(self.timing.timeout, lane.clone().acquire_owned()).await else {
            return Err(too_slow());
        };
        let suspicion = self.suspicion.clone();
        self.apart(async move {
            let _turn = turn;
            call.await.inspect_err(|_| suspicion.notify_one())
        })
        .await
    }

    /// On a task of its own, so that a caller who hangs up leaves no connection half used, and so that a driver which
    /// panics at a malformed reply fails only this call.
    async fn apart<T: Send + 'static>(
        &self,
        call: impl Future<Output = Result<T, Error>> + Send + 'static,
    ) -> Result<T, Error> {
        match tokio::spawn(timeout(self.timing.timeout * TIMEOUTS_PER_CALL, call)).await {
            Ok(answer) => answer.unwrap_or_else(|_| Err(too_slow())),
            Err(_) => Err(Error::Unavailable("its reply could not be understood".into())),
        }
    }

    async fn probe(&self, name: &str) {
        let store = self.store.clone();
        let probed = self.apart(async move { store.probe().await }).await;
        let mut outage = locked(&self.outage);
        match (probed.map_err(Error::cause), &mut *outage) {
            (Ok(()), None) => {}
            (Ok(()), Some(_)) => {
                tracing::info!(store = name, "the identity store answers again");
                *outage = None;
            }
            (Err(cause), Some(known)) => known.cause = cause,
            (Err(cause), None) => {
                tracing::warn!(store = name, cause, "an identity store is down");
                *outage = Some(Outage { since: Instant::now(), cause });
            }
        }
    }
}

/// Ends when the store's settings change.
async fn watch(name: String, remote: Weak<Remote>, suspicion: Arc<Notify>) {
    while let Some(remote) = remote.upgrade() {
        remote.probe(&name).await;
        // Long enough for an entry's sign-ons to have been ended.
        let kept_for = (remote.timing.reread_interval + remote.timing.outage_grace) * 2 + Duration::from_secs(60);
        locked(&remote.memory).forget_older_than(kept_for, Instant::now());
        let down_for = remote.outage().map(|outage| outage.since.elapsed());
        drop(remote);
        sleep(LEAST_BETWEEN_PROBES).await;
        let _ = timeout(down_for.map_or(PROBE_EVERY, |long| PROBE_EVERY.min(long / 10)), suspicion.notified()).await;
    }
}

pub(crate) fn too_slow() -> Error {
    Error::Unavailable("it did not answer in time".into())
}

pub(crate) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
