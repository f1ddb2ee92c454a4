//! curl, which takes `*.localhost` for loopback by itself.

use std::process::Command;

use rollcall_tests::client::finish;
use rollcall_tests::{Process, eventually};
use serde_json::Value;

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub body: String,
    headers: Value,
}

fn command(url: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new("curl");
    command.args(["--disable", "--silent", "--noproxy", "*"]).args(arguments).arg(url);
    command
}

pub async fn curl(url: impl AsRef<str>, arguments: &[&str]) -> Reply {
    let mut command = command(url.as_ref(), arguments);
    command.args(["--write-out", "%{stderr}%{response_code} %{header_json}"]);
    let run = finish(command).await;
    assert_eq!(run.code, 0, "{run:?}");
    let (status, headers) = run.errors.split_once(' ').unwrap();
    Reply { status: status.parse().unwrap(), body: run.out, headers: serde_json::from_str(headers).unwrap() }
}

/// For what takes a moment to reach the filter.
pub async fn await_status(url: impl AsRef<str>, arguments: &[&str], status: u16) {
    let url = url.as_ref();
    eventually(&format!("{url} answers {status}"), async || curl(url, arguments).await.status == status).await;
}

/// A download that never ends by itself, once it is under way.
pub async fn stream(app: &rollcall_tests::App, arguments: &[&str]) -> Process {
    let process = Process::spawn(command(app.at("/events").as_str(), arguments).arg("--no-buffer"));
    process.wait_for_output("tick 1").await;
    process
}

impl Reply {
    pub fn header(&self, name: &str) -> &str {
        self.headers[name][0].as_str().unwrap_or_default()
    }

    pub fn refusal(&self) -> (u16, &str) {
        (self.status, self.header("x-rollcall-error"))
    }

    /// A header as it reached the app.
    #[track_caller]
    pub fn seen(&self, name: &str) -> Option<String> {
        assert_eq!(self.status, 200, "{self:?}");
        serde_json::from_str::<Value>(&self.body).unwrap()["headers"][name].as_str().map(str::to_owned)
    }

    #[track_caller]
    pub fn user(&self) -> String {
        self.seen("x-forwarded-user").unwrap_or_default()
    }
}
