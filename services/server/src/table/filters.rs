//! Which filters are in sync, across all replicas.

use std::collections::HashMap;
use std::time::Duration;

use rollcall_protocol::ids::{AppId, InstanceId};
use rollcall_protocol::status::FilterCounts;
use rollcall_protocol::stored::FilterPresence;
use rollcall_protocol::time::Timestamp;

#[derive(Default)]
pub(crate) struct Filters(HashMap<AppId, HashMap<InstanceId, FilterPresence>>);

impl Filters {
    /// How long a filter that went quiet is still counted. After that it is taken to be gone.
    pub(crate) const REMEMBERED_FOR: Duration = Duration::from_secs(600);
    /// The most records for one app. A filter past that works, but is not counted.
    const MAX_PER_APP: usize = 1000;

    pub(super) fn set(&mut self, app: AppId, instance: InstanceId, seen: Option<FilterPresence>) {
        let mut instances = self.0.remove(&app).unwrap_or_default();
        instances.remove(&instance);
        instances.extend(seen.map(|seen| (instance, seen)));
        self.0.extend((!instances.is_empty()).then_some((app, instances)));
    }

    /// Whether a filter that has just been answered needs its record written.
    pub(crate) fn needs_renewal(
        &self,
        app: &AppId,
        instance: InstanceId,
        trust: &str,
        span: Duration,
        now: Timestamp,
    ) -> bool {
        let Some(instances) = self.0.get(app) else { return true };
        match instances.get(&instance) {
            Some(seen) => {
                seen.trust != trust || !(span * 4 / 5..=span * 2).contains(&Timestamp(seen.in_sync_until_ms).since(now))
            }
            None => instances.len() < Self::MAX_PER_APP,
        }
    }

    /// Those in sync that have not taken up this trust file.
    pub(crate) fn behind(&self, trust: &str, now: Timestamp) -> u32 {
        let all = self.0.values().flat_map(HashMap::values);
        all.map(|seen| u32::from(seen.in_sync_until_ms > now.0 && seen.trust != trust)).sum()
    }

    pub(crate) fn counts(&self, app: &AppId, now: Timestamp) -> FilterCounts {
        let mut counts = FilterCounts::default();
        for seen in self.0.get(app).into_iter().flat_map(HashMap::values) {
            let until = Timestamp(seen.in_sync_until_ms);
            counts.in_sync += u32::from(until > now);
            counts.out_of_sync += u32::from(until <= now && now.since(until) < Self::REMEMBERED_FOR);
        }
        counts
    }
}
