//! Real Keycloak, with its database in memory.

use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use http::Method;
use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::Value;

use crate::{PASSWORD, Process, free_port, http_client};

const STARTS_WITHIN: Duration = Duration::from_secs(600);

pub struct Keycloak {
    pub url: String,
    pub process: Process,
}

impl Keycloak {
    /// `java_options` is an environment variable: `JAVA_OPTS` replaces its own, and `JAVA_OPTS_APPEND` adds to them.
    pub fn spawn(java_options: (&str, &str)) -> Self {
        let home = std::env::var_os("ROLLCALL_TEST_KEYCLOAK").expect("run this through make, which installs Keycloak");
        let (port, mut command) = (free_port(), Command::new(PathBuf::from(home).join("bin/kc.sh")));
        command.args(["start", "--optimized", "--cache=local", "--http-enabled=true", "--hostname-strict=false"]);
        command.args(["--http-host=127.0.0.1", &format!("--http-port={port}")]).envs([
            java_options,
            ("KC_DB_URL", "jdbc:h2:mem:keycloak;NON_KEYWORDS=VALUE;DB_CLOSE_DELAY=-1"),
            ("KC_BOOTSTRAP_ADMIN_USERNAME", "admin"),
            ("KC_BOOTSTRAP_ADMIN_PASSWORD", PASSWORD),
        ]);
        Self { url: format!("http://127.0.0.1:{port}"), process: Process::spawn(command.process_group(0)) }
    }

    /// `process` is only the script that waits for this one.
    pub fn java_id(&self) -> u32 {
        let children = std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", self.process.id())).unwrap();
        children.trim().parse().expect("kc.sh does not have Java as its only child")
    }

    async fn admin_token(&self) -> Option<String> {
        let form =
            [("grant_type", "password"), ("client_id", "admin-cli"), ("username", "admin"), ("password", PASSWORD)];
        let request = http_client().post(format!("{}/realms/master/protocol/openid-connect/token", self.url));
        let answer: Value = request.form(&form).send().await.ok()?.json().await.ok()?;
        answer["access_token"].as_str().map(str::to_owned)
    }

    pub async fn admin(&self, method: Method, path: &str, body: Value) {
        let request = http_client().request(method, format!("{}/admin/realms{path}", self.url));
        let answer = request.bearer_auth(self.admin_token().await.unwrap()).json(&body).send().await.unwrap();
        assert!(answer.status().is_success(), "{path}: {:?}", answer.text().await);
    }

    /// Waits for it to start first.
    pub async fn add_realm(&self, realm: Value) {
        let give_up = Instant::now() + STARTS_WITHIN;
        while self.admin_token().await.is_none() {
            assert!(Instant::now() < give_up && !self.process.output().contains("ERROR"), "Keycloak does not start");
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
        self.admin(Method::POST, "", realm).await;
    }
}

impl Drop for Keycloak {
    fn drop(&mut self) {
        let _ = kill_process_group(Pid::from_raw(self.process.id().cast_signed()).unwrap(), Signal::KILL);
    }
}
