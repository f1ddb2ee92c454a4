//! The `rollcall` client on a user's computer.

use std::process::Command;

use rollcall_tests::keys::Credential;
use rollcall_tests::program;
use tempfile::TempDir;

use super::{Corp, run};

pub struct Client {
    pub folder: TempDir,
}

impl Client {
    pub fn install() -> Self {
        Self { folder: TempDir::new().unwrap() }
    }

    /// Any program, run where it finds this client's agent. The arguments are separated by spaces.
    pub fn command(&self, mut command: Command, arguments: &str) -> Command {
        let home = self.folder.path().join("home");
        command.current_dir(&self.folder).env("ROLLCALL_HOME", home).args(arguments.split_whitespace());
        command
    }

    pub fn rollcall(&self, arguments: &str) -> Command {
        self.command(Command::new(program("rollcall")), arguments)
    }

    #[track_caller]
    pub fn log_in(&self, corp: &Corp, user: &Credential) {
        let mut login = self.rollcall(&format!("login --realm {}", corp.route.url("http", "sso")));
        run(login.arg("--key").arg(user.encrypted_pem()).arg("--pin-file").arg(user.pin_file()));
    }
}

impl Drop for Client {
    /// Ends the agent, whatever became of the test.
    fn drop(&mut self) {
        let _ = self.rollcall("logout").output();
    }
}
