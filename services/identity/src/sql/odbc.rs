//! Any database with an ODBC driver. Drivers block, so each query has a thread.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use odbc_api::{Connection, ConnectionOptions, Cursor, IntoParameter, ResultSetMetadata};
use rollcall_protocol::crypto::SecretText;
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::{Database, Row, sql_parameters};
use crate::Error;
use crate::remote::{locked, too_slow};

const MAX_CONNECTIONS: usize = 10;

pub(super) struct Odbc {
    pool: Arc<Pool>,
    /// A thread keeps its turn until the driver returns, so a driver that hangs cannot take every thread.
    turns: Arc<Semaphore>,
    timeout: Duration,
}

struct Pool {
    connection_string: SecretText,
    timeout_seconds: u16,
    idle: Mutex<Vec<Connection<'static>>>,
}

impl Odbc {
    pub(super) fn new(connection_string: SecretText, timeout: Duration) -> Self {
        let timeout_seconds = u16::try_from(timeout.as_secs()).unwrap_or(u16::MAX).max(1);
        let pool = Arc::new(Pool { connection_string, timeout_seconds, idle: Mutex::default() });
        Self { pool, turns: Arc::new(Semaphore::new(MAX_CONNECTIONS)), timeout }
    }
}

#[async_trait]
impl Database for Odbc {
    async fn query(&self, sql: &str, parameter: &str, limit: usize) -> Result<Vec<Row>, Error> {
        let (pool, sql, parameter) = (self.pool.clone(), sql.to_owned(), parameter.to_owned());
        let query = async {
            let turn = self.turns.clone().acquire_owned().await.ok()?;
            let query = move || {
                let _turn = turn;
                pool.query(&sql, &parameter, limit + 1).map_err(|error| Error::Unavailable(error.to_string()))
            };
            tokio::task::spawn_blocking(query).await.ok()
        };
        timeout(self.timeout, query).await.ok().flatten().unwrap_or_else(|| Err(too_slow()))
    }
}

impl Pool {
    fn query(&self, sql: &str, parameter: &str, most: usize) -> Result<Vec<Row>, odbc_api::Error> {
        let ask = |connection| {
            let rows = self.rows(&connection, sql, parameter, most)?;
            locked(&self.idle).push(connection);
            Ok(rows)
        };
        let idle = locked(&self.idle).pop();
        // It may only have been closed while it was idle.
        if let Some(Ok(rows)) = idle.map(ask) {
            return Ok(rows);
        }
        let options = ConnectionOptions { login_timeout_sec: Some(self.timeout_seconds.into()), ..Default::default() };
        ask(odbc_api::environment()?.connect_with_connection_string(self.connection_string.expose(), options)?)
    }

    fn rows(
        &self,
        connection: &Connection<'_>,
        sql: &str,
        parameter: &str,
        most: usize,
    ) -> Result<Vec<Row>, odbc_api::Error> {
        let parameters: Vec<_> = (0..sql_parameters(sql, false)).map(|_| parameter.into_parameter()).collect();
        let Some(mut cursor) = connection.execute(sql, parameters.as_slice(), Some(self.timeout_seconds.into()))?
        else {
            return Ok(Vec::new());
        };
        let names = cursor.column_names()?.collect::<Result<Vec<_>, _>>()?;
        let (mut rows, mut text) = (Vec::new(), Vec::new());
        while rows.len() < most
            && let Some(mut found) = cursor.next_row()?
        {
            let mut row = Row::new();
            for (column, name) in (1..).zip(&names) {
                let value = found.get_wide_text(column, &mut text)?.then(|| String::from_utf16_lossy(&text));
                row.push((name.clone(), Vec::from_iter(value)));
            }
            rows.push(row);
        }
        Ok(rows)
    }
}
