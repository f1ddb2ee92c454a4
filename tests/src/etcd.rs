//! A real etcd, on loopback.

use std::process::Command;

use rollcall_store::Store;
use rollcall_store_etcd::EtcdStore;
use serde_json::Value;
use tempfile::TempDir;

use crate::{Process, eventually, free_port};

pub const PREFIX: &str = "/rollcall/test/";

pub struct Etcd {
    pub members: Vec<Process>,
    pub endpoints: Vec<String>,
    /// Off for speed. It counts from the next restart.
    pub syncs_to_disk: bool,
    /// Further ones, likewise.
    pub flags: &'static [&'static str],
    peers: Vec<String>,
    data: TempDir,
}

impl Etcd {
    pub async fn start(members: usize) -> Self {
        let urls = || (0..members).map(|_| format!("http://127.0.0.1:{}", free_port())).collect();
        let mut etcd = Self {
            members: Vec::new(),
            endpoints: urls(),
            syncs_to_disk: false,
            flags: &[],
            peers: urls(),
            data: TempDir::new().unwrap(),
        };
        etcd.restart().await;
        etcd
    }

    /// Kills every member, and starts it again on its data.
    pub async fn restart(&mut self) {
        self.members.clear();
        let cluster: Vec<_> = self.peers.iter().enumerate().map(|(index, peer)| format!("m{index}={peer}")).collect();
        for (index, (client, peer)) in self.endpoints.iter().zip(&self.peers).enumerate() {
            let mut command = Command::new("etcd");
            command.arg(format!("--name=m{index}")).arg("--data-dir").arg(self.data.path().join(index.to_string()));
            command.args(["--listen-client-urls", client, "--advertise-client-urls", client]);
            command.args(["--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer]);
            command.args(["--initial-cluster", &cluster.join(","), "--log-level=error"]);
            command.args((!self.syncs_to_disk).then_some("--unsafe-no-fsync")).args(self.flags);
            self.members.push(Process::spawn(&mut command));
        }
        let store = self.store().await;
        eventually("etcd answers", async || store.get("").await.is_ok()).await;
    }

    /// As losing every volume would.
    pub async fn replace(&mut self) {
        self.members.clear();
        self.data = TempDir::new().unwrap();
        self.restart().await;
    }

    /// With the prefix that [`crate::Realm`] uses.
    pub async fn store(&self) -> EtcdStore {
        EtcdStore::new(&self.endpoints, None, PREFIX).await.unwrap()
    }

    pub async fn leader(&self) -> usize {
        for index in 0..self.members.len() {
            let status = self.status(index).await;
            if status["leader"] == status["header"]["member_id"] {
                return index;
            }
        }
        panic!("etcd has no leader");
    }

    /// How many raft entries there have been.
    pub async fn raft_index(&self) -> u64 {
        self.status(0).await["raftIndex"].as_str().unwrap().parse().unwrap()
    }

    /// The size of a member's database file, which is what its quota limits.
    pub async fn file_bytes(&self, member: usize) -> u64 {
        self.status(member).await["dbSize"].as_str().unwrap().parse().unwrap()
    }

    /// Raises the alarm that a full database raises.
    pub async fn run_out_of_space(&self) {
        let member = self.status(0).await["header"]["member_id"].clone();
        let alarm = serde_json::json!({"action": "ACTIVATE", "memberID": member, "alarm": "NOSPACE"});
        let request = crate::http_client().post(format!("{}/v3/maintenance/alarm", self.endpoints[0]));
        request.json(&alarm).send().await.unwrap().error_for_status().unwrap();
    }

    async fn status(&self, member: usize) -> Value {
        let request = crate::http_client().post(format!("{}/v3/maintenance/status", self.endpoints[member]));
        request.body("{}").send().await.unwrap().json().await.unwrap()
    }
}
