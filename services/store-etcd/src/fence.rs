//! Keeps a write that was given up from happening later.
//!
//! It may be waiting in a paused member, or behind a partition. If it arrived after its resend, and after the deletion of
//! what that wrote, it would bring back an ended sign-on or a used ticket. So each transaction has a generation, which a
//! failure ends, and holds only while no later generation has written its key.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use etcd_client::{Compare, CompareOp};
use rollcall_protocol::crypto;

/// Far longer than a connection holds on to what it could not deliver.
pub(crate) const KEPT_FOR: Duration = Duration::from_secs(24 * 3600);

pub(crate) struct Fence {
    /// This process's own, ending in a slash.
    folder: String,
    current: AtomicU64,
    written: AtomicU64,
}

#[derive(Clone, Copy)]
pub(crate) struct Generation(u64);

impl Fence {
    pub(crate) fn new(prefix: &str) -> Self {
        let folder = format!("{prefix}fences/{}/", crypto::hex(&crypto::random::<8>()));
        Self { folder, current: AtomicU64::new(0), written: AtomicU64::new(0) }
    }

    pub(crate) fn current(&self) -> Generation {
        Generation(self.current.load(Ordering::SeqCst))
    }

    pub(crate) fn guard(&self, Generation(number): Generation) -> Compare {
        Compare::create_revision(self.key(number + 1), CompareOp::Equal, 0).with_range(format!("{}g", self.folder))
    }

    /// The key that shuts out earlier generations, until it is known to be there.
    pub(crate) fn key_to_write(&self, Generation(number): Generation) -> Option<String> {
        (self.written.load(Ordering::SeqCst) < number).then(|| self.key(number))
    }

    pub(crate) fn note_written(&self, Generation(number): Generation) {
        self.written.fetch_max(number, Ordering::SeqCst);
    }

    pub(crate) fn note_failure(&self, Generation(number): Generation) {
        self.current.fetch_max(number + 1, Ordering::SeqCst);
    }

    fn key(&self, number: u64) -> String {
        format!("{}{number:016x}", self.folder)
    }
}
