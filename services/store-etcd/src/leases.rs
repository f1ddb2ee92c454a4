//! Leases that collect garbage. Entries that expire at about the same time share one, so that there are few.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Duration;

use rollcall_runtime::{clock, lock};
use rollcall_store::Error;

use crate::members::Members;

/// Each lease by the second at which it ends.
#[derive(Default)]
pub(crate) struct Leases(Mutex<BTreeMap<u64, i64>>);

impl Leases {
    /// A lease that lasts at least `span`, and at most about a quarter longer.
    pub(crate) async fn lasting(&self, span: Duration, members: &Members) -> Result<i64, Error> {
        let now = clock::now().seconds().unsigned_abs();
        let seconds = span.as_secs().min(u32::MAX.into()) + 2;
        let ends = (now + seconds).next_multiple_of((seconds / 8).next_power_of_two());
        if let Some(lease) = lock(&self.0).get(&ends) {
            return Ok(*lease);
        }
        let granted = members.call(async |mut client| client.lease_grant((ends - now).cast_signed(), None).await);
        let lease = granted.await?.id();
        let mut known = lock(&self.0);
        known.retain(|ends, _| *ends > now);
        known.insert(ends, lease);
        Ok(lease)
    }

    /// For when etcd may no longer have them.
    pub(crate) fn forget(&self) {
        lock(&self.0).clear();
    }
}
