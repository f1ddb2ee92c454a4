//! The servers' part in the adaptive cache: they take filters' reports of visits, and give each entry its period.

mod instruments;
mod records;

use std::collections::{BTreeSet, HashMap};
use std::sync::Mutex;

use rollcall_cache::branch::{self, TimeZone};
use rollcall_cache::{Span, Tree, Visit};
use rollcall_protocol::control::{CacheTerms, VisitReport};
use rollcall_protocol::crypto;
use rollcall_protocol::ids::{AppId, RealmId};
use rollcall_protocol::stored::VisitTag;
use rollcall_protocol::time::{Timestamp, millis};
use rollcall_runtime::{clock, lock};

use self::instruments::Instruments;
pub(crate) use self::records::Records;
use crate::realm::Realm;
use crate::server::{Failure, Server};
use crate::sign_ons::Live;
use crate::turns::Turns;

/// Each failed attempt means that another replica got its report in.
const MAX_ATTEMPTS: usize = 16;

pub(crate) struct Learning {
    /// As last read, so that an identity needs no call to the store.
    trees: Mutex<HashMap<AppId, Tree>>,
    /// One update of an app at a time, since a second could only lose the race.
    updates: Turns,
    pub instruments: Instruments,
}

impl Learning {
    pub(crate) fn new(realm: &RealmId) -> Self {
        Self { trees: Mutex::default(), updates: Turns::new(1), instruments: Instruments::new(realm) }
    }
}

impl Server {
    /// For an entry that a filter is about to keep.
    pub(crate) fn cache_terms(&self, live: &Live, app: &AppId) -> CacheTerms {
        let (realm, settings) = (&live.realm, &live.realm.settings().identity_cache);
        let keys = branch::of_user(live.row.address.parse().ok(), &settings.attributes, &live.user.attributes);
        let branch = branch::at(clock::now(), &time_zone(realm), &keys);
        let period = lock(&self.learning.trees).get(app).unwrap_or(&Tree::default()).period(&branch, settings);
        let pseudonym = realm.key_for("visitor").mac(&[app.as_str().as_bytes(), live.user.subject.as_bytes()]);
        let tag = VisitTag { visitor: u64::from_be_bytes(crypto::prefix(&pseudonym)), keys };
        CacheTerms { period_ms: millis(period), visit_tag: realm.keys().seal_message(&tag_purpose(app), &tag) }
    }

    /// A filter can tell only of users whom it was told about, and only its own app's tree learns from it.
    pub(crate) async fn take_visits(&self, app: &AppId, report: &VisitReport) -> Result<(), Failure> {
        let (realm, now, purpose) = (self.realm(), clock::now(), tag_purpose(app));
        let ago = |age: u64| Timestamp(now.0.saturating_sub(age));
        let visits = report.visits.iter().filter_map(|visit| {
            let VisitTag { visitor, keys } = realm.keys().open_message(&purpose, &visit.tag)?;
            let span = Span { first: ago(visit.first_age_ms.max(visit.last_age_ms)), last: ago(visit.last_age_ms) };
            Some(Visit { visitor, span, keys })
        });
        self.learn(&realm, app, &visits.collect::<Vec<_>>()).await
    }

    /// The ledger and the tree change in one guarded commit, so each visit is counted once, by whichever replica.
    async fn learn(&self, realm: &Realm, app: &AppId, visits: &[Visit]) -> Result<(), Failure> {
        let _turn = self.learning.updates.take(app.as_str().as_bytes()).await?;
        let settings = &realm.settings().identity_cache;
        for _ in 0..MAX_ATTEMPTS {
            let (before, now) = (Records::read(self, app).await?, clock::now());
            let (mut ledger, mut tree) = (before.ledger.clone(), before.tree.clone());
            visits.iter().for_each(|visit| ledger.record(visit.clone(), settings, now));
            let learnt = tree.learn_finished(&mut ledger, &time_zone(realm), settings, now);
            let commit = before.replace(app, ledger, &tree, settings);
            if commit.writes.is_empty() || self.writer.commit(commit).await?.is_some() {
                self.learning.instruments.learnt(app, learnt);
                lock(&self.learning.trees).insert(app.clone(), tree);
                return Ok(());
            }
        }
        Err(Failure::Unavailable(format!("too many servers are recording visits to {app} at once")))
    }

    /// Picks up what other replicas have learnt, and finishes visits after which no report has come.
    pub(crate) async fn keep_learning(&self) {
        loop {
            let realm = self.realm();
            let pause = match self.tend_trees(&realm).await {
                Ok(()) => realm.settings().identity_cache.report_interval(),
                Err(failure) => {
                    tracing::debug!(?failure, "the cache's trees could not be read; retrying");
                    realm.settings().identity_cache.report_interval() / 10
                }
            };
            let _ = tokio::time::timeout(pause, self.await_settings_after(realm.generation())).await;
        }
    }

    async fn tend_trees(&self, realm: &Realm) -> Result<(), Failure> {
        let trees = records::all_trees(self).await?;
        // The tree of a deleted app ages like any other, until nothing is left of it.
        let filtered = realm.settings().apps.iter().filter(|(_, app)| app.filter.is_some());
        let apps: BTreeSet<_> = trees.keys().chain(filtered.map(|(id, _)| id)).cloned().collect();
        *lock(&self.learning.trees) = trees;
        let mut outcome = Ok(());
        for app in &apps {
            // One unreadable record must not hold up the other apps.
            outcome = outcome.and(self.learn(realm, app, &[]).await);
        }
        outcome
    }
}

fn tag_purpose(app: &AppId) -> String {
    format!("visit tag {app}")
}

fn time_zone(realm: &Realm) -> TimeZone {
    rollcall_policy::time_zone(&realm.settings().time_zone).unwrap_or(TimeZone::UTC)
}
