//! Many commits in one raft round, each as a transaction nested in another.

use std::collections::HashSet;

use etcd_client::{Compare, CompareOp, PutOptions, Txn, TxnOp, TxnOpResponse};
use rollcall_store::{Commit, Error, MAX_COMMIT_SIZE, Revision, Write};

use crate::{EtcdStore, fence, revision_of};

/// etcd counts the outer and the inner operations together, against 128. One is the fence's.
const MAX_COMMITS: usize = 127 - MAX_COMMIT_SIZE;
/// Well under the 1.5 MiB that etcd takes in a request.
const MAX_BYTES: usize = 512 * 1024;

/// etcd judges all guards before any write, so a commit that shares a key with an earlier one starts a new batch.
pub(crate) fn split(commits: Vec<Commit>) -> Vec<Vec<Commit>> {
    let mut batches: Vec<Vec<Commit>> = Vec::new();
    let (mut taken, mut bytes) = (HashSet::new(), 0);
    for commit in commits {
        let guarded = commit.guards.iter().map(|(key, _)| key.as_str());
        let keys: Vec<_> = guarded.chain(commit.writes.iter().map(Write::key)).map(str::to_owned).collect();
        let values =
            commit.writes.iter().map(|write| if let Write::Put { value, .. } = write { value.len() } else { 0 });
        let size = values.sum::<usize>() + keys.iter().map(String::len).sum::<usize>();
        let fits = bytes + size <= MAX_BYTES && keys.iter().all(|key| !taken.contains(key));
        match batches.last_mut().filter(|batch| fits && batch.len() < MAX_COMMITS) {
            Some(batch) => batch.push(commit),
            None => {
                batches.push(vec![commit]);
                (taken, bytes) = (HashSet::new(), 0);
            }
        }
        taken.extend(keys);
        bytes += size;
    }
    batches
}

pub(crate) async fn commit(store: &EtcdStore, batch: Vec<Commit>) -> Result<Vec<Option<Revision>>, Error> {
    let (count, generation) = (batch.len(), store.fence.current());
    // Deletions bring nothing back, and must go through when etcd is full.
    let has_put = batch.iter().flat_map(|commit| &commit.writes).any(|write| matches!(write, Write::Put { .. }));
    let fence_key = store.fence.key_to_write(generation).filter(|_| has_put);
    let mut nested = Vec::new();
    for commit in batch {
        nested.push(TxnOp::txn(transaction(store, commit).await?));
    }
    if let Some(key) = &fence_key {
        let lease = store.leases.lasting(fence::KEPT_FOR, &store.members).await?;
        nested.push(TxnOp::put(key.as_str(), [], Some(PutOptions::new().with_lease(lease))));
    }
    let whole = Txn::new().when([store.fence.guard(generation)]).and_then(nested);
    let reply = store.members.call(async |mut client| client.txn(whole).await).await;
    let reply = reply.inspect_err(|_| store.fence.note_failure(generation))?;
    if !reply.succeeded() {
        return Err(Error::Unavailable("a write was overtaken while etcd was failing".into()));
    }
    if fence_key.is_some() {
        store.fence.note_written(generation);
    }
    let revision = revision_of(reply.header());
    let held = |reply| matches!(reply, TxnOpResponse::Txn(inner) if inner.succeeded());
    Ok(reply.op_responses().into_iter().take(count).map(|reply| held(reply).then_some(revision)).collect())
}

async fn transaction(store: &EtcdStore, commit: Commit) -> Result<Txn, Error> {
    // An absent key has revision zero.
    let guard = |(key, revision): (String, Option<Revision>)| {
        Compare::mod_revision(store.full_key(&key), CompareOp::Equal, revision.map_or(0, u64::cast_signed))
    };
    let mut writes = Vec::new();
    for write in commit.writes {
        writes.push(match write {
            Write::Put { key, value, keep_for: Some(span) } => {
                let lease = store.leases.lasting(span, &store.members).await?;
                TxnOp::put(store.full_key(&key), value, Some(PutOptions::new().with_lease(lease)))
            }
            Write::Put { key, value, keep_for: None } => TxnOp::put(store.full_key(&key), value, None),
            Write::Delete { key } => TxnOp::delete(store.full_key(&key), None),
        });
    }
    Ok(Txn::new().when(commit.guards.into_iter().map(guard).collect::<Vec<_>>()).and_then(writes))
}
