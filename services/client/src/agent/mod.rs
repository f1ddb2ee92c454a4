//! The agent: one background process for each sign-on. Its keys are in its memory alone, and end with it.

mod answers;
mod parent;
mod presence;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use parent::Parent;
use rollcall_protocol::client::Authenticator;
use rollcall_protocol::sign_on::{CheckIns, Session};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_user_keys::{Source, UserKey};
use tokio::sync::{SetOnce, oneshot};
use tokio_util::task::TaskTracker;

use crate::api::Api;
use crate::messages::{Pass, Starting};
use crate::platform::{self, LocalListener};
use crate::sign_on::{self, SignedOn};
use crate::{Agent, Error, Home, Login, Method, Record};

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

/// Signs on as [`crate::launch::launch`] asks over standard input, and returns when the sign-on has ended.
pub async fn run() -> Result<(), Error> {
    platform::guard_memory();
    let (parent, login, abandoned) = Parent::meet()?;
    let started = tokio::select! {
        started = start(&parent, login) => started,
        _ = abandoned => return Ok(()),
    };
    let (state, listener, token_removed) = match started {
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
        () = presence::out_of_reach(&state) => drop(state.sign_out(Some("its socket was removed")).await),
        Ok(()) = token_removed => drop(state.sign_out(Some("its token was removed")).await),
        () = rollcall_runtime::shutdown::signal() => drop(state.sign_out(Some("its agent was told to stop")).await),
    }
    answers.close();
    let _ = tokio::time::timeout(Duration::from_secs(1), answers.wait()).await;
    Ok(())
}

async fn start(parent: &Parent, login: Login) -> Result<(Arc<State>, LocalListener, oneshot::Receiver<()>), Error> {
    let (home, api) = (Home::open()?, Api::new(&login.realm)?);
    sign_on::find_realm(&api).await?;
    let (removed, token_removed) = oneshot::channel();
    let SignedOn { session, authenticator, check_ins } = match &login.method {
        Method::Key { key, certificate } => {
            let key =
                UserKey::open(&Source::parse(key)?, certificate.as_deref(), &mut |prompt| parent.ask_pin(prompt))?;
            let signed_on = sign_on::with_key(&api, &key).await?;
            presence::watch_token(key, removed);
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
    Ok((
        Arc::new(State { api, session, login, home, record, socket, known, ended: SetOnce::new() }),
        listener,
        token_removed,
    ))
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
