//! A PostgreSQL server with one user, `app`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use rollcall_tests::client::{as_nobody, finish};
use rollcall_tests::{Process, Signal, free_port};
use tempfile::TempDir;

pub struct Postgres {
    pub port: u16,
    process: Process,
    _folder: TempDir,
}

impl Postgres {
    /// Without a password it trusts everybody.
    pub async fn start(password: Option<&str>) -> Self {
        let (folder, port) = (TempDir::with_prefix("rollcall").unwrap(), free_port());
        fs::set_permissions(&folder, PermissionsExt::from_mode(0o777)).unwrap();
        let (data, password_file) = (folder.path().join("data"), folder.path().join("password"));
        let mut initialise = program("initdb");
        initialise.args(["--username=app", "--no-sync", "--no-locale"]).arg(&data);
        if let Some(password) = password {
            fs::write(&password_file, password).unwrap();
            fs::set_permissions(&password_file, PermissionsExt::from_mode(0o644)).unwrap();
            initialise.args(["--auth=scram-sha-256", "--pwfile"]).arg(password_file);
        }
        finish(initialise).await.ok();
        let listen = ["-h", "127.0.0.1", "-k", "", "-p", &port.to_string()];
        let process = Process::spawn(program("postgres").arg("-D").arg(&data).args(listen));
        process.wait_for_output("ready to accept connections").await;
        Self { port, process, _folder: folder }
    }

    pub fn wrong_passwords(&self) -> usize {
        self.process.output().matches("password authentication failed").count()
    }

    pub async fn stop(mut self) {
        self.process.signal(Signal::INT);
        self.process.wait().await;
    }
}

/// Debian keeps the server's programs off the path. PostgreSQL refuses to run as root.
fn program(name: &str) -> Command {
    let release = fs::read_dir("/usr/lib/postgresql").expect("PostgreSQL is not installed").next().unwrap().unwrap();
    as_nobody(Command::new(release.path().join("bin").join(name)))
}
