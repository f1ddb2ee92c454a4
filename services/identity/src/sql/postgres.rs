//! PostgreSQL.

use std::time::Duration;

use async_trait::async_trait;
use futures::{StreamExt, TryStreamExt};
use rollcall_protocol::crypto;
use rollcall_protocol::settings::{SqlServer, StoreTransport};
use sqlx::postgres::{PgColumn, PgConnectOptions, PgConnection, PgRow, PgSslMode, PgTypeKind};
use sqlx::{AssertSqlSafe, Column, Executor, Postgres, Row as _, SqlSafeStr, Statement, TypeInfo, ValueRef};

use super::pooled::{Dialect, Pooled, explain};
use super::{Row, odd_type};
use crate::Error;

pub(super) fn open(server: &SqlServer, timeout: Duration) -> Pooled<Postgres> {
    let options = PgConnectOptions::new_without_pgpass()
        .host(&server.host)
        .port(server.port)
        .database(&server.database)
        .username(&server.username)
        .password(server.password.as_ref().map_or("", |password| password.expose()))
        .application_name("rollcall");
    let options = match &server.transport {
        StoreTransport::Plaintext => options.ssl_mode(PgSslMode::Disable),
        StoreTransport::Tls { authorities_pem: None } => options.ssl_mode(PgSslMode::VerifyFull),
        StoreTransport::Tls { authorities_pem: Some(pem) } => {
            options.ssl_mode(PgSslMode::VerifyFull).ssl_root_cert_from_pem(pem.clone().into())
        }
    };
    Pooled::new(options, timeout)
}

#[async_trait]
impl Dialect for Postgres {
    async fn rows(connection: &mut PgConnection, sql: &str, parameter: &str, most: usize) -> Result<Vec<Row>, Error> {
        // The server says what type the parameter has, so that `id = $1` needs no cast and can use its index.
        let statement = connection.prepare(AssertSqlSafe(sql.to_owned()).into_sql_str()).await.map_err(explain)?;
        let types = statement.parameters().and_then(|types| types.left()).unwrap_or_default();
        let [kind] = types else { return Err(Error::Unavailable("the only parameter is $1".into())) };
        let query = statement.query();
        // What does not fit the type becomes NULL, which matches nothing.
        let query = match kind.name() {
            "INT2" => query.bind(parameter.parse::<i16>().ok()),
            "INT4" => query.bind(parameter.parse::<i32>().ok()),
            "INT8" => query.bind(parameter.parse::<i64>().ok()),
            "UUID" => query.bind(u128::from_str_radix(&parameter.replace('-', ""), 16).ok().map(u128::to_be_bytes)),
            _ if is_text(kind) => query.bind(parameter),
            other => return Err(Error::Unavailable(format!("$1 is of type {other}; write $1::text::{other}"))),
        };
        let rows: Vec<_> = query.fetch(connection).take(most).try_collect().await.map_err(explain)?;
        let cell = |row, column: &PgColumn| Ok((column.name().to_owned(), values(row, column)?));
        rows.iter().map(|row| row.columns().iter().map(|column| cell(row, column)).collect()).collect()
    }
}

fn is_text(kind: &sqlx::postgres::PgTypeInfo) -> bool {
    ["TEXT", "VARCHAR", "CHAR", "NAME", "citext"].contains(&kind.name()) || matches!(kind.kind(), PgTypeKind::Enum(_))
}

fn values(row: &PgRow, column: &PgColumn) -> Result<Vec<String>, Error> {
    let (index, kind) = (column.ordinal(), column.type_info());
    if row.try_get_raw(index).map_err(explain)?.is_null() {
        return Ok(Vec::new());
    }
    let text = match kind.name() {
        "BOOL" => row.try_get::<bool, _>(index).map(|value| value.to_string()),
        "INT2" | "INT4" | "INT8" => row.try_get_unchecked::<i64, _>(index).map(|value| value.to_string()),
        "UUID" => row.try_get_unchecked::<&[u8], _>(index).map(|uuid| {
            [0..4, 4..6, 6..8, 8..10, 10..16].map(|part| uuid.get(part).map(crypto::hex).unwrap_or_default()).join("-")
        }),
        "TEXT[]" | "VARCHAR[]" => {
            let items = row.try_get::<Vec<Option<String>>, _>(index).map_err(explain)?;
            return Ok(items.into_iter().flatten().collect());
        }
        _ if is_text(kind) => row.try_get_unchecked(index),
        other => return Err(odd_type(column.name(), other)),
    };
    text.map(|text| vec![text]).map_err(explain)
}
