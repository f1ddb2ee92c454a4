//! A local port that leads into the cluster.
//!
//! Each connection is made anew by a pod, so it meets Services and redirects as any pod's would, on any cluster.
//! `kubectl port-forward` would go around both.

use std::net::TcpListener;
use std::os::fd::OwnedFd;
use std::process::{Command, Stdio};

use serde_json::json;

use super::{OPERATOR, Space, TOOLS_IMAGE, attempt, eventually, expect};

pub struct Route {
    pub port: u16,
}

impl Route {
    pub(super) fn start_relay(space: &Space) {
        let confined = json!({
            "runAsNonRoot": true,
            "allowPrivilegeEscalation": false,
            "capabilities": {"drop": ["ALL"]},
            "seccompProfile": {"type": "RuntimeDefault"},
        });
        space.apply(&json!({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "relay"}, "spec": {
            "terminationGracePeriodSeconds": 0,
            "containers": [{"name": "relay", "image": TOOLS_IMAGE, "securityContext": confined}],
        }}));
        space.await_ready("pod/relay");
    }

    /// It lasts as long as the test program. The host need not exist yet.
    pub fn to(host: &str, port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let route = Self { port: listener.local_addr().unwrap().port() };
        let relay = format!("exec relay --stdin -- busybox nc {host} {port}");
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten().map(OwnedFd::from) {
                let mut command = Space::existing(OPERATOR).command(&relay);
                let mut child =
                    command.stdin(stream.try_clone().unwrap()).stdout(stream).stderr(Stdio::null()).spawn().unwrap();
                std::thread::spawn(move || child.wait());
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
