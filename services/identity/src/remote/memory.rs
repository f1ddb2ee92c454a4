//! The last answers of a remote store, and how long each may be used. No I/O.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use rollcall_protocol::settings::StoreTiming;
use tokio::time::Instant;

use crate::{Account, Error};

const MAX_BYTES: usize = 64 << 20;
/// About what an entry, and a string, take besides their text.
const ENTRY_BYTES: usize = 400;
const STRING_BYTES: usize = 32;

#[derive(Default)]
pub(super) struct Memory {
    entries: HashMap<String, Entry>,
    bytes: usize,
}

#[derive(Clone)]
pub(super) struct Entry {
    /// Only an enabled user is kept, so that one who is let back in need not wait.
    pub account: Option<Arc<Account>>,
    /// When the last answer was asked for, or else the first attempt was made.
    pub as_of: Instant,
    /// When the user's sign-ons were last reviewed against a new reading.
    pub reread_at: Option<Instant>,
}

impl Memory {
    pub(super) fn get(&self, id: &str) -> Option<&Entry> {
        self.entries.get(id)
    }

    /// An answer that was asked for earlier never replaces a later one.
    pub(super) fn note(&mut self, id: &str, account: Option<Arc<Account>>, asked: Instant) {
        let known = self.get(id);
        if known.is_none_or(|known| known.as_of <= asked) {
            let account = account.filter(|account| !account.disabled);
            let reread_at = known.filter(|known| known.account == account).and_then(|known| known.reread_at);
            self.put(id, Entry { account, as_of: asked, reread_at });
        }
    }

    pub(super) fn note_reread(&mut self, id: &str, at: Instant) {
        if let Some(entry) = self.entries.get_mut(id) {
            entry.reread_at = Some(at);
        }
    }

    /// What to go on with when the store gives no answer.
    pub(super) fn fall_back(
        &mut self,
        id: &str,
        error: Error,
        timing: StoreTiming,
        now: Instant,
    ) -> Result<Arc<Account>, Error> {
        match self.get(id) {
            Some(entry) if now - entry.as_of >= timing.reread_interval + timing.outage_grace => {
                Err(Error::Lost(error.cause()))
            }
            Some(entry) => entry.account.clone().ok_or(error),
            None => {
                self.put(id, Entry { account: None, as_of: now, reread_at: None });
                Err(error)
            }
        }
    }

    pub(super) fn forget_older_than(&mut self, age: Duration, now: Instant) {
        self.keep(|entry| now - entry.as_of <= age);
    }

    fn put(&mut self, id: &str, entry: Entry) {
        self.bytes += weight(id, &entry);
        self.bytes -= self.entries.insert(id.to_owned(), entry).map_or(0, |old| weight(id, &old));
        while self.bytes > MAX_BYTES {
            let mut ages: Vec<_> = self.entries.values().map(|entry| entry.as_of).collect();
            let (_, &mut oldest_tenth, _) = ages.select_nth_unstable(self.entries.len() / 10);
            self.keep(|entry| entry.as_of > oldest_tenth);
        }
    }

    fn keep(&mut self, wanted: impl Fn(&Entry) -> bool) {
        let dropped = self.entries.extract_if(|_, entry| !wanted(entry));
        self.bytes -= dropped.map(|(id, entry)| weight(&id, &entry)).sum::<usize>();
    }
}

fn weight(id: &str, entry: &Entry) -> usize {
    let texts = entry.account.iter().flat_map(|account| {
        let attributes = account.attributes.iter().flat_map(|(name, values)| values.iter().chain([name]));
        [&account.username, &account.name, &account.email].into_iter().chain(&account.groups).chain(attributes)
    });
    ENTRY_BYTES + id.len() + texts.map(|text| text.len() + STRING_BYTES).sum::<usize>()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 32, ..Default::default() })]

        #[test]
        fn it_stays_within_its_bound_and_keeps_the_newest(ids in proptest::collection::vec(0..40u8, 1..100)) {
            let large = Arc::new(Account { name: "n".repeat(MAX_BYTES / 16), ..Account::default() });
            let (mut memory, start) = (Memory::default(), Instant::now());
            for (second, id) in (0..).zip(ids.iter().map(u8::to_string)) {
                memory.note(&id, Some(large.clone()), start + Duration::from_secs(second));
                prop_assert!(memory.bytes <= MAX_BYTES && memory.get(&id).is_some());
                prop_assert_eq!(memory.bytes, memory.entries.iter().map(|(id, entry)| weight(id, entry)).sum::<usize>());
            }
        }
    }

    #[test]
    fn a_slow_answer_does_not_bring_back_a_deleted_user() {
        let (mut memory, earlier) = (Memory::default(), Instant::now());
        memory.note("7", None, earlier + Duration::from_secs(1));
        memory.note("7", Some(Arc::default()), earlier);
        assert!(memory.get("7").unwrap().account.is_none());
    }
}
