//! Child processes that end with their test, free ports, and waiting.

use std::fs::File;
use std::net::{Ipv4Addr, TcpStream, UdpSocket};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rustix::process::Pid;
pub use rustix::process::Signal;
use tempfile::NamedTempFile;

/// How long any wait may take. Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Killed when dropped. A failing test prints the end of its output.
pub struct Process {
    name: String,
    child: Child,
    log: NamedTempFile,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let name = Path::new(command.get_program()).file_name().unwrap().display().to_string();
        let log = NamedTempFile::new().unwrap();
        let output = || File::options().append(true).open(log.path()).unwrap();
        let child = command.stdin(Stdio::null()).stdout(output()).stderr(output()).spawn();
        let child = child.unwrap_or_else(|error| panic!("cannot run {name}: {error}; `make test-e2e` installs it"));
        Self { name, child, log }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Standard output and standard error so far.
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.log.path()).unwrap()).into_owned()
    }

    pub async fn wait_for_output(&self, text: &str) {
        eventually(&format!("{} prints {text:?}", self.name), async || self.output().contains(text)).await;
    }

    pub fn signal(&self, signal: Signal) {
        send_signal(self.id(), signal);
    }

    pub async fn wait(&mut self) -> ExitStatus {
        eventually(&format!("{} exits", self.name), async || self.child.try_wait().unwrap().is_some()).await;
        self.child.wait().unwrap()
    }

    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let output = self.output();
            let lines: Vec<_> = output.lines().collect();
            println!("--- {} ---\n{}", self.name, lines[lines.len().saturating_sub(25)..].join("\n"));
        }
    }
}

pub fn send_signal(process: u32, signal: Signal) {
    let _ = rustix::process::kill_process(Pid::from_raw(process.cast_signed()).unwrap(), signal);
}

/// One of Rollcall's own programs, from beside the test's executable.
pub fn program(name: &str) -> PathBuf {
    let path = std::env::current_exe().unwrap().ancestors().nth(2).unwrap().join(name);
    assert!(path.exists(), "{name} is not built; run `cargo build --workspace --bins`");
    path
}

/// A loopback port that no other test is given. It lies below the range that the kernel hands to clients, and a UDP
/// socket of the same number marks it as taken for other test processes.
pub fn free_port() -> u16 {
    static MARKS: Mutex<Vec<UdpSocket>> = Mutex::new(Vec::new());
    let claim = |port| {
        let mark = UdpSocket::bind((Ipv4Addr::LOCALHOST, port)).ok()?;
        // Not a trial bind: a child being spawned just then would hold on to it for a moment.
        TcpStream::connect((Ipv4Addr::LOCALHOST, port)).err()?;
        MARKS.lock().unwrap().push(mark);
        Some(port)
    };
    let _ = rustix::process::setrlimit(rustix::process::Resource::Nofile, most_open_files());
    (20_000..30_000).find_map(claim).expect("no free port")
}

fn most_open_files() -> rustix::process::Rlimit {
    let limit = rustix::process::getrlimit(rustix::process::Resource::Nofile);
    rustix::process::Rlimit { current: limit.maximum, ..limit }
}

/// Waits until `check` holds, and fails the test if it never does.
pub async fn eventually(what: &str, mut check: impl AsyncFnMut() -> bool) {
    let give_up = Instant::now() + PATIENCE;
    while !check().await {
        assert!(Instant::now() < give_up, "never happened: {what}");
        tokio::time::sleep(Duration::from_millis(25)).await;
    }
}

/// Fails the test, rather than hanging it, if `step` never finishes.
pub async fn soon<T>(step: impl Future<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, step).await.expect("a step never finished")
}

pub async fn wait_for_port(port: u16) {
    let connects = async || tokio::net::TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await.is_ok();
    eventually(&format!("port {port} listens"), connects).await;
}

/// Of all its threads, in user space and in the kernel.
pub fn cpu_time(process: u32) -> Duration {
    let threads = std::fs::read_dir(format!("/proc/{process}/task")).unwrap().flatten();
    let times = threads.filter_map(|thread| std::fs::read_to_string(thread.path().join("schedstat")).ok());
    times.map(|line| Duration::from_nanos(line.split(' ').next().unwrap().parse().unwrap())).sum()
}
