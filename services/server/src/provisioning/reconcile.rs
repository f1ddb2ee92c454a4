//! Comparing the realm's users with their accounts: all on a timer or when the settings change, and one when they do.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use futures::{StreamExt, TryStreamExt};
use rollcall_identity::Reading;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::AppSettings;
use rollcall_provisioning::{Obstacle, Planner, Standing};
use rollcall_runtime::clock;
use tokio::time::sleep;

use super::{Census, PAUSE_AFTER_OUTAGE, TICK};
use crate::realm::Realm;
use crate::server::{Failure, Server};

const WRITES_AT_ONCE: usize = 64;
const MAX_EXAMPLES: usize = 20;
/// One user's change can call for a look at everybody, but only this often.
const LEAST_BETWEEN_ROUNDS: Duration = Duration::from_secs(5);
/// After a round in which a store could not be read.
const REREAD_AFTER: Duration = Duration::from_secs(30);

struct Round {
    generation: u64,
    ended: Instant,
    /// Brings the next one forward.
    again_after: Duration,
}

#[derive(Default)]
struct Findings {
    /// Each user who can be given no account, with the reason.
    blocked: Vec<String>,
    has_doubts: bool,
}

type App<'a> = (&'a AppId, &'a AppSettings);

/// One step after another, so that an older reading of a user never overwrites a newer one.
pub(super) async fn reconcile(server: &Server) {
    let mut rounds = HashMap::new();
    loop {
        if let Err(Failure::Unavailable(cause)) = step(server, &mut rounds).await {
            tracing::warn!(cause, "accounts in apps could not be reconciled; retrying");
            rounds.clear();
            sleep(PAUSE_AFTER_OUTAGE).await;
        }
        sleep(TICK).await;
    }
}

async fn step(server: &Server, rounds: &mut HashMap<AppId, Round>) -> Result<(), Failure> {
    let realm = server.realm();
    rounds.retain(|_, round| round.generation == realm.generation());
    let apps = Vec::from_iter(realm.settings().apps.iter().filter(|(_, app)| app.active_provisioning().is_some()));

    let mut changed = Census::default();
    changed
        .add_subjects(server, &realm, server.view.change(|table| table.accounts.changed_users.drain().collect()))
        .await;
    changed.confirm(&realm).await;
    for app in apps.iter().filter(|_| !changed.readings.is_empty() || !changed.unread_stores.is_empty()) {
        // A few users are no evidence of how their store is doing, and say nothing of who else is blocked.
        let findings = compare(server, &realm, *app, &changed, false).await?;
        let was_blocked = |table: &crate::table::Table| {
            table.accounts.reconciliations.get(app.0.as_str()).is_some_and(|found| found.blocked > 0)
        };
        let is_unsettled = findings.has_doubts || !findings.blocked.is_empty() || !changed.unread_stores.is_empty();
        if let Some(round) = rounds.get_mut(app.0).filter(|_| is_unsettled || server.view.read(was_blocked)) {
            round.again_after = round.again_after.min(LEAST_BETWEEN_ROUNDS);
        }
    }

    let is_due = |(id, _): &App<'_>| rounds.get(*id).is_none_or(|round| round.ended.elapsed() >= round.again_after);
    let due: Vec<_> = apps.into_iter().filter(is_due).collect();
    if due.is_empty() {
        return Ok(());
    }
    let census = everyone(server, &realm, &due).await;
    for (id, app) in due {
        let Findings { mut blocked, .. } = compare(server, &realm, (id, app), &census, true).await?;
        blocked.sort_unstable();
        let note = |found: &mut rollcall_protocol::stored::Reconciliation| {
            (found.finished_ms, found.blocked) = (clock::now().0, u32::try_from(blocked.len()).unwrap_or(u32::MAX));
            found.blocked_examples = blocked.iter().take(MAX_EXAMPLES).cloned().collect();
            found.unread_stores = census.unread_stores.iter().cloned().collect();
        };
        server.note_reconciliation(id, note).await?;
        let interval = app.provisioning.as_ref().map_or(Duration::MAX, |it| it.reconcile_interval);
        let again_after = if census.unread_stores.is_empty() { interval } else { interval.min(REREAD_AFTER) };
        rounds.insert(id.clone(), Round { generation: realm.generation(), ended: Instant::now(), again_after });
    }
    Ok(())
}

/// LDAP and SQL stores cannot be listed. Their users are known by an account, a sign-on, or a place in `access.users`.
async fn everyone(server: &Server, realm: &Realm, apps: &[App<'_>]) -> Census {
    let mut census = Census::of_listed(realm).await;
    let mut known = server.view.subjects_from("").await;
    for (id, _) in apps {
        known.extend(server.view.read(|table| Vec::from_iter(table.accounts.of(id.as_str()).owners().cloned())));
    }
    census.add_subjects(server, realm, known).await;
    census.add_names(realm, apps.iter().flat_map(|(_, app)| app.audience.users.iter().cloned()).collect()).await;
    census.confirm(realm).await;
    census
}

async fn compare(
    server: &Server,
    realm: &Realm,
    app: App<'_>,
    census: &Census,
    is_whole: bool,
) -> Result<Findings, Failure> {
    let subjects: Vec<String> = census.readings.keys().cloned().collect();
    let plan = |subject: String| async move { plan_user(server, realm, app, census, &subject, is_whole).await };
    let mut plans = futures::stream::iter(subjects).map(plan).buffer_unordered(WRITES_AT_ONCE);
    let mut all = Findings::default();
    while let Some(Findings { blocked, has_doubts }) = plans.try_next().await? {
        all.blocked.extend(blocked);
        all.has_doubts |= has_doubts;
        tokio::task::consume_budget().await;
    }
    Ok(all)
}

async fn plan_user(
    server: &Server,
    realm: &Realm,
    (id, app): App<'_>,
    census: &Census,
    subject: &str,
    is_whole: bool,
) -> Result<Findings, Failure> {
    let Some(reading) = census.readings.get(subject) else { return Ok(Findings::default()) };
    let user = if let Reading::Present(user) = reading { Some(user) } else { None };
    let has_access = user.is_some_and(|user| realm.admits(id.as_str(), user));
    let blocked = |why: Obstacle| user.map(|user| format!("{}: {why}", user.username)).into_iter().collect();
    let decide = |register: &_| {
        let planner = Planner { app, register, now: clock::now() };
        let standing = census.evidence.standing(subject, reading, has_access, planner.had_groups(subject));
        match planner.plan(subject, standing) {
            Ok(edits) if standing == Standing::Doubtful && !is_whole => {
                (Vec::new(), Findings { has_doubts: !edits.is_empty(), ..Findings::default() })
            }
            Ok(edits) => (edits, Findings::default()),
            Err(why) => (Vec::new(), Findings { blocked: blocked(why), ..Findings::default() }),
        }
    };
    server.edit_accounts(id, decide).await
}
