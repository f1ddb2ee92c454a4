//! A local port that leads into the cluster.
//!
//! Each connection is made anew by a pod, so it meets Services and redirects as any pod's would, on any cluster.
//! `kubectl port-forward` would go around both.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::fd::OwnedFd;
use std::process::{Command, Stdio};
use std::sync::Mutex;

use rollcall_runtime::lock;
use serde_json::json;

use super::{OPERATOR, Space, TOOLS_IMAGE, attempt, confined, eventually, expect};

/// Says that it is there, is told where to connect, and does so.
const SWITCHBOARD: &str = "echo; read -r host port; exec busybox nc $host $port";

/// The relay's address, where the tests run on its node. That spares a kubectl and a runc for each connection.
static NEARBY_RELAY: Mutex<Option<String>> = Mutex::new(None);

pub struct Route {
    pub port: u16,
}

impl Route {
    pub(super) fn start_relay(space: &Space) {
        let is_nearby = std::env::var_os("ROLLCALL_TEST_ON_NODE").is_some();
        let command = is_nearby.then_some(["busybox", "nc", "-ll", "-p", "9000", "-e", "/bin/sh", "-c", SWITCHBOARD]);
        // Without a request, it would get no processor time while other pods want some.
        let relay = json!({"name": "relay", "image": TOOLS_IMAGE, "command": command, "resources": {"requests": {"cpu": "50m"}}});
        let spec = json!({"terminationGracePeriodSeconds": 0, "containers": [confined(relay)]});
        space.apply(&json!({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "relay"}, "spec": spec}));
        space.await_ready("pod/relay");
        let address = space.get("pod/relay")["status"]["podIP"].as_str().map(|ip| format!("{ip}:9000"));
        *lock(&NEARBY_RELAY) = address.filter(|_| is_nearby);
    }

    /// It lasts as long as the test program. The host need not exist yet.
    pub fn to(host: &str, port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (route, target) = (Self { port: listener.local_addr().unwrap().port() }, format!("{host} {port}"));
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                // Held until the relay has answered, since it queues hardly any connections.
                match &*lock(&NEARBY_RELAY) {
                    Some(relay) => relay_directly(stream, relay, &target),
                    None => relay_by_kubectl(stream.into(), &target),
                }
            }
        });
        route
    }

    pub fn to_service(space: &Space, name: &str, port: u16) -> Self {
        Self::to(&format!("{name}.{}.svc", space.name), port)
    }

    pub fn url(&self, scheme: &str, name: &str) -> String {
        format!("{scheme}://{name}.localhost:{}", self.port)
    }

    /// The status of a GET with no sign-on, for the app of this URL.
    pub fn status(&self, url: &str) -> Result<u16, String> {
        let target = format!("::127.0.0.1:{}", self.port);
        let options = "--silent --show-error --noproxy * --max-time 30 --output /dev/null --write-out %{http_code}";
        Ok(attempt(Command::new("curl").args(options.split(' ')).args(["--connect-to", &target, url]), "")?
            .parse()
            .unwrap())
    }

    #[track_caller]
    pub fn await_status(&self, url: &str, wanted: u16) {
        eventually(&format!("{url} answers {wanted}"), || expect(self.status(url)?, |status| *status == wanted));
    }
}

fn relay_directly(near: TcpStream, relay: &str, target: &str) {
    let mut far = TcpStream::connect(relay).unwrap();
    far.read_exact(&mut [0]).unwrap();
    far.write_all(format!("{target}\n").as_bytes()).unwrap();
    for (mut from, mut to) in [(near.try_clone().unwrap(), far.try_clone().unwrap()), (far, near)] {
        std::thread::spawn(move || {
            (to.set_nodelay(true), std::io::copy(&mut from, &mut to), to.shutdown(Shutdown::Write))
        });
    }
}

fn relay_by_kubectl(stream: OwnedFd, target: &str) {
    let mut command = Space::existing(OPERATOR).command(&format!("exec relay --stdin -- busybox nc {target}"));
    let mut child = command.stdin(stream.try_clone().unwrap()).stdout(stream).stderr(Stdio::null()).spawn().unwrap();
    std::thread::spawn(move || child.wait());
}
