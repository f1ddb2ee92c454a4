//! Keeping a sign-on that rests on a delegation for as long as the user's sign-on at their own realm lasts.

use std::time::Duration;

use rollcall_protocol::client::request::Action;
use rollcall_runtime::clock;
use tokio::time::{sleep, timeout};

use super::State;
use super::presence::NO_ANSWER;
use crate::across::{Receiver, Term};
use crate::{Agent, Error, Kind};

const RETRIES: u32 = 24;
const RETRY_GAP: std::ops::RangeInclusive<Duration> = Duration::from_millis(100)..=Duration::from_secs(5);

pub(super) struct Visit {
    /// The agent of the user's sign-on at their own realm.
    pub home: Agent,
    pub permissions: Vec<String>,
    pub term: Term,
}

/// Resolves, with the reason, when the sign-on should end. For one that is no visit it never does.
pub(super) async fn stay(state: &State, visit: Option<Visit>) -> String {
    let Some(visit) = visit else { return std::future::pending().await };
    tokio::select! {
        () = home_ends(&visit.home) => format!("the sign-on at {} ended, on which it rested", visit.home.record.realm),
        error = keep_renewing(state, &visit) => format!("its delegation could not be renewed ({error})"),
    }
}

/// A realm that is only out of reach has withdrawn nothing, so its delegation runs on, and a new login there takes over.
async fn home_ends(home: &Agent) {
    while home.ended().await.to_string().ends_with(NO_ANSWER) {
        while home.last_status().await.is_err() {
            sleep(Duration::from_secs(1)).await;
        }
    }
}

/// Gives the last error, just before the delegation runs out.
async fn keep_renewing(state: &State, visit: &Visit) -> Error {
    let mut term = visit.term;
    loop {
        sleep(term.ends.minus(term.validity * 2 / 3).since(clock::steady())).await;
        let gap = (term.validity / RETRIES).clamp(*RETRY_GAP.start(), *RETRY_GAP.end());
        let mut trouble = Error::new(Kind::Unreachable, "a realm did not answer in time");
        let attempts = async {
            loop {
                match renew(state, visit, term).await {
                    Ok(newer) => return newer,
                    Err(error) => trouble = error,
                }
                sleep(gap).await;
            }
        };
        match timeout(term.ends.minus(gap).since(clock::steady()), attempts).await {
            Ok(newer) => term = newer,
            Err(_) => return trouble,
        }
    }
}

async fn renew(state: &State, Visit { home, permissions, .. }: &Visit, present: Term) -> Result<Term, Error> {
    let receiver = Receiver::fetch(&state.api).await?;
    let (ticket, _, term) = home.delegate(&receiver.json, permissions).await?.ticket(&receiver, state.session.id.0)?;
    if term.not_before_ms <= present.not_before_ms {
        return Err(Error::new(Kind::Unreachable, format!("cannot reach the realm at {}", home.record.realm)));
    }
    state.call(Action::RenewDelegation(ticket)).await.map(|_| term)
}
