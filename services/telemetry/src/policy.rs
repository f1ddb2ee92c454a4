//! What filters and servers report of policies that fail, and of those on trial.

use std::collections::HashSet;
use std::sync::{LazyLock, Mutex};

use opentelemetry::KeyValue;
use rollcall_runtime::{clock, lock};

use crate::metrics::{self, APP, Counter, REALM};

const MINUTE_MS: u64 = 60_000;
/// In one minute. Further ones are only counted.
const MAX_DRY_RUN_EVENTS: usize = 1024;

/// A dry run may object to every request, so each app, user and rule gets one event a minute.
#[derive(Default)]
pub struct DryRuns(Mutex<(u64, HashSet<[String; 3]>)>);

impl DryRuns {
    /// Counts a request that would have been denied, and says whether it is to get an audit event.
    pub fn note(&self, realm: &str, app: &str, subject: &str, rule: &str) -> bool {
        static COUNT: LazyLock<Counter<u64>> = LazyLock::new(|| {
            metrics::counter("rollcall.policy.dry_run_denials", "Requests that a policy on trial would have denied.")
        });
        COUNT.add(1, &labels(realm, app));
        self.is_first_in(clock::steady().0 / MINUTE_MS, [app, subject, rule].map(str::to_owned))
    }

    fn is_first_in(&self, minute: u64, key: [String; 3]) -> bool {
        let (current, seen) = &mut *lock(&self.0);
        if std::mem::replace(current, minute) != minute {
            seen.clear();
        }
        seen.len() < MAX_DRY_RUN_EVENTS && seen.insert(key)
    }
}

pub fn count_error(realm: &str, app: &str) {
    static COUNT: LazyLock<Counter<u64>> = LazyLock::new(|| {
        metrics::counter("rollcall.policy.errors", "Requests denied because a policy could not be evaluated.")
    });
    COUNT.add(1, &labels(realm, app));
}

fn labels(realm: &str, app: &str) -> [KeyValue; 2] {
    [KeyValue::new(REALM, realm.to_owned()), KeyValue::new(APP, app.to_owned())]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_finding_is_recorded_once_a_minute_and_only_so_many_are() {
        let (runs, key) = (DryRuns::default(), |user: usize| [String::new(), user.to_string(), String::new()]);
        assert!(runs.is_first_in(1, key(0)) && !runs.is_first_in(1, key(0)));
        assert_eq!((0..5000).filter(|user| runs.is_first_in(2, key(*user))).count(), MAX_DRY_RUN_EVENTS);
    }
}
