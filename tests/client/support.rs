//! A realm that trusts an organisation's CA, a user's computer, and a TCP app that tells when its connections end.

use std::net::Ipv4Addr;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rollcall_protocol::settings::{
    AppProtocol, AppSettings, ByAddress, RealmSettings, TrustedAuthority, UsernameSource,
};
use rollcall_tests::keys::{Credential, KeyType, Organisation};
use rollcall_tests::{App, Filter, PATIENCE, Process, Realm, Signal, free_port, program, send_signal, settings};
use serde_json::Value;
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::time::timeout;

pub const CHECK_IN_TIMEOUT: Duration = Duration::from_secs(8);

pub struct World {
    pub realm: Realm,
    pub organisation: Organisation,
}

pub struct TcpApp {
    pub app: App,
    pub by_address_port: u16,
    pub filter: Filter,
}

impl World {
    pub async fn start() -> Self {
        Self::start_with(1, 1, |_| {}).await
    }

    pub async fn start_with(servers: usize, etcd_members: usize, adjust: impl FnOnce(&mut RealmSettings)) -> Self {
        let organisation = Organisation::create();
        let realm = Realm::start_with(servers, etcd_members, |realm| {
            realm.user_certificates.trust.push(TrustedAuthority {
                certificates_pem: organisation.certificate_pem(),
                revocation_lists: Vec::new(),
                store: "staff".into(),
                username_from: UsernameSource::CommonName,
                strip_domain: None,
            });
            (realm.sessions.check_in_interval, realm.sessions.check_in_timeout) =
                (Duration::from_secs(1), CHECK_IN_TIMEOUT);
            adjust(realm);
        });
        Self { realm: realm.await, organisation }
    }

    pub async fn signed_on(&self, username: &str) -> Computer {
        let computer = Computer::new();
        computer.log_in(&self.realm, &self.organisation.issue(username, KeyType::P256)).await.ok();
        computer
    }

    /// It takes tunnels on its own port, and clients by address on another.
    pub async fn tcp_app(&mut self, name: &str, upstream_port: u16) -> TcpApp {
        let by_address_port = free_port();
        let app = self.realm.add_app(name, upstream_port, |app| {
            make_tcp(app);
            settings::proxy(app).by_address = Some(ByAddress { port: Some(by_address_port) });
        });
        let (app, flag) = (app.await, format!("--by-address-listen=127.0.0.1:{by_address_port}"));
        let filter = self.realm.filter_with(&app, app.port, &self.realm.control_ports(), &[&flag]).await;
        TcpApp { app, by_address_port, filter }
    }
}

pub fn make_tcp(app: &mut AppSettings) {
    app.url = app.url.as_str().replace("http:", "tcp:").trim_end_matches('/').parse().unwrap();
    settings::proxy(app).protocol = AppProtocol::Tcp;
}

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

pub struct Echo {
    pub port: u16,
    opened: Arc<AtomicUsize>,
    closed: mpsc::UnboundedReceiver<Instant>,
}

impl Echo {
    pub async fn start() -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
        let (port, (closing, closed)) = (listener.local_addr().unwrap().port(), mpsc::unbounded_channel());
        let opened = Arc::<AtomicUsize>::default();
        let counting = opened.clone();
        tokio::spawn(async move {
            while let Ok((mut stream, _)) = listener.accept().await {
                counting.fetch_add(1, Ordering::Relaxed);
                let closing = closing.clone();
                tokio::spawn(async move {
                    let (mut from, mut to) = stream.split();
                    let _ = tokio::io::copy(&mut from, &mut to).await;
                    closing.send(Instant::now())
                });
            }
        });
        Self { port, opened, closed }
    }

    pub fn connections(&self) -> usize {
        self.opened.load(Ordering::Relaxed)
    }

    /// When the app saw the next connection end.
    pub async fn closed(&mut self) -> Instant {
        timeout(PATIENCE, self.closed.recv()).await.unwrap().unwrap()
    }

    pub fn saw_no_connection_end(&self) -> bool {
        self.closed.is_empty()
    }
}

pub async fn echoes(stream: &mut TcpStream) -> bool {
    let mut answer = [0; 11];
    let exchange = async { stream.write_all(b"in the open").await.and(stream.read_exact(&mut answer).await) };
    timeout(PATIENCE, exchange).await.unwrap().is_ok() && &answer == b"in the open"
}

/// A connection that has reached the echoing app.
pub async fn try_reach(port: u16) -> Option<TcpStream> {
    let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await.ok()?;
    echoes(&mut stream).await.then_some(stream)
}

/// An address is listed a moment after its user signs on.
pub async fn reach(port: u16) -> TcpStream {
    let mut reached = None;
    rollcall_tests::eventually("the app is reached", async || {
        reached = try_reach(port).await;
        reached.is_some()
    })
    .await;
    reached.unwrap()
}
