//! Users' accounts in apps, and keeping the apps in step with them.
//!
//! One server at a time does the work: it compares users with accounts, and sends what differs. Both steps go through
//! the store, so another server can take over at any point.

mod calls;
mod census;
mod drift;
mod entry;
mod lease;
mod reconcile;
mod send;
mod status;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use calls::Endpoint;
pub(crate) use census::Census;
pub(crate) use entry::Bar;
pub(crate) use lease::resign;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::stored::{self, Reconciliation};
use rollcall_provisioning::{Edit, Register};
use rollcall_store::{Commit, Revision};
pub(crate) use status::{Provisioner, observe};
use tokio::time::sleep;
use tokio_util::task::AbortOnDropHandle;

use crate::layout;
use crate::server::{Failure, Server};

const TICK: Duration = Duration::from_millis(100);
const PAUSE_AFTER_OUTAGE: Duration = Duration::from_secs(1);
const MAX_ATTEMPTS: usize = 8;
const VIEW_WAIT: Duration = Duration::from_secs(3);
/// Past the longest `reconcileInterval`.
const RECONCILIATION_KEPT_FOR: Duration = Duration::from_secs(8 * 24 * 3600);

/// Runs as long as the server does.
pub(crate) async fn keep_in_step(server: &Arc<Server>) {
    loop {
        server.view.change(|table| table.accounts.changed_users.clear());
        let is_needed = server.realm().settings().apps.values().any(|app| app.active_provisioning().is_some());
        if is_needed && lease::take(server).await && server.view.catch_up().await.is_ok() {
            tracing::debug!("this server now provisions the realm's apps");
            tokio::select! {
                () = lease::keep(server) => {}
                () = reconcile::reconcile(server) => {}
                () = serve_apps(server) => {}
            }
        }
        sleep(if is_needed { lease::ASK_EVERY } else { 2 * TICK }).await;
    }
}

/// Each app has a task of its own, so that a slow one holds up no other. It ends when no app is left.
async fn serve_apps(server: &Arc<Server>) {
    let mut tasks = HashMap::<AppId, AbortOnDropHandle<()>>::new();
    loop {
        let realm = server.realm();
        let is_served = |id: &AppId| realm.settings().apps.get(id).is_some_and(|it| it.active_provisioning().is_some());
        tasks.retain(|id, task| is_served(id) && !task.is_finished());
        for id in realm.settings().apps.keys().filter(|id| is_served(id)) {
            let start = || AbortOnDropHandle::new(tokio::spawn(serve_app(server.clone(), id.clone())));
            tasks.entry(id.clone()).or_insert_with(start);
        }
        if tasks.is_empty() {
            return;
        }
        sleep(TICK).await;
    }
}

async fn serve_app(server: Arc<Server>, app: AppId) {
    tokio::join!(send::send_due(&server, &app), drift::compare_regularly(&server, &app));
}

impl Server {
    /// Writes what `decide` makes of the app's accounts, and decides again if they have changed meanwhile. The view
    /// holds the writes by the time this returns.
    pub(crate) async fn edit_accounts<T>(
        &self,
        app: &AppId,
        decide: impl Fn(&Register) -> (Vec<Edit>, T),
    ) -> Result<T, Failure> {
        for _ in 0..MAX_ATTEMPTS {
            let (mut edits, outcome) = self.view.read(|table| decide(table.accounts.of(app.as_str())));
            if edits.is_empty() {
                return Ok(outcome);
            }
            // Only a user's many former accounts make so many. The next attempt writes the rest.
            let is_whole = edits.len() <= rollcall_store::MAX_COMMIT_SIZE / 2;
            edits.truncate(rollcall_store::MAX_COMMIT_SIZE / 2);
            match self.writer.commit(edits.into_iter().fold(Commit::default(), |it, edit| add(it, app, edit))).await? {
                Some(revision) if is_whole => return self.await_view(revision).await.map(|()| outcome),
                _ => self.view.catch_up().await?,
            }
        }
        Err(Failure::Unavailable("too many writers for one account".into()))
    }

    async fn note_reconciliation(&self, app: &AppId, change: impl Fn(&mut Reconciliation)) -> Result<(), Failure> {
        let key = layout::reconciliation(app);
        for _ in 0..MAX_ATTEMPTS {
            let (before, revision) = self.read::<Reconciliation>(&key).await?.unzip();
            let mut after = before.clone().unwrap_or_default();
            change(&mut after);
            let commit = Commit::default().expect(&key, revision);
            let commit = commit.put(&key, stored::encode(&after), Some(RECONCILIATION_KEPT_FOR));
            if before.unwrap_or_default() == after || self.writer.commit(commit).await?.is_some() {
                return Ok(());
            }
        }
        Err(Failure::Unavailable("too many writers for one app's reconciliation".into()))
    }

    async fn await_view(&self, revision: Revision) -> Result<(), Failure> {
        let mut progress = self.view.watch_progress();
        let reached = progress.wait_for(|progress| progress.position.revision >= revision);
        let outcome = tokio::time::timeout(VIEW_WAIT, reached).await.map(drop);
        outcome.map_err(|_| Failure::Unavailable("this server's view of the store is not current".into()))
    }
}

fn add(commit: Commit, app: &AppId, Edit { slot, revision, account }: Edit) -> Commit {
    let key = layout::account(app, &slot);
    let commit = commit.expect(&key, revision);
    match account {
        Some(account) => commit.put(&key, stored::encode(&account), None),
        None => commit.delete(&key),
    }
}
