//! A user's computer, and the commands that are run on it.

use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::Mutex;

use serde_json::Value;
use tempfile::TempDir;
use tokio::time::timeout;

use crate::keys::Credential;
use crate::{PATIENCE, Process, Realm, Signal, free_port, program, send_signal};

/// Has a `ROLLCALL_HOME` of its own. Its agents end with it.
pub struct Computer {
    pub home: TempDir,
    pub environment: Vec<(&'static str, String)>,
    agents: Mutex<Vec<u32>>,
}

#[derive(Debug)]
pub struct Run {
    pub code: i32,
    pub out: String,
    pub errors: String,
}

impl Computer {
    pub fn new() -> Self {
        Self { home: TempDir::new().unwrap(), environment: Vec::new(), agents: Mutex::default() }
    }

    /// Any program, with the computer's environment: no desktop, no terminal.
    pub fn program(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command.env_clear().env("PATH", std::env::var_os("PATH").unwrap()).env("ROLLCALL_HOME", self.home.path());
        command.envs(self.environment.clone()).stdin(Stdio::null());
        command
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = self.program(program("rollcall"));
        command.args(words.split_whitespace());
        command
    }

    pub async fn run(&self, words: &str) -> Run {
        let run = finish(self.command(words)).await;
        let pid = serde_json::from_str::<Value>(&run.out).ok().and_then(|status| status["agentPid"].as_u64());
        self.agents.lock().unwrap().extend(pid.map(|pid| pid as u32));
        run
    }

    pub async fn log_in(&self, realm: &Realm, user: &Credential) -> Run {
        let (key, certificate) = (user.path("user.key"), user.certificate());
        self.log_in_with(realm, &format!("--key {} --cert {}", key.display(), certificate.display())).await
    }

    pub async fn log_in_with(&self, realm: &Realm, flags: &str) -> Run {
        self.run(&format!("login --realm {} --output json {flags}", realm.url)).await
    }

    pub async fn status(&self) -> Value {
        self.run("status --output json").await.json()
    }

    pub async fn signal_agent(&self, signal: Signal) {
        send_signal(self.status().await["agentPid"].as_u64().unwrap() as u32, signal);
    }

    /// `rollcall connect`, and its port.
    pub async fn connect(&self, app: &str) -> (Process, u16) {
        let port = free_port();
        let process = Process::spawn(&mut self.command(&format!("connect {app} --listen {port}")));
        process.wait_for_output(" is at ").await;
        (process, port)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.home.path().join(name)
    }
}

impl Default for Computer {
    fn default() -> Self {
        Self::new()
    }
}

impl Drop for Computer {
    fn drop(&mut self) {
        // An id may have passed to another process since.
        let is_agent = |pid: &&u32| {
            std::fs::read(format!("/proc/{pid}/cmdline")).is_ok_and(|line| line.ends_with(b"rollcall\0agent\0"))
        };
        self.agents.lock().unwrap().iter().filter(is_agent).for_each(|pid| send_signal(*pid, Signal::KILL));
    }
}

pub async fn finish(command: Command) -> Run {
    let output =
        timeout(PATIENCE, tokio::process::Command::from(command).kill_on_drop(true).output()).await.unwrap().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Run { code: output.status.code().unwrap(), out: text(output.stdout), errors: text(output.stderr) }
}

/// Needs root, as the cluster tests do.
pub fn as_nobody(mut command: Command) -> Command {
    command.uid(65534).gid(65534).current_dir("/");
    command
}

impl Run {
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, 0, "{self:?}");
        self.out
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    #[track_caller]
    pub fn fails(self, code: i32, saying: &str) {
        assert!(
            self.code == code && format!("{}{}", self.out, self.errors).contains(saying),
            "wanted {code}, {saying:?}: {self:?}"
        );
    }
}
