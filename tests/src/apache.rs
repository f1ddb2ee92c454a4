//! Debian's Apache, as a child process with a configuration of its own.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::process::{Pid, kill_process_group};
use tempfile::TempDir;

use crate::{Process, Signal, eventually};

const MODULES: &str = "/usr/lib/apache2/modules";
const ALWAYS_LOADED: [&str; 7] = ["authn_core", "authz_core", "authz_user", "dir", "env", "headers", "mime"];

/// Write its files, then [`start`](Self::start) it. Started by root it works as nobody, so its folder is open to all.
pub struct Apache {
    process: Option<Process>,
    folder: TempDir,
}

impl Default for Apache {
    fn default() -> Self {
        Self::new()
    }
}

impl Apache {
    pub fn new() -> Self {
        let apache = Self { process: None, folder: TempDir::new().unwrap() };
        fs::set_permissions(apache.folder.path(), Permissions::from_mode(0o755)).unwrap();
        apache.folder("www");
        apache
    }

    /// Writes a file that Apache can read. `www` is the document root.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.folder.path().join(name);
        self.folder(Path::new(name).parent().unwrap());
        fs::write(&path, content).unwrap();
        fs::set_permissions(&path, Permissions::from_mode(0o644)).unwrap();
        path
    }

    /// Makes a folder that Apache can write to.
    pub fn folder(&self, name: impl AsRef<Path>) -> PathBuf {
        let mut path = self.folder.path().to_owned();
        for part in name.as_ref() {
            path.push(part);
            fs::create_dir_all(&path).unwrap();
            fs::set_permissions(&path, Permissions::from_mode(0o777)).unwrap();
        }
        path
    }

    /// Returns once it listens on `ports` of loopback. `modules` are named as in `auth_cas`, `ssl` or `php`, and
    /// `${FOLDER}` in `config` is its folder.
    pub async fn start(&mut self, ports: &[u16], modules: &[&str], config: &str) {
        // PHP is not safe in threads.
        let workers = if modules.contains(&"php") { "mpm_prefork" } else { "mpm_event" };
        let extra = modules.iter().filter(|name| !ALWAYS_LOADED.contains(name));
        let load = |name: &&str| format!("LoadModule {name}_module {}\n", module(name).display());
        let loads: String = [workers].iter().chain(&ALWAYS_LOADED).chain(extra).map(load).collect();
        let listens: String = ports.iter().map(|port| format!("Listen 127.0.0.1:{port}\n")).collect();
        let folder = self.folder.path().display();
        let whole = format!(
            r#"Define FOLDER {folder}
ServerRoot {folder}
DefaultRuntimeDir {folder}
PidFile {folder}/apache.pid
DocumentRoot {folder}/www
ServerName localhost
User nobody
Group nogroup
ErrorLog "|/bin/cat"
{loads}{listens}KeepAlive Off
TypesConfig /dev/null
AddType text/html .html
{config}
"#
        );
        let mut command = Command::new("/usr/sbin/apache2");
        // Its workers are processes of their own, which end with the group.
        command.process_group(0).args(["-D", "FOREGROUND", "-f"]).arg(self.write("apache.conf", whole));
        let process = self.process.insert(Process::spawn(&mut command));
        let started = async || {
            let output = process.output();
            assert!(!output.contains("Syntax error") && !output.contains("Configuration Failed"), "{output}");
            output.contains("resuming normal operations")
        };
        eventually("Apache starts", started).await;
    }

    /// Its error log so far.
    pub fn log(&self) -> String {
        self.process.as_ref().map(Process::output).unwrap_or_default()
    }
}

impl Drop for Apache {
    fn drop(&mut self) {
        if let Some(process) = &self.process {
            // Unlike a kill, this lets it give back its semaphores.
            let group = Pid::from_raw(process.id().cast_signed()).unwrap();
            let _ = kill_process_group(group, Signal::TERM);
            let options = rustix::process::WaitIdOptions::EXITED | rustix::process::WaitIdOptions::NOWAIT;
            let _ = rustix::process::waitid(rustix::process::WaitId::Pid(group), options);
        }
    }
}

/// PHP's file has its version in its name.
fn module(name: &str) -> PathBuf {
    let is_it = |file: &str| file == format!("mod_{name}.so") || (name == "php" && file.starts_with("libphp"));
    let files = fs::read_dir(MODULES).into_iter().flatten().flatten();
    let found = files.into_iter().find(|file| is_it(&file.file_name().to_string_lossy()));
    found.unwrap_or_else(|| panic!("Apache's module {name} is missing; `make test-e2e` installs it")).path()
}
