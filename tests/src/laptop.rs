//! `rollcall up` on manifests that a test writes.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::{Process, eventually, free_port, program, wait_for_port};

const MANIFESTS: &str = "manifests.yaml";
const RELOADED: &str = "Reloaded.";
const KEPT: &str = "The last good configuration stays in force.";

pub struct Laptop {
    pub process: Process,
    folder: TempDir,
    flags: Vec<String>,
}

impl Laptop {
    /// Returns once the filters are in sync.
    pub async fn up(manifests: &str, flags: &[&str]) -> Self {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join(MANIFESTS), manifests).unwrap();
        let flags: Vec<_> = flags.iter().map(ToString::to_string).collect();
        let laptop = Self { process: spawn(&folder, &flags), folder, flags };
        laptop.process.wait_for_output("Ready.").await;
        laptop
    }

    /// Kills the process if it still runs, and starts another on the same files.
    pub async fn restart(&mut self) {
        self.process.kill();
        self.process = self.spawn_another();
        self.process.wait_for_output("Ready.").await;
    }

    pub fn spawn_another(&self) -> Process {
        spawn(&self.folder, &self.flags)
    }

    /// Saves new manifests. An error holds what was printed when they were refused.
    pub async fn edit(&self, manifests: &str) -> Result<(), String> {
        let seen = self.process.output().len();
        let draft = self.folder.path().join("draft");
        fs::write(&draft, manifests).unwrap();
        fs::rename(draft, self.folder.path().join(MANIFESTS)).unwrap();
        let printed = || self.process.output().split_off(seen);
        eventually("the edit is judged", async || [RELOADED, KEPT].iter().any(|end| printed().contains(end))).await;
        if printed().contains(RELOADED) { Ok(()) } else { Err(printed()) }
    }

    /// A file of the realm `default/test`.
    pub fn data_file(&self, name: &str) -> PathBuf {
        self.folder.path().join("data/default.test").join(name)
    }
}

/// `rollcall sample-app`, and its port.
pub async fn sample_app(name: &str) -> (Process, u16) {
    let port = free_port();
    let arguments = ["sample-app", "--name", name, "--listen", &format!("127.0.0.1:{port}")];
    let process = Process::spawn(Command::new(program("rollcall")).args(arguments));
    wait_for_port(port).await;
    (process, port)
}

fn spawn(folder: &TempDir, flags: &[String]) -> Process {
    let mut command = Command::new(program("rollcall"));
    Process::spawn(command.current_dir(folder.path()).args(["up", "-f", MANIFESTS, "--data-dir", "data"]).args(flags))
}
