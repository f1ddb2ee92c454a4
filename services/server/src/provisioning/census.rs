//! Reading the realm's users for provisioning.

use std::collections::{BTreeMap, BTreeSet};

use futures::StreamExt;
use rollcall_identity::{Error, Reading, User};
use rollcall_protocol::credentials::is_service_account;
use rollcall_provisioning::Evidence;

use crate::realm::Realm;
use crate::server::Server;

/// Half of what a remote store allows for requests, which must not wait for this.
const READS_AT_ONCE: usize = rollcall_identity::CALLS_AT_ONCE / 2;

const WITNESSES: usize = 3;

/// A user who could not be read is not in it, so nothing is decided about them.
#[derive(Default)]
pub(crate) struct Census {
    pub(super) readings: BTreeMap<String, Reading>,
    pub(super) evidence: Evidence,
    pub unread_stores: BTreeSet<String>,
}

impl Census {
    /// Everyone in the stores that can list their users.
    pub(crate) async fn of_listed(realm: &Realm) -> Self {
        let mut census = Self::default();
        for store in &realm.settings().stores {
            match realm.directory.listed(&store.name).await {
                Ok(listed) => listed.into_iter().for_each(|(subject, reading)| census.note(subject, Ok(reading))),
                Err(error) => census.note(store.name.clone(), Err(error)),
            }
        }
        census
    }

    pub(crate) fn users(&self) -> impl Iterator<Item = &User> {
        self.readings
            .values()
            .filter_map(|reading| if let Reading::Present(user) = reading { Some(user) } else { None })
    }

    pub(super) async fn add_subjects(&mut self, server: &Server, realm: &Realm, mut subjects: BTreeSet<String>) {
        subjects.retain(|subject| !self.readings.contains_key(subject) && !is_service_account(subject));
        let (foreign, subjects): (Vec<_>, Vec<_>) = subjects.into_iter().partition(|it| is_foreign(realm, it));
        for subject in foreign {
            self.add_foreign(server, realm, subject).await;
        }
        let read = |subject: String| async move { (realm.directory.read(&subject).await, subject) };
        let mut readings = futures::stream::iter(subjects).map(read).buffer_unordered(READS_AT_ONCE);
        while let Some((reading, subject)) = readings.next().await {
            self.note(subject, reading);
        }
    }

    /// A name that finds nobody shows nothing: it is the subject that an account is kept by.
    pub(super) async fn add_names(&mut self, realm: &Realm, names: BTreeSet<String>) {
        let known: BTreeSet<_> = self.users().map(|user| user.username.to_lowercase()).collect();
        for name in names.into_iter().filter(|name| !known.contains(&name.to_lowercase())) {
            if let Some(user) = realm.user_called(&name).await {
                self.note(user.subject.clone(), Ok(Reading::Present(user)));
            }
        }
    }

    /// A remote store's users may have come from memory, from before it lost them. So where it lacks somebody or their
    /// groups, only a witness who is read after that counts as evidence.
    pub(super) async fn confirm(&mut self, realm: &Realm) {
        let has_groups = |reading: &Reading| matches!(reading, Reading::Present(user) if !user.groups.is_empty());
        for store in realm.settings().stores.iter().filter(|store| store.source.timing().is_some()) {
            let prefix = format!("{}:", store.name);
            let mut own = Vec::from_iter(self.readings.iter().filter(|(subject, _)| subject.starts_with(&prefix)));
            if own.iter().all(|(_, reading)| has_groups(reading)) {
                continue;
            }
            own.retain(|(_, reading)| **reading != Reading::Absent);
            own.sort_by_key(|(_, reading)| !has_groups(reading));
            self.evidence.forget(&store.name);
            for (subject, _) in own.into_iter().take(WITNESSES) {
                if let Ok(reading) = realm.directory.read_now(subject).await {
                    self.evidence.note(subject, &reading);
                }
            }
        }
    }

    /// All that is known of another realm's user is in their latest sign-on. With none, nothing is decided about them.
    async fn add_foreign(&mut self, server: &Server, realm: &Realm, subject: String) {
        let latest = server.view.rows_of(&subject).map(|(_, row)| row.sign_on).max_by_key(|row| row.created_ms);
        let Some(row) = latest else { return };
        if let Ok(Some(user)) = realm.user_of(&row).await {
            self.note(subject, Ok(Reading::Present(user)));
        }
    }

    fn note(&mut self, subject: String, reading: Result<Reading, Error>) {
        match reading {
            Ok(reading) => {
                self.evidence.note(&subject, &reading);
                self.readings.insert(subject, reading);
            }
            Err(error) => {
                let store = subject.split(':').next().unwrap_or_default();
                if self.unread_stores.insert(store.to_owned()) {
                    tracing::warn!(store, %error, "users could not be read; their accounts in apps stay as they are");
                }
            }
        }
    }
}

fn is_foreign(realm: &Realm, subject: &str) -> bool {
    let mut trusted = realm.settings().across_realms.iter().flat_map(|across| &across.trust);
    trusted.any(|other| subject.starts_with(&other.qualify("")))
}
