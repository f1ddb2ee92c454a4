//! MySQL and MariaDB.

use std::time::Duration;

use async_trait::async_trait;
use futures::{StreamExt, TryStreamExt};
use rollcall_protocol::settings::{SqlServer, StoreTransport};
use sqlx::mysql::{MySqlColumn, MySqlConnectOptions, MySqlConnection, MySqlRow, MySqlSslMode};
use sqlx::{AssertSqlSafe, Column, Executor, MySql, Row as _, SqlSafeStr, Statement, TypeInfo, ValueRef};

use super::pooled::{Dialect, Pooled, explain};
use super::{Row, odd_type};
use crate::Error;

pub(super) fn open(server: &SqlServer, timeout: Duration) -> Pooled<MySql> {
    let mut options = MySqlConnectOptions::new()
        .host(&server.host)
        .port(server.port)
        .database(&server.database)
        .username(&server.username);
    if let Some(password) = &server.password {
        options = options.password(password.expose());
    }
    let options = match &server.transport {
        StoreTransport::Plaintext => options.ssl_mode(MySqlSslMode::Disabled),
        StoreTransport::Tls { authorities_pem: None } => options.ssl_mode(MySqlSslMode::VerifyIdentity),
        StoreTransport::Tls { authorities_pem: Some(pem) } => {
            options.ssl_mode(MySqlSslMode::VerifyIdentity).ssl_ca_from_pem(pem.clone().into())
        }
    };
    Pooled::new(options, timeout)
}

#[async_trait]
impl Dialect for MySql {
    async fn rows(
        connection: &mut MySqlConnection,
        sql: &str,
        parameter: &str,
        most: usize,
    ) -> Result<Vec<Row>, Error> {
        let statement = connection.prepare(AssertSqlSafe(sql.to_owned()).into_sql_str()).await.map_err(explain)?;
        let marks = statement.parameters().and_then(|count| count.right()).unwrap_or(1);
        let query = (0..marks).fold(statement.query(), |query, _| query.bind(parameter));
        let rows: Vec<_> = query.fetch(connection).take(most).try_collect().await.map_err(explain)?;
        let cell = |row, column: &MySqlColumn| Ok((column.name().to_owned(), Vec::from_iter(value(row, column)?)));
        rows.iter().map(|row| row.columns().iter().map(|column| cell(row, column)).collect()).collect()
    }
}

fn value(row: &MySqlRow, column: &MySqlColumn) -> Result<Option<String>, Error> {
    let index = column.ordinal();
    if row.try_get_raw(index).map_err(explain)?.is_null() {
        return Ok(None);
    }
    let text = row.try_get::<Vec<u8>, _>(index).ok().and_then(|bytes| String::from_utf8(bytes).ok());
    let text = text
        .or_else(|| row.try_get::<i64, _>(index).ok().map(|number| number.to_string()))
        .or_else(|| row.try_get::<u64, _>(index).ok().map(|number| number.to_string()));
    text.map(Some).ok_or_else(|| odd_type(column.name(), column.type_info().name()))
}
