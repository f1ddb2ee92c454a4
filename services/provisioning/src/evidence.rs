//! Whether a reading of a store may be believed when it takes something away.
//!
//! A wrong search base, a lost grant or a truncated export makes a store answer "nobody" without any error. So a
//! missing user counts only beside one who is there, and missing groups only beside somebody's groups.

use std::collections::HashSet;

use rollcall_identity::{Reading, User};

/// What one pass over the stores has shown of them.
#[derive(Default)]
pub struct Evidence {
    with_users: HashSet<String>,
    with_groups: HashSet<String>,
}

/// Where a user stands with one app.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing<'a> {
    Entitled(&'a User),
    Excluded,
    /// Their accounts stay as they are.
    Doubtful,
}

impl Evidence {
    pub fn note(&mut self, subject: &str, reading: &Reading) {
        if *reading != Reading::Absent {
            self.with_users.insert(store_of(subject).to_owned());
        }
        if matches!(reading, Reading::Present(user) if !user.groups.is_empty()) {
            self.with_groups.insert(store_of(subject).to_owned());
        }
    }

    pub fn forget(&mut self, store: &str) {
        self.with_users.remove(store);
        self.with_groups.remove(store);
    }

    pub fn standing<'a>(
        &self,
        subject: &str,
        reading: &'a Reading,
        has_access: bool,
        had_groups: bool,
    ) -> Standing<'a> {
        let store = store_of(subject);
        match reading {
            Reading::Absent if !self.with_users.contains(store) => Standing::Doubtful,
            Reading::Present(_) if had_groups && !self.with_groups.contains(store) => Standing::Doubtful,
            Reading::Present(user) if has_access => Standing::Entitled(user),
            _ => Standing::Excluded,
        }
    }
}

fn store_of(subject: &str) -> &str {
    subject.split(':').next().unwrap_or_default()
}
