//! The agent: one background process for each sign-on. Its keys are in its memory alone, and end with it.

mod answers;
mod autotype;
mod delegating;
mod parent;
mod presence;
mod visiting;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use parent::Parent;
use rollcall_protocol::client::Authenticator;
use rollcall_protocol::sign_on::{CheckIns, Session};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::{clock, lock};
use rollcall_user_keys::{Source, UserKey};
use tokio::sync::{SetOnce, oneshot};
use tokio_util::task::TaskTracker;
use visiting::Visit;

use crate::api::Api;
use crate::messages::{Pass, Starting};
use crate::platform::{self, LocalListener};
use crate::sign_on::{self, SignedOn};
use crate::{Agent, Error, Home, Login, Method, Record, across};

/// What the agent's tasks share.
struct State {
    api: Api,
    session: Session,
    login: Login,
    home: Home,
    record: Record,
    /// Of the socket that this agent made.
    socket: Option<(u64, i64, i64)>,
    known: Mutex<Known>,
    delegations: delegating::Delegations,
    /// Why the sign-on ended.
    ended: SetOnce<String>,
}

struct Known {
    check_ins: CheckIns,
    /// By the steady clock.
    acknowledged_at: Timestamp,
    authenticator: Authenticator,
    /// For while the realm is out of reach and the filters are not.
    passes: HashMap<String, Pass>,
}

struct Started {
    state: Arc<State>,
    listener: LocalListener,
    token_removed: oneshot::Receiver<()>,
    visit: Option<Visit>,
}

/// Signs on as [`crate::launch::launch`] asks over standard input, and returns when the sign-on has ended.
pub async fn run() -> Result<(), Error> {
    platform::guard_memory();
    let (parent, login, abandoned) = Parent::meet()?;
    let started = tokio::select! {
        started = start(&parent, login) => started,
        _ = abandoned => return Ok(()),
    };
    let Started { state, listener, token_removed, visit } = match started {
        Ok(started) => started,
        Err(error) => return parent.tell(&Starting::Done(Err(error))),
    };
    platform::detach();
    if parent.tell(&Starting::Done(Ok(state.status(true)))).is_err() {
        return state.sign_out(None).await;
    }
    let answers = TaskTracker::new();
    tokio::select! {
        _ = state.ended.wait() => {}
        () = answers::serve(&state, listener, &answers) => {}
        () = presence::check_in(&state) => {}
        () = delegating::keep_ahead(&state) => {}
        reason = visiting::stay(&state, visit) => drop(state.sign_out(Some(&reason)).await),
        () = presence::out_of_reach(&state) => drop(state.sign_out(Some("its socket was removed")).await),
        Ok(()) = token_removed => drop(state.sign_out(Some("its token was removed")).await),
        () = rollcall_runtime::shutdown::signal() => drop(state.sign_out(Some("its agent was told to stop")).await),
    }
    answers.close();
    let _ = tokio::time::timeout(Duration::from_secs(1), answers.wait()).await;
    Ok(())
}

async fn start(parent: &Parent, login: Login) -> Result<Started, Error> {
    let (home, api) = (Home::open()?, Api::new(&login.realm)?);
    sign_on::find_realm(&api).await?;
    let (removed, token_removed) = oneshot::channel();
    let mut visit = None;
    let SignedOn { session, authenticator, check_ins } = match &login.method {
        Method::Key { key, certificate } => {
            let key =
                UserKey::open(&Source::parse(key)?, certificate.as_deref(), &mut |prompt| parent.ask_pin(prompt))?;
            let signed_on = sign_on::with_key(&api, &key).await?;
            presence::watch_token(key, removed);
            signed_on
        }
        Method::Via { home: record, permissions } => {
            let home = Agent::new(home.clone(), record.clone());
            let (signed_on, term) = across::enter(&api, &home, permissions).await?;
            visit = Some(Visit { home, permissions: permissions.clone(), term });
            signed_on
        }
        method => {
            sign_on::with_browser(&api, matches!(method, Method::DeviceCode), |prompt| parent.show(prompt)).await?
        }
    };
    let record = Record::new(api.url.clone(), authenticator.username.clone());
    let _ = Agent::new(home.clone(), record.clone()).log_out().await;
    let listener = home.occupy(&record)?;
    let socket = home.socket_identity(&record);
    let known =
        Mutex::new(Known { check_ins, acknowledged_at: clock::steady(), authenticator, passes: HashMap::new() });
    let (delegations, ended) = Default::default();
    let state = Arc::new(State { api, session, login, home, record, socket, known, delegations, ended });
    // So that the other realms can be entered from the moment that the login returns. A slow one is tried again later.
    let patience = Duration::from_millis(lock(&state.known).authenticator.pace.unwrap_or_default().interval_ms);
    let _ = tokio::time::timeout(patience.min(answers::BRIEF_WAIT), state.top_up()).await;
    Ok(Started { state, listener, token_removed, visit })
}

impl State {
    fn has_socket(&self) -> bool {
        self.home.socket_identity(&self.record) == self.socket
    }

    /// Ends the agent. A `reason` is for an end that the user did not ask for, and is told of.
    fn end(&self, reason: Option<&str>) {
        if self.ended.set(reason.unwrap_or("it was logged out").to_owned()).is_err() {
            return;
        }
        match reason {
            // The files are gone, or a newer agent's.
            _ if !self.has_socket() => {}
            Some(reason) => self.home.mark_ended(&self.record, reason),
            None => self.home.forget(&self.record),
        }
        let Some(reason) = reason else { return };
        platform::notify(self.login.terminal.as_deref(), &crate::handle::ended(&self.record, reason).to_string());
    }
}
