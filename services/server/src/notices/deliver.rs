//! Sending the logout notices that are due. Any server may, once it has claimed them.

use std::collections::HashMap;
use std::time::Duration;

use futures::StreamExt;
use futures::future::join_all;
use futures::stream::FuturesUnordered;
use rollcall_protocol::ids::{PassId, SignOnId};
use rollcall_protocol::stored::Listener;
use rollcall_protocol::stored::listener::Protocol;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_store::Commit;
use rollcall_telemetry::audit::{Event, Kind, Outcome};

use super::retry::{KEPT_FOR, Progress, Reception};
use super::{Departure, Record};
use crate::audit::Verdict;
use crate::health::READY_WITHIN;
use crate::realm::Realm;
use crate::server::{Failure, Server};
use crate::{cas, layout, oidc, outbound, saml};

const TICK: Duration = Duration::from_millis(100);
/// For each app, so that a slow one holds up no other.
const AT_ONCE: usize = 8;
/// If a server dies with a claim, another takes over after this.
const CLAIM: Duration = outbound::TIMEOUT.saturating_mul(2).saturating_add(Duration::from_secs(2));
const PAUSE_AFTER_OUTAGE: Duration = Duration::from_secs(1);

pub(crate) async fn deliver_due(server: &Server) {
    let (mut under_way, mut busy) = (FuturesUnordered::new(), HashMap::<String, Vec<PassId>>::new());
    let mut ticks = tokio::time::interval(TICK);
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            _ = ticks.tick() => {}
            Some((app, pass)) = under_way.next() => busy.entry(app).or_default().retain(|other| *other != pass),
        }
        busy.retain(|_, passes| !passes.is_empty());
        // A stale view would have the same notices due for ever.
        if server.view.progress().age_within(READY_WITHIN).is_none() {
            continue;
        }
        for (app, id, pass) in server.view.read(|table| table.notices.due(clock::now(), 2 * AT_ONCE)) {
            let passes = busy.entry(app.clone()).or_default();
            if passes.len() < AT_ONCE && !passes.contains(&pass) {
                passes.push(pass);
                under_way.push(async move {
                    let backlog = server.view.read(|table| table.notices.backlog(&app));
                    // The pause lets the view catch up with what was written.
                    let outcome = deliver(server, id, pass, backlog).await.map_err(Failure::logged);
                    tokio::time::sleep(outcome.map_or(PAUSE_AFTER_OUTAGE, |()| TICK / 10)).await;
                    (app, pass)
                });
            }
        }
    }
}

async fn deliver(server: &Server, id: SignOnId, pass: PassId, backlog: usize) -> Result<(), Failure> {
    // The view also lacks a row that it cannot read.
    if server.read_row(id).await?.is_some_and(|row| row.sign_on.passes.values().any(|held| *held == pass.0)) {
        return Ok(());
    }
    let (key, realm) = (layout::notices(id, pass), server.realm());
    let claim = |record: Option<Record>, commit: Commit| match record {
        // It is gone already, or the key that sealed it is.
        None => (Some(commit.delete(&key)), None),
        Some(record) if record.stored.not_before_ms > clock::now().0 => (None, None),
        Some(mut record) => {
            let (stored, now) = (&mut record.stored, clock::now());
            (stored.attempts, stored.not_before_ms) = (stored.attempts.saturating_add(1), (now + CLAIM).0);
            stored.began_ms = if stored.began_ms == 0 { now.0 } else { stored.began_ms };
            (Some(record.write(&realm, &key, commit)), Some(record))
        }
    };
    let Some(Record { departure, listeners, stored }) = server.edit_notices(&key, claim).await? else { return Ok(()) };
    let progress = Progress { attempts: stored.attempts, began: Timestamp(stored.began_ms), backlog };
    let settled =
        join_all(listeners.iter().map(|listener| settle(server, &realm, &departure, listener, progress))).await;
    let settled: Vec<_> =
        listeners.iter().zip(settled).filter_map(|(listener, done)| done.then_some(listener)).collect();
    let record_outcome = |record: Option<Record>, commit| {
        let Some(mut record) = record else { return (None, ()) };
        record.listeners.retain(|listener| !settled.contains(&listener));
        let waits_for_browser = record.listeners.iter().all(|listener| listener.front_channel);
        record.stored.not_before_ms =
            if waits_for_browser { progress.began + KEPT_FOR } else { clock::now() + progress.pause() }.0;
        (Some(record.write(&realm, &key, commit)), ())
    };
    server.edit_notices(&key, record_outcome).await
}

/// Makes one attempt. True if no other is to follow.
async fn settle(
    server: &Server,
    realm: &Realm,
    departure: &Departure,
    listener: &Listener,
    progress: Progress,
) -> bool {
    if listener.front_channel {
        return !progress.tries_again(Reception::Missed, clock::now());
    }
    let Some((reception, detail)) = tell(server, realm, departure, listener).await else { return true };
    let tries_again = progress.tries_again(reception, clock::now());
    let outcome = match reception {
        Reception::Taken => "delivered",
        _ if tries_again => "retried",
        _ => "abandoned",
    };
    server.instruments.notices(&departure.app, outcome, 1);
    if reception != Reception::Taken && progress.attempts == 1 {
        tracing::warn!(app = %departure.app, cause = detail, "an app did not take a logout notice");
    }
    if !tries_again {
        let verdict = if reception == Reception::Taken { Verdict::SUCCESS } else { Verdict(Outcome::Error, outcome) };
        let Departure { sign_on, app, subject, username: user, .. } = departure.clone();
        let event = verdict.event(Kind::Ending, "notice");
        server.audit(Event { user, subject, app: app.into(), sign_on: sign_on.to_string(), detail, ..event });
    }
    !tries_again
}

/// How the app took it, and what was seen. `None` if the app no longer wants notices.
async fn tell(
    server: &Server,
    realm: &Realm,
    departure: &Departure,
    listener: &Listener,
) -> Option<(Reception, String)> {
    // A mistake in its manifest takes an app out of the realm for a while, and its users' sessions run on.
    if !realm.settings().apps.contains_key(&departure.app) {
        return Some((Reception::Missed, "the realm does not have the app".into()));
    }
    let call = match listener.protocol() {
        Protocol::Cas => cas::notice(realm, departure, listener),
        Protocol::Oidc => oidc::notice(realm, departure, listener),
        Protocol::Saml => saml::notice(realm, departure, listener),
        Protocol::Unknown => return Some((Reception::Missed, "a newer release stored the notice".into())),
    }?;
    let outcomes = server.call_replicas(realm, &departure.app, call).await.into_iter().map(|outcome| match outcome {
        Ok(answer) => (Reception::of(answer.status), format!("status {}", answer.status.as_u16())),
        Err(error) => (Reception::Missed, error.to_string()),
    });
    outcomes.max()
}
