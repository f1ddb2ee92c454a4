//! Which filters are in sync, across all replicas.

use std::collections::HashMap;
use std::time::Duration;

use rollcall_protocol::ids::{AppId, InstanceId};
use rollcall_protocol::status::FilterCounts;
use rollcall_protocol::time::Timestamp;

#[derive(Default)]
pub(crate) struct Filters(HashMap<AppId, HashMap<InstanceId, Timestamp>>);

impl Filters {
    /// How long a filter that went quiet is still counted. After that it is taken to be gone.
    pub(crate) const REMEMBERED_FOR: Duration = Duration::from_secs(600);
    /// The most records for one app. A filter past that works, but is not counted.
    const MAX_PER_APP: usize = 1000;

    pub(super) fn set(&mut self, app: AppId, instance: InstanceId, in_sync_until: Option<Timestamp>) {
        let mut instances = self.0.remove(&app).unwrap_or_default();
        instances.remove(&instance);
        instances.extend(in_sync_until.map(|until| (instance, until)));
        self.0.extend((!instances.is_empty()).then_some((app, instances)));
    }

    /// Whether a filter that has just been answered needs its record written.
    pub(crate) fn needs_renewal(&self, app: &AppId, instance: InstanceId, span: Duration, now: Timestamp) -> bool {
        let Some(instances) = self.0.get(app) else { return true };
        match instances.get(&instance) {
            Some(until) => !(span * 4 / 5..=span * 2).contains(&until.since(now)),
            None => instances.len() < Self::MAX_PER_APP,
        }
    }

    pub(crate) fn counts(&self, app: &AppId, now: Timestamp) -> FilterCounts {
        let mut counts = FilterCounts::default();
        for &until in self.0.get(app).into_iter().flat_map(HashMap::values) {
            counts.in_sync += u32::from(until > now);
            counts.out_of_sync += u32::from(until <= now && now.since(until) < Self::REMEMBERED_FOR);
        }
        counts
    }
}
