//! Reads that arrive while one call is on its way share the next. etcd spends far more on a call than on a key.
//!
//! A call begins after each of its reads was asked for, so they are as linearizable as they would be alone.

use std::sync::Arc;
use std::time::Duration;

use etcd_client::{GetOptions, KeyValue, Txn, TxnOp, TxnOpResponse};
use rollcall_store::Error;
use tokio::sync::{mpsc, oneshot};

use crate::members::Members;

/// etcd allows 128 operations in a transaction.
const MAX_BATCH: usize = 128;
const MAX_QUEUED: usize = 4096;
/// A call to a member that has stopped holds up the next for no longer than this.
const LONGEST_WAIT: Duration = Duration::from_millis(5);

type Queued = (String, oneshot::Sender<Option<KeyValue>>);

#[derive(Clone)]
pub(crate) struct Reads {
    members: Arc<Members>,
    queue: mpsc::Sender<Queued>,
}

impl Reads {
    pub(crate) fn start(members: Arc<Members>) -> Self {
        let (queue, queued) = mpsc::channel(MAX_QUEUED);
        tokio::spawn(serve(members.clone(), queued));
        Self { members, queue }
    }

    /// After any trouble the key is read by itself, which tries each member and names the cause.
    pub(crate) async fn get(&self, key: String) -> Result<Option<KeyValue>, Error> {
        let (reply, found) = oneshot::channel();
        if self.queue.try_send((key.clone(), reply)).is_ok()
            && let Ok(found) = found.await
        {
            return Ok(found);
        }
        Ok(self.members.get(key.as_bytes(), GetOptions::new()).await?.take_kvs().pop())
    }
}

async fn serve(members: Arc<Members>, mut queued: mpsc::Receiver<Queued>) {
    let mut batch = Vec::new();
    while queued.recv_many(&mut batch, MAX_BATCH).await > 0 {
        let call = tokio::spawn(read_together(members.clone(), std::mem::take(&mut batch)));
        let _ = tokio::time::timeout(LONGEST_WAIT, call).await;
    }
}

async fn read_together(members: Arc<Members>, batch: Vec<Queued>) {
    let (gets, replies): (Vec<_>, Vec<_>) =
        batch.into_iter().map(|(key, reply)| (TxnOp::get(key, None), reply)).unzip();
    let call = members.call(async |client| {
        client.kv_client().max_decoding_message_size(usize::MAX).txn(Txn::new().and_then(gets)).await
    });
    let Ok(answers) = call.await else { return };
    for (reply, answer) in replies.into_iter().zip(answers.op_responses()) {
        if let TxnOpResponse::Get(mut found) = answer {
            let _ = reply.send(found.take_kvs().pop());
        }
    }
}
