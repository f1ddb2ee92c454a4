//! What the requests and streams of one member of the list share.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use arc_swap::ArcSwapOption;
use tokio::sync::futures::Notified;
use tokio::sync::{Mutex, Notify};

use crate::cache::{Stay, Tokens};
use crate::holder::Holder;
use crate::refusal::Refusal;

#[derive(Default)]
pub(crate) struct Seat {
    pub holder: ArcSwapOption<Holder>,
    /// Held while the holder is being fetched, so that a burst of requests asks once.
    pub fetching: Mutex<()>,
    pub stay: Arc<Stay>,
    pub tokens: Tokens,
    /// Only for an app with a login of its own.
    pub logins: std::sync::OnceLock<Box<crate::http::own_login::Logins>>,
    version: AtomicU64,
    vacated: AtomicBool,
    /// The filter closed, which says nothing about the sign-on.
    out_of_sync: AtomicBool,
    active: AtomicBool,
    changed: Notify,
}

impl Seat {
    pub(super) fn new(version: u64) -> Self {
        Self { version: version.into(), ..Self::default() }
    }

    pub(crate) fn version(&self) -> u64 {
        self.version.load(Ordering::Acquire)
    }

    /// A seat is never taken again: a member that returns to the list gets a new one.
    pub(crate) fn is_vacated(&self) -> bool {
        self.vacated.load(Ordering::Acquire)
    }

    /// Once it is vacated, the reason.
    pub(crate) fn check_held(&self) -> Result<(), Refusal> {
        if !self.is_vacated() {
            return Ok(());
        }
        Err(if self.out_of_sync.load(Ordering::Acquire) { Refusal::OutOfSync } else { Refusal::NotSignedOn })
    }

    /// Resolves at the first change, after this call, to the member or to the settings.
    pub(crate) fn changed(&self) -> Notified<'_> {
        self.changed.notified()
    }

    pub(crate) fn mark_active(&self) {
        // Writing only once between reports keeps the cache line shared.
        if !self.active.load(Ordering::Relaxed) {
            self.active.store(true, Ordering::Relaxed);
        }
    }

    pub(super) fn take_active(&self) -> bool {
        self.active.swap(false, Ordering::Relaxed)
    }

    pub(super) fn set_version(&self, version: u64) {
        self.version.store(version, Ordering::Release);
        self.announce();
    }

    pub(super) fn mark_out_of_sync(&self) {
        self.out_of_sync.store(true, Ordering::Release);
    }

    pub(super) fn vacate(&self) {
        self.vacated.store(true, Ordering::Release);
        self.announce();
    }

    pub(super) fn announce(&self) {
        self.changed.notify_waiters();
    }
}
