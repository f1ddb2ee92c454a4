//! A network namespace for each node, joined by a router that can drop what passes between any two.
//!
//! The test itself runs on the router, as the first process of new network, mount and PID namespaces. So there is no
//! route out, and however the test ends, all its processes and networks end with it.

use std::ffi::OsStr;
use std::net::{Ipv4Addr, SocketAddr};
use std::process::Command;
use std::time::Duration;

use tempfile::TempDir;
use tokio::net::{TcpListener, TcpStream};

use crate::history::{FILTERS, MEMBERS, Node, SERVERS};

const INSIDE: &str = "ROLLCALL_TEST_ISOLATED";
/// Ahead of builds and other work, since some guarantees are about time.
const NICENESS: &str = "-15";

/// Runs the test called `name` again in namespaces of its own, where it does `work`.
pub fn isolated(name: &str, work: impl Future<Output = ()>) {
    if std::env::var_os(INSIDE).is_some() && std::process::id() == 1 {
        // Where the kernel shares the processor out by session, `nice` counts only within one.
        rustix::process::setsid().unwrap();
        let _ = std::fs::write("/proc/self/autogroup", NICENESS);
        tokio::runtime::Runtime::new().unwrap().block_on(async {
            build().await;
            work.await;
        });
        return std::fs::write(std::env::temp_dir().join("passed"), "").unwrap();
    }
    let scratch = TempDir::new().unwrap();
    let mut command = Command::new("nice");
    command.args(["-n", NICENESS, "setpriv", "--pdeathsig=KILL"]);
    command.args(["unshare", "--net", "--pid", "--mount-proc", "--kill-child"]);
    command.arg(std::env::current_exe().unwrap()).args(["--exact", name, "--nocapture", "--quiet"]);
    let status = command.env(INSIDE, "1").env("TMPDIR", scratch.path()).status().unwrap();
    assert!(
        status.success() && scratch.path().join("passed").exists(),
        "it failed in its namespaces, which need root; see above"
    );
}

async fn build() {
    run("mount -t tmpfs tmpfs /run").await;
    run("ip link set lo up").await;
    std::fs::write("/proc/sys/net/ipv4/ip_forward", "1").unwrap();
    for node in MEMBERS.into_iter().chain(SERVERS).chain(FILTERS) {
        let (name, own, router) = (node.name(), node.address(), node.router());
        for line in [
            format!("netns add {name}"),
            format!("link add {name} up type veth peer name eth0 netns {name}"),
            format!("address add {router}/24 dev {name}"),
            format!("-netns {name} address add {own}/24 dev eth0"),
            format!("-netns {name} link set eth0 up"),
            format!("-netns {name} link set lo up"),
            format!("-netns {name} route add default via {router}"),
        ] {
            run(&format!("ip {line}")).await;
        }
    }
}

/// Packets between each pair vanish, with no error to the sender.
pub async fn cut(pairs: &[(Node, Node)]) {
    change_rules("add", pairs).await;
}

pub async fn mend(pairs: &[(Node, Node)]) {
    change_rules("delete", pairs).await;
}

/// Each of `some` with each other node of `others`.
pub fn pairs(some: &[Node], others: &[Node]) -> Vec<(Node, Node)> {
    some.iter().flat_map(|one| others.iter().map(|other| (*one, *other))).filter(|(one, other)| one != other).collect()
}

async fn change_rules(verb: &str, pairs: &[(Node, Node)]) {
    for (from, to) in pairs.iter().flat_map(|&(one, other)| [(one, other), (other, one)]) {
        run(&format!("ip rule {verb} from {} to {} blackhole", from.address(), to.address())).await;
    }
}

/// Passes each connection to a loopback port on to the next of `targets` that takes it.
pub async fn balance(port: u16, mut targets: Vec<SocketAddr>) {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await.unwrap();
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            targets.rotate_left(1);
            tokio::spawn(pass_on(client, targets.clone()));
        }
    });
}

async fn pass_on(mut client: TcpStream, targets: Vec<SocketAddr>) -> std::io::Result<()> {
    for target in targets {
        if let Ok(Ok(mut server)) = tokio::time::timeout(Duration::from_secs(5), TcpStream::connect(target)).await {
            client.set_nodelay(true).and(server.set_nodelay(true))?;
            return tokio::io::copy_bidirectional(&mut client, &mut server).await.map(drop);
        }
    }
    Ok(())
}

/// What it printed.
pub async fn run(line: &str) -> String {
    let mut words = line.split(' ');
    let output = tokio::process::Command::new(words.next().unwrap()).args(words).output().await;
    let output = output.unwrap_or_else(|error| panic!("cannot run {line}: {error}; `make test-faults` installs it"));
    assert!(output.status.success(), "{line}: {output:?}");
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

impl Node {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase().replace(['(', ')'], "")
    }

    pub fn address(self) -> Ipv4Addr {
        Ipv4Addr::new(10, 0, self.number(), 2)
    }

    /// The test's own address, as this node sees it.
    pub fn router(self) -> Ipv4Addr {
        Ipv4Addr::new(10, 0, self.number(), 1)
    }

    /// Where on the router's loopback users reach it.
    pub fn port(self) -> u16 {
        8000 + u16::from(self.number())
    }

    /// The program takes the place of `nsenter`, so signals reach it.
    pub fn command(self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new("nsenter");
        command.arg(format!("--net=/run/netns/{}", self.name())).arg(program);
        command
    }

    fn number(self) -> u8 {
        match self {
            Self::AnyServer => 0,
            Self::Server(index) => 10 + index as u8,
            Self::Filter(index) => 20 + index as u8,
            Self::Etcd(index) => 30 + index as u8,
        }
    }
}
