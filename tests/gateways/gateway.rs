//! Runs a gateway on loopback, from the documented configuration with only its addresses changed.

use std::path::{Path, PathBuf};
use std::process::Command;

use rollcall_tests::Process;
use tempfile::TempDir;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gateway {
    Envoy,
    Nginx,
    Traefik,
}

#[derive(Clone, Copy)]
pub struct Ports {
    pub front: u16,
    pub app: u16,
    pub pages: u16,
    pub checks: u16,
}

impl Gateway {
    pub fn start(self, ports: Ports) -> (Process, TempDir) {
        let folder = TempDir::new().unwrap();
        let write = |name: &str, text: String| {
            std::fs::write(folder.path().join(name), text).unwrap();
            folder.path().join(name)
        };
        let mut command;
        match self {
            Self::Envoy => {
                command = Command::new(installed("envoy/_bin/envoy"));
                command.args(["--disable-hot-restart", "--concurrency", "1", "--log-level", "warn", "--config-path"]);
                command.arg(write("envoy.yaml", documented("envoy.yaml", ports)));
            }
            Self::Nginx => {
                let scratch =
                    ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|it| format!("{it}_temp_path {it};"));
                let (scratch, site) = (scratch.concat(), documented("nginx.conf", ports));
                let main = "daemon off; master_process off; pid pid; error_log stderr; events {}";
                command = Command::new("/usr/sbin/nginx");
                command.args(["-e", "stderr", "-p"]).arg(folder.path()).arg("-c");
                command.arg(write("nginx.conf", format!("{main} http {{ access_log off; {scratch}\n{site} }}")));
            }
            Self::Traefik => {
                command = Command::new(installed("traefik/bin/traefik"));
                command.args(["--global.checkNewVersion=false", "--global.sendAnonymousUsage=false"]);
                command.arg(format!("--entryPoints.web.address=127.0.0.1:{}", ports.front));
                // As behind a load balancer, which passes on whatever X-Forwarded-Uri a client sends.
                command.arg("--entryPoints.web.forwardedHeaders.trustedIPs=127.0.0.1/32");
                command.arg("--providers.file.filename").arg(write("routes.yaml", documented("traefik.yaml", ports)));
            }
        }
        (Process::spawn(command.env_clear().current_dir(folder.path())), folder)
    }
}

fn installed(program: &str) -> PathBuf {
    let folder = std::env::var("ROLLCALL_TEST_GATEWAYS").expect("run these tests with `make test-e2e SUITES=gateways`");
    Path::new(&folder).join(program)
}

fn documented(file: &str, ports: Ports) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../deploy/gateways").join(file);
    let mut text = std::fs::read_to_string(path).unwrap().replace("wiki.example.com", "wiki.localhost");
    text = text.replace("listen 8000", "listen 0.0.0.0:8000");
    for (host, documented, port) in [
        ("0.0.0.0", 8000, ports.front),
        ("rollcall-filter-wiki.docs.svc", 15002, ports.checks),
        ("rollcall-filter-wiki.docs.svc", 80, ports.pages),
        ("wiki.docs.svc", 8080, ports.app),
    ] {
        for between in [":", ", port_value: "] {
            text = text.replace(&format!("{host}{between}{documented}"), &format!("127.0.0.1{between}{port}"));
        }
    }
    assert!(!text.contains(".svc") && !text.contains("0.0.0.0"), "an address is not on loopback:\n{text}");
    text
}
