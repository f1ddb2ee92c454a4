//! Reading signed-on users again from stores on other servers, which announce no change.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use rollcall_identity::CALLS_AT_ONCE;
use rollcall_protocol::ids::SignOnId;
use tokio::time::sleep;
use tokio_util::task::AbortOnDropHandle;

use crate::server::Server;
use crate::upkeep;

const TICK: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// Each store has a task of its own, so that a slow one holds up no other's users.
pub(crate) async fn reread_users(server: &Arc<Server>) {
    let mut rounds = HashMap::<String, AbortOnDropHandle<()>>::new();
    loop {
        rounds.retain(|_, round| !round.is_finished());
        for store in &server.realm().settings().stores {
            let Some(timing) = store.source.timing() else { continue };
            let pause = (timing.reread_interval / 10).min(LONGEST_PAUSE);
            let start = || AbortOnDropHandle::new(tokio::spawn(round(server.clone(), store.name.clone(), pause)));
            rounds.entry(store.name.clone()).or_insert_with(start);
        }
        sleep(TICK).await;
    }
}

async fn round(server: Arc<Server>, store: String, pause: Duration) {
    let mut subjects = server.view.subjects_from(&format!("{store}:")).await;
    let realm = server.realm();
    subjects.retain(|subject| realm.directory.is_due(subject));
    futures::stream::iter(subjects).for_each_concurrent(CALLS_AT_ONCE, |subject| reread(&server, subject)).await;
    sleep(pause).await;
}

async fn reread(server: &Server, subject: String) {
    server.realm().directory.reread(&subject).await;
    let ids: Vec<SignOnId> = server.view.read(|table| table.ids_of(&subject).collect());
    for id in ids {
        if upkeep::review(server, id).await.is_err() {
            server.view.change(|table| table.doubt(id));
        }
        tokio::task::consume_budget().await;
    }
}
