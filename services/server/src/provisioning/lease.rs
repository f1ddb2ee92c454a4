//! Which server provisions. Two would each believe their own reading of a store, and undo each other's work.

use std::time::Duration;

use rollcall_protocol::stored::{self, ProvisionerLease};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_store::Commit;
use tokio::time::{sleep, timeout};

use crate::layout::PROVISIONER;
use crate::server::{Failure, Server};

pub(super) const ASK_EVERY: Duration = Duration::from_secs(1);
const LASTS: Duration = Duration::from_secs(10);
const RENEW_EVERY: Duration = Duration::from_secs(2);
/// With one pause between them, two of these fit in a lease, with room for clocks that differ.
const PATIENCE: Duration = Duration::from_secs(3);
/// How long after a lease a server with older settings must leave it to others.
const OLDER_SETTINGS_WAIT: Duration = Duration::from_secs(60);

/// Takes the lease or renews it.
pub(super) async fn take(server: &Server) -> bool {
    let attempt = async {
        let (held, revision) = server.read::<ProvisionerLease>(PROVISIONER).await?.unzip();
        let (holder, now, generation) = (server.provisioner.id.to_vec(), clock::now(), server.realm().generation());
        if held.is_some_and(|held| held.holder != holder && !is_open(&held, generation, now)) {
            return Ok(false);
        }
        let lease = ProvisionerLease { holder, until_ms: (now + LASTS).0, generation };
        let commit = Commit::default().expect(PROVISIONER, revision).put(PROVISIONER, stored::encode(&lease), None);
        Ok::<_, Failure>(server.writer.commit(commit).await?.is_some())
    };
    matches!(timeout(PATIENCE, attempt).await, Ok(Ok(true)))
}

/// Returns as soon as the lease may be lost.
pub(super) async fn keep(server: &Server) {
    loop {
        sleep(RENEW_EVERY).await;
        if !take(server).await {
            return;
        }
    }
}

/// Spares the next server the wait. For a server whose tasks have stopped.
pub(crate) async fn resign(server: &Server) {
    let attempt = async {
        let (held, revision) = server.read::<ProvisionerLease>(PROVISIONER).await.ok()??;
        let ended = ProvisionerLease { until_ms: clock::now().0, ..held };
        let commit = Commit::default().expect(PROVISIONER, Some(revision));
        let commit = commit.put(PROVISIONER, stored::encode(&ended), None);
        server.store.commit(Some(commit).filter(|_| ended.holder == server.provisioner.id.0)?).await.ok()
    };
    if server.realm().settings().apps.values().any(|app| app.provisioning.is_some()) {
        let _ = timeout(ASK_EVERY, attempt).await;
    }
}

fn is_open(held: &ProvisionerLease, generation: u64, now: Timestamp) -> bool {
    let wait = if generation < held.generation { OLDER_SETTINGS_WAIT } else { Duration::ZERO };
    Timestamp(held.until_ms) + wait <= now
}
