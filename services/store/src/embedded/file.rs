//! The embedded store's file: a redb database with a table of entries and a table of counters.

use std::path::Path;
use std::time::Duration;

use redb::{Database, DatabaseError, ReadableDatabase, ReadableTable, TableDefinition};
use rollcall_protocol::crypto;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;

use crate::{Change, Commit, Entry, Error, Revision, Write};

const FORMAT: u64 = 1;
/// Each key's revision, the time after which it is garbage, and its value.
const ENTRIES: TableDefinition<&str, (u64, u64, &[u8])> = TableDefinition::new("entries");
const COUNTERS: TableDefinition<&str, u64> = TableDefinition::new("counters");
const COLLECT_EVERY: Duration = Duration::from_secs(2);

pub(super) struct File {
    database: Database,
    epoch: u64,
    revision: Revision,
    collect_at: Timestamp,
}

impl File {
    pub(super) fn open(path: &Path) -> Result<Self, Error> {
        let database = Database::create(path).map_err(|error| {
            let advice = match error {
                DatabaseError::DatabaseAlreadyOpen => "another process is using it; stop that one".to_owned(),
                other => format!("{other}; restore it, or move it away to start with nobody signed on"),
            };
            Error::Unusable(format!("cannot open {}: {advice}", path.display()))
        })?;
        Self::load(database)
    }

    pub(super) fn in_memory() -> Result<Self, Error> {
        let database = Database::builder().create_with_backend(redb::backends::InMemoryBackend::new());
        Self::load(database.map_err(|error| Error::Unusable(error.to_string()))?)
    }

    fn load(database: Database) -> Result<Self, Error> {
        let [format, epoch, revision] =
            counters(&database).map_err(|error| Error::Unusable(format!("cannot read the store: {error}")))?;
        if format != FORMAT {
            return Err(Error::Unusable(format!(
                "the store has format {format}; run the newer Rollcall that wrote it"
            )));
        }
        Ok(Self { database, epoch, revision, collect_at: Timestamp(0) })
    }

    pub(super) fn epoch(&self) -> u64 {
        self.epoch
    }

    pub(super) fn revision(&self) -> Revision {
        self.revision
    }

    pub(super) fn get(&self, key: &str) -> Result<Option<Entry>, redb::Error> {
        Ok(self.database.begin_read()?.open_table(ENTRIES)?.get(key)?.map(|found| entry(key, found.value())))
    }

    pub(super) fn list(&self, prefix: &str) -> Result<Vec<Entry>, redb::Error> {
        let mut entries = Vec::new();
        for found in self.database.begin_read()?.open_table(ENTRIES)?.range(prefix..)? {
            let (key, stored) = found?;
            if !key.value().starts_with(prefix) {
                break;
            }
            entries.push(entry(key.value(), stored.value()));
        }
        Ok(entries)
    }

    /// Applies the commits in one write to disk. Garbage is collected here, since only writes make it pile up.
    pub(super) fn write(&mut self, commits: Vec<Commit>) -> Result<(Vec<Option<Revision>>, Vec<Change>), redb::Error> {
        let now = clock::now();
        let transaction = self.database.begin_write()?;
        let mut table = transaction.open_table(ENTRIES)?;
        let (mut revision, mut outcomes, mut changes) = (self.revision, Vec::new(), Vec::new());
        if now >= self.collect_at {
            self.collect_at = now + COLLECT_EVERY;
            for garbage in table.extract_if(.., |_, (_, garbage_after, _)| garbage_after < now.0)? {
                changes.push(Change::Delete(garbage?.0.value().to_owned()));
                revision = self.revision + 1;
            }
        }
        for commit in commits {
            let mut holds = true;
            for (key, expected) in &commit.guards {
                holds &= table.get(key.as_str())?.map(|found| found.value().0) == *expected;
            }
            revision += u64::from(holds);
            outcomes.push(holds.then_some(revision));
            for write in commit.writes.into_iter().filter(|_| holds) {
                match write {
                    Write::Put { key, value, keep_for } => {
                        let garbage_after = keep_for.map_or(Timestamp::NEVER, |span| now + span);
                        table.insert(key.as_str(), (revision, garbage_after.0, value.as_slice()))?;
                        changes.push(Change::Put(Entry { key, value, revision }));
                    }
                    Write::Delete { key } if table.remove(key.as_str())?.is_some() => changes.push(Change::Delete(key)),
                    Write::Delete { .. } => {}
                }
            }
        }
        drop(table);
        if changes.is_empty() {
            transaction.abort()?;
            return Ok((outcomes.into_iter().map(|held| held.map(|_| self.revision)).collect(), changes));
        }
        transaction.open_table(COUNTERS)?.insert("revision", revision)?;
        transaction.commit()?;
        self.revision = revision;
        Ok((outcomes, changes))
    }
}

/// The format, epoch and revision, which a new file is given first.
fn counters(database: &Database) -> Result<[u64; 3], redb::Error> {
    let transaction = database.begin_write()?;
    let mut values = [FORMAT, u64::from_be_bytes(crypto::random()), 1];
    let mut table = transaction.open_table(COUNTERS)?;
    for (name, value) in ["format", "epoch", "revision"].into_iter().zip(&mut values) {
        *value = table.get(name)?.map_or(*value, |stored| stored.value());
        table.insert(name, *value)?;
    }
    drop(table);
    if matches!(values, [FORMAT, ..]) {
        transaction.open_table(ENTRIES)?;
        transaction.commit()?;
    }
    Ok(values)
}

fn entry(key: &str, (revision, _, value): (u64, u64, &[u8])) -> Entry {
    Entry { key: key.to_owned(), value: value.to_vec(), revision }
}
