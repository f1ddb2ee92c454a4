//! Sending one app the changes that it has not acknowledged. They are never given up.

use std::time::Duration;

use futures::future::join_all;
use rollcall_protocol::ids::AppId;
use rollcall_provisioning::{Change, acknowledge, fail};
use rollcall_runtime::clock;
use rollcall_telemetry::audit::{Event, Kind, Outcome};
use tokio::time::sleep;

use super::calls::Trouble;
use super::{Endpoint, PAUSE_AFTER_OUTAGE, TICK};
use crate::audit::Verdict;
use crate::notices::pause_after;
use crate::server::{Failure, Server};

const AT_ONCE: usize = 4;
/// While nothing gets through, an app is left alone for up to this long between batches.
const LONGEST_REST: Duration = Duration::from_secs(30);

pub(super) async fn send_due(server: &Server, app: &AppId) {
    let mut failed_batches = 0;
    loop {
        let due: Vec<_> = server.view.read(|table| {
            let due = table.accounts.of(app.as_str()).pending().take_while(|(at, _)| *at <= clock::now());
            due.filter_map(|(_, entry)| Change::of(&entry.account)).take(AT_ONCE).collect()
        });
        let outcomes: Result<Vec<_>, _> =
            join_all(due.iter().map(|it| send(server, app, it))).await.into_iter().collect();
        match outcomes.map_err(Failure::logged) {
            Ok(outcomes) if outcomes.is_empty() => sleep(TICK).await,
            Ok(outcomes) if outcomes.contains(&true) => failed_batches = 0,
            Ok(_) => {
                sleep(pause_after(failed_batches).min(LONGEST_REST)).await;
                failed_batches += 1;
            }
            Err(_) => sleep(PAUSE_AFTER_OUTAGE).await,
        }
    }
}

/// Whether the app is working, even if it refuses this change.
async fn send(server: &Server, app: &AppId, change: &Change) -> Result<bool, Failure> {
    let realm = server.realm();
    let Some(endpoint) = Endpoint::of(server, &realm, app).filter(|it| !it.settings.paused) else { return Ok(false) };
    let outcome = endpoint.deliver(change).await;
    server.provisioner.count(app, outcome.is_ok());
    let (user, subject) = (change.username.clone(), change.wanted.subject.clone());
    let audit = |verdict: Verdict, detail| {
        server.audit(Event {
            user,
            subject,
            app: app.to_string(),
            detail,
            ..verdict.event(Kind::Admin, change.action())
        })
    };
    match outcome {
        Ok(receipt) => {
            audit(Verdict::SUCCESS, format!("account={:?} roles={:?}", change.wanted.name, change.wanted.roles));
            server.edit_accounts(app, |all| (Vec::from_iter(acknowledge(all, change, &receipt)), true)).await
        }
        Err(trouble) => {
            let cause = if matches!(trouble, Trouble::Unfinished) { String::new() } else { trouble.to_string() };
            let retry_at = clock::now() + pause_after(change.attempts.saturating_add(1));
            if !cause.is_empty() && !change.has_failed {
                tracing::warn!(%app, cause, "an app did not acknowledge a change to an account; retrying");
                audit(Verdict(Outcome::Error, "retried"), format!("account={:?} {cause}", change.wanted.name));
            }
            let is_working = trouble.is_the_accounts_own();
            server.edit_accounts(app, |all| (Vec::from_iter(fail(all, change, &cause, retry_at)), is_working)).await
        }
    }
}
