//! The ODBC store, through unixODBC and Debian's driver for PostgreSQL. It is apart because it needs a build feature.

use rollcall_identity::conformance::{self, Passwords};
use rollcall_tests::stores::{DATABASE_PASSWORD, Postgres, spec};
use serde_json::json;

#[tokio::test]
async fn odbc_conforms_reconnects_and_fails_while_its_database_is_down() {
    let mut postgres = Postgres::start().await;
    let connection = format!(
        "Driver={{PostgreSQL Unicode}};Server=127.0.0.1;Port={};Database=postgres;Uid=rollcall;Pwd={{{DATABASE_PASSWORD}}}",
        postgres.port
    );
    let select =
        "SELECT id, username, password_hash, name, email, disabled, department AS attribute_department FROM users";
    let queries = json!({
        "userByName": format!("{select} WHERE lower(username) = ? OR email = ?"),
        "userById": format!("{select} WHERE CAST(id AS text) = ?"),
        "groups": "SELECT name FROM memberships WHERE CAST(user_id AS text) = ?",
    });
    let source = json!({"sql": {"odbcSecretRef": spec::secret("odbc"), "queries": queries}});
    let store = spec::open(source, &[("odbc", &connection)]);
    conformance::run(&*store, Passwords::Checked).await;

    postgres.drop_connections();
    assert_eq!(store.by_id("1").await.unwrap().unwrap().username, "Ada");
    postgres.stop().await;
    conformance::run_while_down(&*store, "1").await;
}
