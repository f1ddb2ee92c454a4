//! Showing the realm that the user is still there, and noticing when they are not.

use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use rollcall_protocol::client::Empty;
use rollcall_protocol::client::reply::Outcome;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::sign_on::Step;
use rollcall_runtime::{clock, lock};
use rollcall_user_keys::UserKey;
use tokio::sync::oneshot;

use super::State;
use crate::api::patiently;
use crate::{Error, Kind};

pub(super) const NO_ANSWER: &str = "the realm did not answer its check-ins";
const TOKEN_POLL: Duration = Duration::from_millis(250);
const SOCKET_POLL: Duration = Duration::from_secs(1);
const SIGN_OUT_TIMEOUT: Duration = Duration::from_secs(5);

/// Runs until the resends are used up. A resend does not cancel the one before, whose answer may only be slow.
pub(super) async fn check_in(state: &State) {
    let mut unanswered = FuturesUnordered::new();
    loop {
        let now = clock::steady();
        let step = lock(&state.known).check_ins.poll(now);
        let wait = match step {
            Step::Send(counter) => {
                unanswered.push(async move { (counter, state.call(Action::CheckIn(Empty {})).await) });
                continue;
            }
            Step::WaitUntil(at) => at.since(now),
            Step::GiveUp => return state.end(Some(NO_ANSWER)),
        };
        tokio::select! {
            () = tokio::time::sleep(wait) => {}
            Some((counter, outcome)) = unanswered.next() => {
                let mut known = lock(&state.known);
                if let Ok(Outcome::CheckedIn(pace)) = outcome && known.check_ins.acknowledged(counter, pace) {
                    known.acknowledged_at = clock::steady();
                    unanswered.clear();
                }
            }
        }
    }
}

/// Resolves when the user can no longer reach the agent to log out, as when their last login session took its folder along.
pub(super) async fn out_of_reach(state: &State) {
    while state.has_socket() {
        tokio::time::sleep(SOCKET_POLL).await;
    }
}

/// A key from a file is dropped here. Asking a token can block, so that has a thread.
pub(super) fn watch_token(key: UserKey, removed: oneshot::Sender<()>) {
    if key.is_token() {
        std::thread::spawn(move || {
            while key.is_present() {
                std::thread::sleep(TOKEN_POLL);
            }
            removed.send(())
        });
    }
}

impl State {
    /// One request to the realm. If it says that the sign-on has ended, so does the agent.
    pub(super) async fn call(&self, action: Action) -> Result<Outcome, Error> {
        let counter = lock(&self.known).check_ins.counter();
        let outcome = self.api.call(&self.session, counter, action, "").await;
        if outcome.as_ref().is_err_and(|error| error.kind == Kind::NotSignedOn) {
            const REASON: &str =
                "the realm ended it (a logout, an administrator, missed check-ins, its age, or a revoked user or key)";
            self.end(Some(REASON));
            return Err(crate::handle::ended(&self.record, REASON));
        }
        outcome
    }

    pub(super) async fn sign_out(&self, reason: Option<&str>) -> Result<(), Error> {
        let counter = lock(&self.known).check_ins.counter();
        let told = patiently(|| self.api.call(&self.session, counter, Action::SignOut(Empty {}), ""));
        let told = tokio::time::timeout(SIGN_OUT_TIMEOUT, told).await;
        self.end(reason);
        match told {
            Ok(Ok(_) | Err(Error { kind: Kind::NotSignedOn, .. })) => Ok(()),
            _ => Err(Error::new(
                Kind::Unreachable,
                format!(
                    "the keys are wiped, but {} could not be told; it ends the sign-on when the check-ins stay away",
                    self.api.url
                ),
            )),
        }
    }
}
