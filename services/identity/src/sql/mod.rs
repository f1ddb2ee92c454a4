//! The users of a database, found by the admin's own queries. What is typed is only ever a parameter.

mod mysql;
#[cfg(feature = "odbc")]
mod odbc;
mod parameters;
mod pooled;
mod postgres;
mod record;

use std::sync::Mutex;

use async_trait::async_trait;
pub use parameters::sql_parameters;
use record::Record;
use rollcall_protocol::crypto::SecretText;
use rollcall_protocol::settings::{SqlDatabase, SqlSettings};

use crate::limits::check_present;
use crate::password::PasswordHash;
use crate::remote::{MAX_GROUPS, locked, vet};
use crate::{Account, Error, Hasher, IdentityStore, Login, fold};

pub const HAS_ODBC: bool = cfg!(feature = "odbc");

const MAX_USERS_FOUND: usize = 10;
/// Costs what `hash_password` does, and matches nothing.
const FIRST_DECOY: &str =
    "$argon2id$v=19$m=19456,t=2,p=1$AAAAAAAAAAAAAAAAAAAAAA$AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA";

/// Each column's name with its values as text: none for NULL, and several for an array.
type Row = Vec<(String, Vec<String>)>;

#[async_trait]
trait Database: Send + Sync {
    /// It stops after one row more than `limit`.
    async fn query(&self, sql: &str, parameter: &str, limit: usize) -> Result<Vec<Row>, Error>;
}

pub(crate) struct SqlStore {
    settings: SqlSettings,
    database: Option<Box<dyn Database>>,
    hasher: Hasher,
    /// The last real hash that was seen, so that unknown names cost what known ones do.
    decoy: Mutex<SecretText>,
}

impl SqlStore {
    pub(crate) fn new(settings: &SqlSettings, hasher: Hasher) -> Self {
        let timeout = settings.timing.timeout;
        let database: Option<Box<dyn Database>> = match &settings.database {
            SqlDatabase::Postgres(server) => Some(Box::new(postgres::open(server, timeout))),
            SqlDatabase::Mysql(server) => Some(Box::new(mysql::open(server, timeout))),
            #[cfg(feature = "odbc")]
            SqlDatabase::Odbc(connection) => Some(Box::new(odbc::Odbc::new(connection.clone(), timeout))),
            #[cfg(not(feature = "odbc"))]
            SqlDatabase::Odbc(_) => None,
        };
        Self { settings: settings.clone(), database, hasher, decoy: Mutex::new(FIRST_DECOY.to_owned().into()) }
    }

    async fn query(&self, name: &str, sql: &str, parameter: &str, limit: usize) -> Result<Vec<Row>, Error> {
        let database = self.database.as_ref().ok_or_else(|| Error::Unavailable("this build has no ODBC".into()))?;
        match database.query(sql, parameter, limit).await {
            Ok(rows) if rows.len() > limit => Err(Error::Unreadable(format!("queries.{name} gave over {limit} rows"))),
            Err(Error::Unavailable(cause)) => Err(Error::Unavailable(format!("queries.{name}: {cause}"))),
            answer => answer,
        }
    }

    /// A database's own matching is looser: MySQL takes `7x` for 7, and `ádá` for `ada`.
    async fn user(
        &self,
        (name, sql): (&str, &str),
        parameter: &str,
        is_meant: impl Fn(&Account) -> bool,
    ) -> Result<Option<Record>, Error> {
        if check_present(parameter).is_err() {
            return Ok(None);
        }
        let rows = self.query(name, sql, parameter, MAX_USERS_FOUND).await?;
        let records = rows.into_iter().map(Record::read).collect::<Result<Vec<_>, _>>();
        let mut records = records.map_err(|why| Error::Unreadable(format!("queries.{name}: {why}")))?;
        records.retain(|record| is_meant(&record.account));
        if records.len() > 1 {
            return Err(Error::Unreadable(format!("queries.{name} gave several rows; make it give one at most")));
        }
        Ok(records.pop())
    }

    async fn user_called(&self, typed: &str) -> Result<Option<Record>, Error> {
        let is_meant = |account: &Account| fold(&account.username) == typed || fold(&account.email) == typed;
        self.user(("userByName", &self.settings.user_by_name), typed, is_meant).await
    }

    async fn account(&self, record: Option<Record>) -> Result<Option<Account>, Error> {
        let Some(Record { mut account, .. }) = record else { return Ok(None) };
        match self.groups(&account.id).await {
            // Whatever is wrong with the groups, a disabled user must be known for one.
            Err(_) if account.disabled => {}
            groups => account.groups = groups?,
        }
        vet(account).map(Some)
    }

    async fn groups(&self, id: &str) -> Result<Vec<String>, Error> {
        let Some(sql) = &self.settings.groups else { return Ok(Vec::new()) };
        let rows = self.query("groups", sql, id, MAX_GROUPS).await?;
        if rows.iter().any(|row| row.len() != 1) {
            return Err(Error::Unreadable("queries.groups gave several columns; select the name alone".into()));
        }
        Ok(rows.into_iter().flatten().flat_map(|(_, names)| names).collect())
    }

    fn usable_hash(&self, record: &Record) -> Option<SecretText> {
        let hash = record.password_hash.clone()?;
        if let Err(why) = PasswordHash::parse(hash.expose()) {
            tracing::warn!(id = record.account.id, %why, "a user's password_hash cannot be used");
            return None;
        }
        *locked(&self.decoy) = hash.clone();
        Some(hash)
    }
}

#[async_trait]
impl IdentityStore for SqlStore {
    async fn by_id(&self, id: &str) -> Result<Option<Account>, Error> {
        self.account(self.user(("userById", &self.settings.user_by_id), id, |account| account.id == id).await?).await
    }

    async fn by_name(&self, username: &str) -> Result<Option<Account>, Error> {
        self.account(self.user_called(username).await?).await
    }

    async fn log_in(&self, username: &str, password: &str) -> Result<Login, Error> {
        let record = self.user_called(username).await?;
        let own = record.as_ref().and_then(|record| self.usable_hash(record));
        let hash = own.clone().unwrap_or_else(|| locked(&self.decoy).clone());
        if self.hasher.verify(password, &hash).await? && own.is_some() {
            return Ok(Login::of(self.account(record).await?, true));
        }
        Ok(Login::of(record.map(|record| record.account), false))
    }

    /// Runs each query, so that a mistake in one shows before anybody logs in.
    async fn probe(&self) -> Result<(), Error> {
        let SqlSettings { user_by_name, user_by_id, groups, .. } = &self.settings;
        let queries = [("userByName", Some(user_by_name)), ("userById", Some(user_by_id)), ("groups", groups.as_ref())];
        for (name, sql) in queries {
            let Some(sql) = sql else { continue };
            // As an id it suits both a number and text.
            if let Err(error @ Error::Unavailable(_)) = self.query(name, sql, "0", MAX_GROUPS).await {
                return Err(error);
            }
        }
        Ok(())
    }
}

fn odd_type(column: &str, kind: &str) -> Error {
    Error::Unreadable(format!("the column {column} is of type {kind}; cast it to text"))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_first_decoy_takes_work() {
        assert!(super::PasswordHash::parse(super::FIRST_DECOY).is_ok_and(|hash| hash.memory_kib() == 19456));
    }
}
