//! One memory budget for all connections on which nobody has signed on yet.
//!
//! Limits on a single connection multiply to far more than a container has. So each such connection runs a tab of what
//! it makes us hold, and over the budget those of the heaviest address are closed. [`vouch`] ends a connection's tab.

mod eviction;
mod meter;
mod weight;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use futures::FutureExt;
use rollcall_protocol::address::network;
use rollcall_protocol::time::Timestamp;
use tokio::task::AbortHandle;
use tokio::time::error::Elapsed;
use tokio_util::task::TaskTracker;

use self::eviction::Candidate;
pub(crate) use self::meter::Meter;
use self::weight::Account;
use crate::http::HANDSHAKE_TIMEOUT;
use crate::{clock, lock, memory};

const LEAST_BUDGET: usize = 16 << 20;
const BUDGET_WITHOUT_LIMIT: usize = 256 << 20;
const REREAD_LIMIT_AFTER: Duration = Duration::from_secs(1);
const WARN_AGAIN_AFTER: Duration = Duration::from_secs(10);
/// A full port does not close a connection for the next one before it has had this long to sign on.
const GRACE: Duration = Duration::from_secs(1);

/// The open tabs, by their place in memory.
static TABS: Mutex<BTreeMap<usize, Arc<Tab>>> = Mutex::new(BTreeMap::new());
/// Their weights together.
static TOTAL: AtomicUsize = AtomicUsize::new(0);
/// Held while connections are chosen to be closed.
static KEEPER: Mutex<Keeper> = Mutex::new(Keeper { budget: 0, reread_at: Timestamp(0), warn_at: Timestamp(0) });

tokio::task_local! {
    static TAB: Option<Arc<Tab>>;
}

struct Keeper {
    budget: usize,
    reread_at: Timestamp,
    warn_at: Timestamp,
}

struct Tab {
    port: u16,
    /// Changed only under the lock of `state`.
    is_open: AtomicBool,
    state: Mutex<State>,
    task: OnceLock<AbortHandle>,
}

struct State {
    peer: IpAddr,
    account: Account,
    /// When it arrived or last began a request, by the steady clock.
    active_at: Timestamp,
}

/// Memory on a tab, until it is dropped.
#[must_use]
#[derive(Default)]
pub struct Charge(Option<(Arc<Tab>, usize)>);

struct CloseWhenDropped(Arc<Tab>);

/// Says that somebody who is known uses the current connection. From now on it is never closed to make room.
pub fn vouch() {
    if let Some(tab) = current() {
        tab.close();
    }
}

/// Charges the current connection for memory that its bytes and requests do not show.
pub fn hold(bytes: usize) -> Charge {
    Charge::on(current(), bytes)
}

/// Runs a TLS handshake within its limit of time, and charges for what it may buffer.
pub async fn handshake<F: Future>(handshake: F) -> Result<F::Output, Elapsed> {
    let _charge = hold(weight::HANDSHAKE);
    tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await
}

/// Names the client behind the current connection's proxy.
pub(crate) fn attribute_to(client: IpAddr) {
    if let Some(tab) = current() {
        lock(&tab.state).peer = client;
    }
}

/// Serves a new connection on a task of its own, with a tab.
pub(crate) fn spawn(tasks: &TaskTracker, port: u16, peer: IpAddr, served: impl Future<Output = ()> + Send + 'static) {
    let state = Mutex::new(State { peer, account: Account::default(), active_at: clock::steady() });
    let tab = Arc::new(Tab { port, is_open: true.into(), state, task: OnceLock::new() });
    lock(&TABS).insert(Arc::as_ptr(&tab).addr(), tab.clone());
    tab.update(|state| state.account.charge(weight::CONNECTION));
    let closing = CloseWhenDropped(tab.clone());
    let task = tasks.spawn(TAB.scope(Some(tab.clone()), served).map(move |()| drop(closing)));
    let _ = tab.task.set(task.abort_handle());
}

/// For a port that can take no more connections.
pub(crate) fn make_way(port: u16) {
    lock(&KEEPER).evict(|tab, quiet_for| tab.port == port && quiet_for >= GRACE, |theirs| theirs.div_ceil(8));
}

fn current() -> Option<Arc<Tab>> {
    TAB.try_with(|tab| open(tab.as_ref()).cloned()).ok().flatten()
}

fn open(tab: Option<&Arc<Tab>>) -> Option<&Arc<Tab>> {
    tab.filter(|tab| tab.is_open.load(Ordering::Relaxed))
}

impl Tab {
    fn update(&self, change: impl FnOnce(&mut State)) {
        let mut state = lock(&self.state);
        if !self.is_open.load(Ordering::Relaxed) {
            return;
        }
        let before = state.account.weight();
        change(&mut state);
        let after = state.account.weight();
        if after <= before {
            TOTAL.fetch_sub(before - after, Ordering::Relaxed);
        } else if TOTAL.fetch_add(after - before, Ordering::Relaxed) > LEAST_BUDGET {
            drop(state);
            lock(&KEEPER).keep_to_budget();
        }
    }

    /// Whether it was still open.
    fn close(&self) -> bool {
        let state = lock(&self.state);
        let was_open = self.is_open.swap(false, Ordering::Relaxed);
        if was_open {
            TOTAL.fetch_sub(state.account.weight(), Ordering::Relaxed);
            drop(state);
            lock(&TABS).remove(&std::ptr::from_ref(self).addr());
        }
        was_open
    }
}

impl Keeper {
    /// It goes an eighth below, so that the search is seldom made.
    fn keep_to_budget(&mut self) {
        let now = clock::steady();
        if now >= self.reread_at {
            (self.budget, self.reread_at) = (budget(memory::limit()), now + REREAD_LIMIT_AFTER);
        }
        let (total, target) = (TOTAL.load(Ordering::Relaxed), self.budget - self.budget / 8);
        if total > self.budget {
            self.evict(|_, _| true, |_| total - target);
        }
    }

    /// `to_free` is given the weight of all that are eligible.
    fn evict(&mut self, is_eligible: impl Fn(&Tab, Duration) -> bool, to_free: impl FnOnce(usize) -> usize) {
        let (now, tabs) = (clock::steady(), lock(&TABS).values().cloned().collect::<Vec<_>>());
        let candidates = tabs.iter().filter_map(|tab| {
            let (state, task) = (lock(&tab.state), tab.task.get()?);
            let (weight, quiet_for) = (state.account.weight(), now.since(state.active_at));
            let candidate =
                || Candidate { id: (tab, task, state.peer), caller: network(state.peer), weight, quiet_for };
            is_eligible(tab, quiet_for).then(candidate)
        });
        let candidates: Vec<_> = candidates.collect();
        let to_free = to_free(candidates.iter().map(|candidate| candidate.weight).sum());
        let chosen = eviction::choose(candidates, to_free);
        chosen.iter().filter(|(tab, ..)| tab.close()).for_each(|(_, task, _)| task.abort());
        if let Some((tab, _, peer)) = chosen.first().filter(|_| now >= self.warn_at) {
            self.warn_at = now + WARN_AGAIN_AFTER;
            let advice = "if this is no flood, raise the memory limit or add replicas";
            tracing::warn!(%peer, port = tab.port, closed = chosen.len(), "closing anonymous connections; {advice}");
        }
    }
}

/// A quarter of the limit, since weights are estimates and an allocator keeps some of what is freed.
fn budget(limit: Option<u64>) -> usize {
    limit.map_or(BUDGET_WITHOUT_LIMIT, |limit| usize::try_from(limit / 4).unwrap_or(usize::MAX).max(LEAST_BUDGET))
}

impl Charge {
    fn on(tab: Option<Arc<Tab>>, bytes: usize) -> Self {
        Self(tab.inspect(|tab| tab.update(|state| state.account.charge(bytes))).map(|tab| (tab, bytes)))
    }

    fn tab(&self) -> Option<Arc<Tab>> {
        open(self.0.as_ref().map(|(tab, _)| tab)).cloned()
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        if let Some((tab, bytes)) = &self.0 {
            tab.update(|state| state.account.release(*bytes));
        }
    }
}

impl Drop for CloseWhenDropped {
    fn drop(&mut self) {
        self.0.close();
    }
}
