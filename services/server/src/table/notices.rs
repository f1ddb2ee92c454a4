//! Which stored logout notices are due: those whose pass is in no row.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use rollcall_protocol::ids::{PassId, SignOnId};
use rollcall_protocol::stored;
use rollcall_protocol::time::Timestamp;

#[derive(Default)]
pub(crate) struct Notices {
    stored: HashMap<PassId, Waiting>,
    /// By app, and then by the time of the next attempt.
    owed: BTreeMap<String, BTreeSet<(Timestamp, SignOnId, PassId)>>,
}

struct Waiting {
    app: String,
    sign_on: SignOnId,
    not_before: Timestamp,
}

impl Notices {
    /// Up to `limit` for each app.
    pub(crate) fn due(&self, now: Timestamp, limit: usize) -> Vec<(String, SignOnId, PassId)> {
        let mut due = Vec::new();
        for (app, owed) in &self.owed {
            let ripe = owed.iter().take_while(|(not_before, ..)| *not_before <= now).take(limit);
            due.extend(ripe.map(|&(_, id, pass)| (app.clone(), id, pass)));
        }
        due
    }

    pub(crate) fn backlog(&self, app: &str) -> usize {
        self.owed.get(app).map_or(0, BTreeSet::len)
    }

    pub(super) fn set(&mut self, sign_on: SignOnId, pass: PassId, record: Option<stored::Notices>, is_held: bool) {
        self.set_held(pass, true);
        self.stored.remove(&pass);
        let Some(record) = record else { return };
        self.stored.insert(pass, Waiting { app: record.app, sign_on, not_before: Timestamp(record.not_before_ms) });
        self.set_held(pass, is_held);
    }

    pub(super) fn set_held(&mut self, pass: PassId, is_held: bool) {
        let Some(Waiting { app, sign_on, not_before }) = self.stored.get(&pass) else { return };
        let entry = (*not_before, *sign_on, pass);
        if !is_held {
            self.owed.entry(app.clone()).or_default().insert(entry);
        } else if self.owed.get_mut(app).is_some_and(|owed| owed.remove(&entry) && owed.is_empty()) {
            self.owed.remove(app);
        }
    }
}
