//! The SQL store.

use std::sync::Arc;

use rollcall_identity::conformance::{self, PASSWORD, Passwords};
use rollcall_identity::{IdentityStore, Login};
use rollcall_tests::stores::spec::{self, assert_fails};
use rollcall_tests::stores::{DATABASE_PASSWORD, Home, Mariadb, Postgres};
use serde_json::{Value, json};

const SELECT: &str =
    "SELECT id, username, password_hash, name, email, disabled, department AS attribute_department FROM users";

fn source(url: &str, changes: Value) -> Value {
    let mark = if url.starts_with("postgres") { "$1" } else { "?" };
    let queries = json!({
        "userByName": format!("{SELECT} WHERE lower(username) = {mark} OR email = {mark};"),
        "userById": format!("{SELECT} WHERE id = {mark}"),
        "groups": format!("SELECT name FROM memberships WHERE user_id = {mark}"),
    });
    let usual = json!({
        "url": url, "passwordSecretRef": spec::secret("password"), "caSecretRef": spec::secret("ca.crt"),
        "queries": queries, "timing": {"timeout": "60s"},
    });
    json!({"sql": spec::merged(usual, changes)})
}

fn open(url: &str, home: &Home, changes: Value) -> Arc<dyn IdentityStore> {
    spec::open(source(url, changes), &[("ca.crt", &home.authority_pem), ("password", DATABASE_PASSWORD)])
}

/// What holds for every database.
async fn behaves(url: &str, home: &Home, execute: impl Fn(&str) -> String) {
    let store = open(url, home, json!({}));
    conformance::run(&*store, Passwords::Checked).await;
    let plain = open(url, home, json!({"insecurePlaintext": true, "caSecretRef": null}));
    assert_eq!(plain.by_name("ada@example.com").await.unwrap().unwrap().id, "1");
    assert_eq!(store.log_in("ádá", PASSWORD).await, Ok(Login::Unknown));

    assert_fails(open(url, &Home::new(), json!({})).by_id("1").await, "certificate");
    assert_fails(open(&url.replace("localhost", "127.0.0.1"), home, json!({})).by_id("1").await, "not valid for name");
    assert_fails(open(&url.replace("rollcall@", "stranger@"), home, json!({})).probe().await, "stranger");
    let mark = if url.starts_with("postgres") { "$1" } else { "?" };
    let with = |name: &str, query: &str| open(url, home, json!({"queries": {name: query.replace('?', mark)}}));
    let broken = with("groups", "SELECT name FROM no_such_table WHERE user_id = ?");
    assert_fails(broken.probe().await, "queries.groups");
    assert_fails(broken.log_in("ada", PASSWORD).await, "no_such_table");
    assert_fails(with("userById", "SELECT * FROM users WHERE id = ?").by_id("1").await, "\"department\" is unknown");
    assert_fails(
        with("userById", "SELECT id, username, now() AS name FROM users WHERE id = ?").by_id("1").await,
        "cast it to text",
    );

    let stamp = async || store.by_id("1").await.unwrap().unwrap().password_stamp;
    let before = stamp().await;
    execute("UPDATE users SET password_hash = 'plain' WHERE id = 1; UPDATE users SET username = 'GONE' WHERE id = 3");
    assert_ne!(stamp().await, before);
    for password in ["plain", PASSWORD] {
        assert_eq!(store.log_in("ada", password).await, Ok(Login::Refused));
    }
    assert_fails(store.log_in("gone", PASSWORD).await, "several rows");
}

#[tokio::test]
async fn postgresql_conforms_and_takes_ids_of_each_type() {
    let mut postgres = Postgres::start().await;
    let url = format!("postgres://rollcall@localhost:{}/postgres", postgres.port);
    behaves(&url, &postgres.home, |sql| postgres.execute(sql)).await;

    let id = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11";
    postgres.execute(&format!(
        "CREATE EXTENSION citext; CREATE TYPE role AS ENUM ('editor'); CREATE TABLE typed AS SELECT '{id}'::uuid AS id,
         'Bo'::citext AS username, 'B'::char(5) AS name, -7 AS attribute_floor, 'editor'::role AS attribute_role,
         ARRAY['a', NULL, 'b'] AS attribute_desks"
    ));
    let queries = json!({
        "userByName": "SELECT * FROM typed WHERE username = $1", "userById": "SELECT * FROM typed WHERE id = $1",
        "groups": "SELECT attribute_desks FROM typed WHERE id = $1",
    });
    let typed = open(&url, &postgres.home, json!({"queries": queries}));
    let bo = typed.by_name("bo").await.unwrap().unwrap();
    let attributes = json!({"desks": ["a", "b"], "floor": ["-7"], "role": ["editor"]});
    assert_eq!(json!([bo.id, bo.name, bo.groups, bo.attributes]), json!([id, "B", ["a", "b"], attributes]));
    postgres.drop_connections();
    assert_eq!((typed.by_id(id).await, typed.by_id("bo").await, typed.probe().await), (Ok(Some(bo)), Ok(None), Ok(())));

    let groups = |query: &str, timeout| {
        open(&url, &postgres.home, json!({"queries": {"groups": query}, "timing": {"timeout": timeout}}))
    };
    assert_fails(groups("SELECT generate_series($1, 6000)::text", "60s").by_id("1").await, "over 5000 rows");
    let (slow, down) = (groups("SELECT pg_sleep(600 + $1)::text", "1s"), groups("SELECT $1", "1s"));
    assert_fails(slow.by_id("1").await, "answer in time");
    postgres.stop().await;
    conformance::run_while_down(&*down, "1").await;
}

#[tokio::test]
async fn mariadb_conforms() {
    let mut mariadb = Mariadb::start().await;
    let url = format!("mysql://rollcall@localhost:{}/app", mariadb.port);
    behaves(&url, &mariadb.home, |sql| mariadb.execute(&format!("USE app; {sql}"))).await;

    mariadb.execute("ALTER TABLE app.users MODIFY disabled bit(1), MODIFY id int unsigned");
    let store = open(&url, &mariadb.home, json!({}));
    assert!(store.by_id("4").await.unwrap().unwrap().disabled && !store.by_id("2").await.unwrap().unwrap().disabled);
    mariadb.process.kill();
    conformance::run_while_down(&*open(&url, &mariadb.home, json!({"timing": {"timeout": "1s"}})), "1").await;
}

#[test]
fn settings_that_cannot_work_are_refused_with_the_fix() {
    let odbc = json!({"url": null, "passwordSecretRef": null, "odbcSecretRef": spec::secret("password")});
    for (mistake, expected) in [
        (json!({"url": "postgres://app:hunter2@db/app"}), "move it to passwordSecretRef"),
        (json!({"url": "postgres://app@db/app?sslmode=disable"}), "takes no options"),
        (json!({"url": "postgres://db"}), "the user, the port or the database is missing"),
        (json!({"url": "jdbc:postgresql://db/app"}), "write postgres://user@host/database"),
        (
            json!({"queries": {"groups": "SELECT name FROM memberships WHERE user_id = '$1'"}}),
            "groups: the query has no parameter",
        ),
        (json!({"url": "mysql://app@db/app"}), "write ?, without quotes"),
        (odbc, "this build has no ODBC"),
    ] {
        let source = source("postgres://app@db/app", mistake);
        let refusal = spec::compile(spec::merged(source, json!({"sql": {"caSecretRef": null}})), &[("password", "a")]);
        assert!(!format!("{refusal:?}").contains("hunter2"));
        assert_fails(refusal, expected);
    }
}
