//! The processes: three members of etcd, three servers and two filters of one app.

use std::collections::BTreeMap;
use std::fs;
use std::process::Command;

use http::HeaderMap;
use rollcall_bundle::FILE;
use rollcall_tests::keys::Organisation;
use rollcall_tests::{Process, Signal, eventually, http_client, program};
use tempfile::TempDir;
use tokio::net::TcpListener;

use crate::history::{FILTERS, MEMBERS, Node, SERVERS};
use crate::settings::{self, APP_PORT, FILTER_TOKEN};
use crate::{etcd, network};

const WEB_PORT: u16 = 8080;
const CONTROL_PORT: u16 = 7443;
const HEALTH_PORT: u16 = 9090;

pub struct Cluster {
    /// Every process that a node has had. The last may be running.
    processes: BTreeMap<Node, Vec<Process>>,
    folder: TempDir,
}

impl Cluster {
    pub async fn start(users: usize, organisation: &Organisation) -> Self {
        let mut cluster = Self { processes: BTreeMap::new(), folder: TempDir::new().unwrap() };
        MEMBERS.into_iter().for_each(|member| cluster.spawn(member));
        let bundle = settings::bundle(users, organisation);
        let write = |name, content: &[u8]| fs::write(cluster.folder.path().join(name), content).unwrap();
        write(FILE, &bundle.to_files().unwrap()[FILE]);
        write("trust.json", bundle.keys.trust().unwrap().to_json().as_ref());
        write("token", FILTER_TOKEN.as_bytes());
        serve_app().await;
        etcd::wait_for_all().await;

        let web = |node: Node| (node.address(), WEB_PORT).into();
        network::balance(Node::AnyServer.port(), SERVERS.map(web).into()).await;
        for (nodes, path) in [(&SERVERS[..], "readyz"), (&FILTERS, "startupz")] {
            nodes.iter().for_each(|node| cluster.spawn(*node));
            for node in nodes {
                network::balance(node.port(), vec![web(*node)]).await;
                let url = format!("http://{}:{HEALTH_PORT}/{path}", node.address());
                let is_ready = async || http_client().get(&url).send().await.is_ok_and(|reply| reply.status() == 200);
                eventually(&format!("{node:?} is ready"), is_ready).await;
            }
        }
        cluster
    }

    pub fn spawn(&mut self, node: Node) {
        let process = Process::spawn(&mut self.command(node));
        self.processes.entry(node).or_default().push(process);
    }

    pub fn kill(&mut self, node: Node) {
        self.processes.get_mut(&node).unwrap().last_mut().unwrap().kill();
    }

    pub fn signal(&self, node: Node, signal: Signal) {
        self.processes[&node].last().unwrap().signal(signal);
    }

    pub fn log(&self, node: Node) -> String {
        self.processes[&node].iter().map(Process::output).collect()
    }

    pub fn server_followed_by(&self, filter: Node) -> Node {
        let log = self.log(filter);
        let line = log.lines().rfind(|line| line.contains("following the allow-list")).unwrap();
        SERVERS.into_iter().find(|server| line.contains(&format!("//{}:", server.address()))).unwrap()
    }

    fn command(&self, node: Node) -> Command {
        let path = |name| self.folder.path().join(name);
        let mut command = match node {
            Node::Server(_) => {
                let mut command = node.command(program("rollcall-server"));
                command.arg("--config-dir").arg(self.folder.path());
                command.arg(format!("--control-listen=0.0.0.0:{CONTROL_PORT}"));
                command
            }
            Node::Filter(index) => {
                let mut command = node.command(program("rollcall-filter"));
                command.args([
                    "run",
                    &format!("--upstream-host={}", node.router()),
                    &format!("--upstream-port={APP_PORT}"),
                ]);
                command.arg("--trust-file").arg(path("trust.json")).arg("--token-file").arg(path("token"));
                // Each begins with another server.
                let servers = SERVERS.iter().cycle().skip(index).take(SERVERS.len());
                command.args(servers.map(|server| format!("--server={}:{CONTROL_PORT}", server.address())));
                command
            }
            _ => return etcd::command(node, self.folder.path()),
        };
        command.args([format!("--listen=0.0.0.0:{WEB_PORT}"), format!("--health-listen=0.0.0.0:{HEALTH_PORT}")]);
        command.env("ROLLCALL_LOG", "info");
        command
    }
}

/// It answers with the name of the user.
async fn serve_app() {
    let name = async |headers: HeaderMap| headers["x-forwarded-user"].to_str().unwrap().to_owned();
    let listener = TcpListener::bind(("0.0.0.0", APP_PORT)).await.unwrap();
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(name)).into_future());
}
