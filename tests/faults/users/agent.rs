//! The real `rollcall` client, behind a load balancer that knows nothing of the servers' health.

use rollcall_tests::program;
use tempfile::TempDir;
use tokio::process::Command;

use super::Key;
use crate::history::{Act, Miss, Node, Recorder};
use crate::settings;

const NOT_SIGNED_ON: i32 = 4;

/// Its process ends with the test's namespace.
pub struct Agent<'a> {
    recorder: &'a Recorder,
    sign_on: usize,
    home: TempDir,
}

impl<'a> Agent<'a> {
    pub async fn sign_on(recorder: &'a Recorder, key: &Key) -> Result<Self, Miss> {
        let agent = Self { recorder, sign_on: recorder.new_number(), home: TempDir::new().unwrap() };
        let mut login = agent.command("login");
        login.args(["--realm", &settings::origin(Node::AnyServer)]);
        login.arg("--key").arg(key.files.path("user.key")).arg("--cert").arg(key.files.certificate());
        agent.run(Act::SignOn, login).await.map(|()| agent)
    }

    pub async fn ask(&self) -> Result<(), Miss> {
        self.run(Act::Ask, self.command("status")).await
    }

    fn command(&self, verb: &str) -> Command {
        let mut command = Command::new(program("rollcall"));
        command.arg(verb).env_clear().env("ROLLCALL_HOME", self.home.path()).kill_on_drop(true);
        command
    }

    async fn run(&self, act: Act, mut command: Command) -> Result<(), Miss> {
        let run = async {
            let output = command.output().await.unwrap();
            match output.status.code() {
                Some(0) => Ok(()),
                Some(NOT_SIGNED_ON) => Err(Miss::Refused),
                _ => Err(Miss::Unknown(String::from_utf8_lossy(&output.stderr).trim().to_owned())),
            }
        };
        self.recorder.call(self.sign_on, Node::AnyServer, act, run).await
    }
}
