//! Debian's LDAP and SQL servers, each on a free port with a folder of its own.

mod databases;
mod slapd;
pub mod spec;

use std::fs;
use std::os::unix::fs::{PermissionsExt, chown};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

pub use databases::{DATABASE_PASSWORD, Mariadb, Postgres};
use rollcall_pki::{Leaf, RealmKeys, Usage};
use rollcall_protocol::ids::RealmId;
use rollcall_runtime::clock;
pub use slapd::{Slapd, entry};
use tempfile::TempDir;

const NOBODY: u32 = 65534;

/// Holds `server.crt` and `server.key` for `localhost`. A server that drops its privileges can use it.
pub struct Home {
    folder: TempDir,
    pub authority_pem: String,
}

impl Home {
    pub fn new() -> Self {
        let authority = RealmKeys::generate(&RealmId::new("test", "stores").unwrap(), clock::now()).unwrap().authority;
        let leaf = Leaf::new("localhost", vec!["localhost".into()], Usage::Server, Duration::from_secs(3600));
        let server = authority.issue(&leaf, clock::now()).unwrap();
        let home = Self { folder: TempDir::new().unwrap(), authority_pem: authority.certificate_pem().to_owned() };
        home.write("server.crt", &server.certificate_pem);
        home.write("server.key", server.key_pem.expose());
        fs::set_permissions(home.path("server.key"), PermissionsExt::from_mode(0o600)).unwrap();
        hand_over(home.folder.path());
        home
    }

    fn path(&self, name: &str) -> String {
        self.folder.path().join(name).display().to_string()
    }

    fn write(&self, name: &str, text: &str) -> String {
        fs::write(self.path(name), text).unwrap();
        hand_over(self.path(name).as_ref());
        self.path(name)
    }

    /// Databases refuse to run as root.
    fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        use std::os::unix::process::CommandExt;
        let mut command = Command::new(program);
        if rustix::process::geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        command.current_dir(self.folder.path()).env("HOME", self.folder.path());
        command
    }
}

impl Default for Home {
    fn default() -> Self {
        Self::new()
    }
}

fn hand_over(path: &Path) {
    if rustix::process::geteuid().is_root() {
        chown(path, Some(NOBODY), Some(NOBODY)).unwrap();
    }
}

#[track_caller]
pub fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}; `make test-e2e` installs it"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
