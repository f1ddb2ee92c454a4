//! What the drivers for PostgreSQL and MySQL share: the pool and its time limits.

use std::time::Duration;

use async_trait::async_trait;
use sqlx::pool::PoolOptions;
use sqlx::{Connection, Pool};
use tokio::time::timeout;

use super::{Database, Row};
use crate::Error;
use crate::remote::too_slow;

const MAX_CONNECTIONS: u32 = 10;
/// Firewalls forget idle connections without a word.
const MAX_IDLE: Duration = Duration::from_secs(60);

#[async_trait]
pub(super) trait Dialect: sqlx::Database {
    async fn rows(
        connection: &mut Self::Connection,
        sql: &str,
        parameter: &str,
        most: usize,
    ) -> Result<Vec<Row>, Error>;
}

pub(super) struct Pooled<D: Dialect> {
    pool: Pool<D>,
    timeout: Duration,
}

impl<D: Dialect> Pooled<D> {
    pub(super) fn new(options: <D::Connection as Connection>::Options, timeout: Duration) -> Self {
        let pool = PoolOptions::new().max_connections(MAX_CONNECTIONS).acquire_timeout(timeout).idle_timeout(MAX_IDLE);
        Self { pool: pool.connect_lazy_with(options), timeout }
    }
}

#[async_trait]
impl<D: Dialect> Database for Pooled<D> {
    async fn query(&self, sql: &str, parameter: &str, limit: usize) -> Result<Vec<Row>, Error> {
        let mut connection = self.pool.acquire().await.map_err(explain)?;
        let rows = timeout(self.timeout, D::rows(&mut connection, sql, parameter, limit + 1)).await;
        // The pool would wait, with no limit, for the rest of the answer.
        if !matches!(&rows, Ok(Ok(rows)) if rows.len() <= limit) {
            drop(connection.detach());
        }
        rows.unwrap_or_else(|_| Err(too_slow()))
    }
}

pub(super) fn explain(error: sqlx::Error) -> Error {
    Error::Unavailable(match error {
        sqlx::Error::PoolTimedOut => "the database refuses connections, or does not answer in time".into(),
        error => error.to_string(),
    })
}
