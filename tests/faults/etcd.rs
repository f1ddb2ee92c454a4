//! Running etcd's members, and doing to them what an administrator can. The router reaches them through any partition.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use etcd_client::{AlarmAction, AlarmOptions, AlarmType, Client, CompactionOptions};
use futures::future::select_ok;
use rollcall_tests::eventually;
use tokio::time::timeout;

use crate::history::{MEMBERS, Node};

const QUOTA_BYTES: usize = 32 << 20;
const FILLER_KEY: &str = "filler";
const FILLER_BYTES: usize = 1 << 20;

pub fn endpoint(member: Node) -> String {
    format!("http://{}:2379", member.address())
}

/// With etcd's own election timeouts, as the operator leaves them.
pub fn command(member: Node, folder: &Path) -> Command {
    let peer = |member: Node| format!("http://{}:2380", member.address());
    let cluster = MEMBERS.map(|member| format!("{}={}", member.name(), peer(member))).join(",");
    let mut command = member.command("etcd");
    command.arg("--data-dir").arg(folder.join(member.name())).args([
        format!("--name={}", member.name()),
        format!("--listen-client-urls={}", endpoint(member)),
        format!("--advertise-client-urls={}", endpoint(member)),
        format!("--listen-peer-urls={}", peer(member)),
        format!("--initial-advertise-peer-urls={}", peer(member)),
        format!("--initial-cluster={cluster}"),
        format!("--quota-backend-bytes={QUOTA_BYTES}"),
    ]);
    // A killed process loses nothing that it has handed to the kernel, and a busy disk would cause elections of its own.
    command.arg("--unsafe-no-fsync");
    command
}

/// Until each member answers a linearizable read.
pub async fn wait_for_all() {
    for member in MEMBERS {
        let answers = async || timeout(Duration::from_secs(1), head(member)).await.is_ok_and(|read| read.is_ok());
        eventually(&format!("{member:?} answers"), answers).await;
    }
}

pub async fn leader() -> Node {
    let mut leader = None;
    eventually("etcd has a leader", async || {
        for member in MEMBERS {
            let status = connect(member).await.status().await.unwrap();
            leader = leader.or((status.leader() == status.header().unwrap().member_id()).then_some(member));
        }
        leader.is_some()
    })
    .await;
    leader.unwrap()
}

/// Drops all history, by whichever member has a quorum.
pub async fn compact() {
    let (mut client, revision) = select_ok(MEMBERS.map(|member| Box::pin(head(member)))).await.unwrap().0;
    client.compact(revision, Some(CompactionOptions::new().with_physical())).await.unwrap();
}

/// Writes until etcd itself raises the alarm.
pub async fn fill() {
    let mut client = connect(MEMBERS[0]).await;
    for _ in 0..2 * QUOTA_BYTES / FILLER_BYTES {
        if let Err(error) = client.put(FILLER_KEY, vec![0; FILLER_BYTES], None).await {
            return assert!(error.to_string().contains("space exceeded"), "{error}");
        }
    }
    panic!("etcd took twice its quota");
}

/// As the operator does.
pub async fn make_room() {
    let mut client = connect(MEMBERS[0]).await;
    client.delete(FILLER_KEY, None).await.unwrap();
    compact().await;
    // A member that still holds the filler raises the alarm again.
    eventually("etcd takes writes", async || {
        for member in MEMBERS {
            connect(member).await.defragment().await.unwrap();
        }
        for alarm in client.alarm(AlarmAction::Get, AlarmType::None, None).await.unwrap().alarms() {
            let mut options = AlarmOptions::new();
            options.with_member(alarm.member_id());
            client.alarm(AlarmAction::Deactivate, AlarmType::Nospace, Some(options)).await.unwrap();
        }
        client.put(FILLER_KEY, "", None).await.is_ok()
    })
    .await;
}

pub async fn connect(member: Node) -> Client {
    Client::connect([endpoint(member)], None).await.unwrap()
}

async fn head(member: Node) -> Result<(Client, i64), etcd_client::Error> {
    let mut client = connect(member).await;
    let revision = client.get(FILLER_KEY, Some(etcd_client::GetOptions::new().with_count_only())).await?;
    Ok((client, revision.header().unwrap().revision()))
}
