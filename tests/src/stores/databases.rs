//! PostgreSQL and MariaDB, with the conformance suite's users and an account that may only read them.

use std::fs;
use std::process::Command;

use rollcall_identity::conformance;

use super::{Home, run};
use crate::{Process, Signal, eventually, free_port};

pub const DATABASE_PASSWORD: &str = "p@ss:w/rd#1";
const TABLES: &str = "
    CREATE TABLE users (id bigint PRIMARY KEY, username varchar(64), password_hash text, name text, email varchar(64),
                        department text, disabled boolean);
    CREATE TABLE memberships (user_id bigint, name varchar(64));";

pub struct Postgres {
    pub port: u16,
    process: Process,
    pub home: Home,
}

pub struct Mariadb {
    pub port: u16,
    pub process: Process,
    pub home: Home,
}

impl Postgres {
    pub async fn start() -> Self {
        let (home, port) = (Home::new(), free_port());
        let release =
            fs::read_dir("/usr/lib/postgresql").expect("PostgreSQL is not installed").next().unwrap().unwrap();
        let program = |name: &str| home.command(release.path().join("bin").join(name));
        let options = "-U admin --auth-local=trust --auth-host=scram-sha-256 --no-sync --locale=C.UTF-8 -E UTF8 data";
        run(program("initdb").args(options.split(' ')));
        let options = "-D data -h 127.0.0.1 -F -l --ssl_cert_file=../server.crt --ssl_key_file=../server.key";
        let place = ["-p", &port.to_string(), "-k", &home.path("")];
        let postgres =
            Self { port, process: Process::spawn(program("postgres").args(options.split(' ')).args(place)), home };
        eventually("PostgreSQL answers", async || postgres.client("").output().unwrap().status.success()).await;
        postgres.execute(&format!(
            "{TABLES} {} CREATE USER rollcall PASSWORD '{DATABASE_PASSWORD}'; GRANT pg_read_all_data TO rollcall;",
            rows()
        ));
        postgres
    }

    pub fn execute(&self, sql: &str) -> String {
        run(&mut self.client(sql))
    }

    pub fn drop_connections(&self) {
        self.execute("SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE usename = 'rollcall'");
    }

    pub async fn stop(&mut self) {
        self.process.signal(Signal::INT);
        self.process.wait().await;
    }

    fn client(&self, sql: &str) -> Command {
        let mut command = self.home.command("psql");
        command.args([
            "-XAt",
            "-U",
            "admin",
            "-h",
            &self.home.path(""),
            "-p",
            &self.port.to_string(),
            "-c",
            sql,
            "postgres",
        ]);
        command.env("PGCLIENTENCODING", "UTF8");
        command
    }
}

impl Mariadb {
    pub async fn start() -> Self {
        let (home, port) = (Home::new(), free_port());
        let small = ["--no-defaults", &format!("--datadir={}", home.path("data")), "--innodb-log-file-size=4M"];
        run(home
            .command("mariadb-install-db")
            .args(small)
            .args(["--auth-root-authentication-method=normal", "--skip-test-db"]));
        let files = [("socket", "socket"), ("ssl-cert", "server.crt"), ("ssl-key", "server.key")];
        let mut command = home.command("/usr/sbin/mariadbd");
        command.args(small).args(files.map(|(option, name)| format!("--{option}={}", home.path(name))));
        command.args([&format!("--port={port}"), "--bind-address=127.0.0.1", "--character-set-server=utf8mb4"]);
        let mariadb = Self { port, process: Process::spawn(&mut command), home };
        eventually("MariaDB answers", async || mariadb.client("SELECT 1").output().unwrap().status.success()).await;
        mariadb.execute(&format!(
            "CREATE DATABASE app; USE app; {TABLES} {} GRANT SELECT ON app.* TO rollcall IDENTIFIED BY '{DATABASE_PASSWORD}';",
            rows()
        ));
        mariadb
    }

    pub fn execute(&self, sql: &str) -> String {
        run(&mut self.client(sql))
    }

    fn client(&self, sql: &str) -> Command {
        let mut command = self.home.command("mariadb");
        command.args([
            "--no-defaults",
            "--default-character-set=utf8mb4",
            "-uroot",
            "-S",
            &self.home.path("socket"),
            "-e",
            sql,
        ]);
        command
    }
}

fn rows() -> String {
    let hash = rollcall_identity::hash_password(conformance::PASSWORD);
    let text = |text: &str| if text.is_empty() { "NULL".to_owned() } else { format!("'{}'", text.replace('\'', "''")) };
    let mut sql = String::new();
    for user in conformance::accounts() {
        let department = user.attributes.get("department").map_or("", |values| &values[0]);
        let texts = [&user.username, hash.expose(), &user.name, &user.email, department].map(text).join(", ");
        sql += &format!("INSERT INTO users VALUES ({}, {texts}, {});", user.id, user.disabled);
        sql.extend(
            user.groups.iter().map(|group| format!("INSERT INTO memberships VALUES ({}, {});", user.id, text(group))),
        );
    }
    sql
}
