//! Compiling a SQL store.

use percent_encoding::percent_decode_str;
use rollcall_identity::sql_parameters;
use rollcall_protocol::settings::{SqlDatabase, SqlServer, SqlSettings, StoreSource};
use url::Url;

use super::problem::{Problems, Reason};
use super::secrets::Secrets;
use super::values;
use crate::SqlStore;

const MAX_QUERY_BYTES: usize = 8192;

pub(super) fn store(problems: &mut Problems, field: &str, spec: &SqlStore, secrets: &Secrets) -> Option<StoreSource> {
    let is_postgres = spec.url.as_ref().is_some_and(|url| url.starts_with("postgres"));
    let mut query =
        |name: &str, text: &str| problems.take(&format!("{field}.queries.{name}"), query(text, is_postgres));
    let (by_name, by_id) =
        (query("userByName", &spec.queries.user_by_name), query("userById", &spec.queries.user_by_id));
    let groups = spec.queries.groups.as_ref().and_then(|text| query("groups", text));
    let timing = problems.store_timing(field, spec.timing.as_ref());
    let database = database(problems, field, spec, secrets)?;
    Some(StoreSource::Sql(Box::new(SqlSettings {
        database,
        user_by_name: by_name?,
        user_by_id: by_id?,
        groups,
        timing,
    })))
}

fn database(problems: &mut Problems, field: &str, spec: &SqlStore, secrets: &Secrets) -> Option<SqlDatabase> {
    if let Some(key) = &spec.odbc_secret_ref {
        let field = format!("{field}.odbcSecretRef");
        let is_alone = spec.url.is_none() && spec.password_secret_ref.is_none() && spec.ca_secret_ref.is_none();
        let advice =
            "the connection string says it all; remove url, passwordSecretRef, caSecretRef and insecurePlaintext";
        problems.require(is_alone && !spec.insecure_plaintext, &field, advice);
        if !rollcall_identity::HAS_ODBC {
            let advice = "this build has no ODBC; build with `--features rollcall-identity/odbc`, or use url";
            problems.add(Reason::Unsupported, &field, advice);
        }
        return problems.store_secret(&field, key, secrets).map(SqlDatabase::Odbc);
    }
    let password = spec.password_secret_ref.as_ref();
    let password = password.and_then(|key| problems.store_secret(&format!("{field}.passwordSecretRef"), key, secrets));
    let transport = problems.store_transport(field, spec.insecure_plaintext, spec.ca_secret_ref.as_ref(), secrets);
    let field = format!("{field}.url");
    let url = problems.take(&field, url(spec.url.as_deref().unwrap_or_default()))?;
    let host = problems.take(&field, values::host(url.host_str().unwrap_or_default()))?;
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let server = |usual_port| SqlServer {
        host: host.trim_matches(['[', ']']).to_owned(),
        port: url.port().unwrap_or(usual_port),
        database: decoded(url.path().trim_start_matches('/')),
        username: decoded(url.username()),
        password,
        transport,
    };
    let is_postgres = url.scheme().starts_with("postgres");
    Some(if is_postgres { SqlDatabase::Postgres(server(5432)) } else { SqlDatabase::Mysql(server(3306)) })
}

fn url(text: &str) -> Result<Url, String> {
    const FORM: &str = "write postgres://user@host/database or mysql://user@host/database";
    let is_known =
        ["postgres://", "postgresql://", "mysql://", "mariadb://"].iter().any(|start| text.starts_with(start));
    match Url::parse(text).ok().filter(|_| is_known && text.len() <= 512) {
        None => Err(format!("this is missing or is not a database's URL; {FORM}")),
        Some(url) if url.password().is_some() => {
            Err("whoever can read the realm could read this password; move it to passwordSecretRef".into())
        }
        Some(url) if url.query().or(url.fragment()).is_some() => {
            Err("the URL takes no options; for TLS use caSecretRef or insecurePlaintext".into())
        }
        Some(url) if url.username().is_empty() || url.path().len() < 2 || url.port() == Some(0) => {
            Err(format!("the user, the port or the database is missing; {FORM}"))
        }
        Some(url) => Ok(url),
    }
}

/// A query with no parameter would give every login the same user, or every user the same groups.
fn query(text: &str, is_postgres: bool) -> Result<String, String> {
    if text.len() > MAX_QUERY_BYTES || text.contains('\0') {
        return Err("this is over 8 KiB or is not text; move the query into a view".into());
    }
    if sql_parameters(text, is_postgres) == 0 {
        let mark = if is_postgres { "$1" } else { "?" };
        return Err(format!("the query has no parameter; write {mark}, without quotes, where the name or id goes"));
    }
    Ok(text.trim().trim_end_matches(';').to_owned())
}
