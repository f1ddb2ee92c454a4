//! Answering the commands of the agent's own OS user.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use prost::Message;
use rollcall_protocol::client::reply::Outcome;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Empty, Reply, Request};
use rollcall_protocol::crypto;
use rollcall_protocol::ids::AppId;
use rollcall_runtime::{clock, lock};
use tokio::io::{AsyncReadExt, BufReader};
use tokio::time::timeout;
use tokio_util::task::TaskTracker;
use url::Url;

use super::State;
use crate::api::patiently;
use crate::loopback::Rendezvous;
use crate::messages::{Pass, Question, receive, send};
use crate::platform::{self, LocalListener, LocalStream};
use crate::{Error, Kind, Method, Status};

/// How long the realm is waited for when what it last said will do.
pub(super) const BRIEF_WAIT: Duration = Duration::from_secs(4);
const LINK_LIFETIME: Duration = Duration::from_secs(60);
const MAX_COMMANDS: usize = 512;

pub(super) async fn serve(state: &Arc<State>, listener: LocalListener, tasks: &TaskTracker) {
    loop {
        match listener.accept().await {
            Ok((stream, _)) if platform::is_own(&stream) && tasks.len() < MAX_COMMANDS => {
                tasks.spawn(answer(state.clone(), stream));
            }
            Ok(_) => {}
            Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
        }
    }
}

async fn answer(state: Arc<State>, stream: LocalStream) -> Result<(), Error> {
    let stream = &mut BufReader::new(stream);
    match receive(stream).await {
        Ok(None) => Ok(()),
        Err(error) => send(stream, &Err::<(), _>(error)).await,
        Ok(Some(Question::Status)) => send(stream, &state.fresh_status().await).await,
        Ok(Some(Question::LastStatus)) => send(stream, &Ok::<_, Error>(state.status(false))).await,
        Ok(Some(Question::Enter(app))) => send(stream, &state.enter(app).await).await,
        Ok(Some(Question::Open { app, on_this_computer })) => {
            send(stream, &state.open(app, on_this_computer).await).await
        }
        Ok(Some(Question::Administer(request))) => send(stream, &state.administer(&request).await).await,
        Ok(Some(Question::Delegate { receiver, permissions })) => {
            send(stream, &state.delegate(&receiver, &permissions).await).await
        }
        Ok(Some(Question::Autotype(order))) => super::autotype::serve(&state, &order, stream.get_mut()).await,
        Ok(Some(Question::LogOut)) => send(stream, &state.sign_out(None).await).await,
        Ok(Some(Question::Watch)) => tokio::select! {
            reason = state.ended.wait() => send(stream, &Err::<(), _>(crate::handle::ended(&state.record, reason))).await,
            _ = stream.read_u8() => Ok(()),
        },
    }
}

impl State {
    pub(super) fn status(&self, realm_reachable: bool) -> Status {
        let known = lock(&self.known);
        let since = clock::steady().since(known.acknowledged_at);
        let at = SystemTime::now().checked_sub(since).unwrap_or(SystemTime::UNIX_EPOCH).max(SystemTime::UNIX_EPOCH);
        Status {
            realm: self.api.url.clone(),
            user: known.authenticator.username.clone(),
            sign_on: self.session.id.to_string(),
            agent_pid: std::process::id(),
            last_check_in: humantime::format_rfc3339_seconds(at).to_string(),
            seconds_since_check_in: since.as_secs(),
            realm_reachable,
            apps: known.authenticator.apps.iter().cloned().map(Into::into).collect(),
            via: if let Method::Via { home, .. } = &self.login.method { Some(home.realm.clone()) } else { None },
            delegations: self.delegations.summary(),
        }
    }

    async fn fresh_status(&self) -> Result<Status, Error> {
        match timeout(BRIEF_WAIT, self.call(Action::Describe(Empty {}))).await {
            Ok(Ok(Outcome::Description(authenticator))) => {
                lock(&self.known).authenticator = authenticator;
                Ok(self.status(true))
            }
            Ok(Err(error)) if error.kind == Kind::NotSignedOn => Err(error),
            _ => Ok(self.status(false)),
        }
    }

    async fn enter(&self, app: String) -> Result<Pass, Error> {
        let id: AppId = app.parse().map_err(|error| Error::new(Kind::InvalidInput, error))?;
        let (ask, earlier) = (|| self.call(Action::Enter(app.clone())), lock(&self.known).passes.get(&app).cloned());
        let outcome = match earlier {
            None => patiently(ask).await?,
            Some(earlier) => match timeout(BRIEF_WAIT, ask()).await {
                Err(_) | Ok(Err(Error { kind: Kind::Unreachable, .. })) => return Ok(earlier),
                Ok(outcome) => outcome?,
            },
        };
        let Outcome::Entry(entry) = outcome else { return Err(Error::unexpected_answer()) };
        let url = entry.url.parse().map_err(|_| Error::unexpected_answer())?;
        let authority_pem = self.login.realm.authority_pem.clone();
        let pass = Pass { url, token: entry.token, key: self.session.tunnel_key(&id), authority_pem };
        lock(&self.known).passes.insert(app, pass.clone());
        Ok(pass)
    }

    async fn open(&self, app: String, on_this_computer: bool) -> Result<Url, Error> {
        let link = match patiently(|| self.call(Action::Open(app.clone()))).await? {
            Outcome::BrowserUrl(link) => Url::parse(&link).ok().filter(|link| link.origin() == self.api.url.origin()),
            _ => None,
        };
        let link = link.ok_or_else(Error::unexpected_answer)?;
        if !on_this_computer {
            return Ok(link);
        }
        // Every OS user can read a browser's command line, so that holds only a loopback address that they are refused.
        let (rendezvous, path) = (Rendezvous::new()?, format!("/{}", crypto::base64(&crypto::random::<16>())));
        let local = Url::parse(&format!("http://127.0.0.1:{}{path}", rendezvous.port)).map_err(Error::failed)?;
        let pass_on =
            move |uri: &http::Uri| (uri.path() == path).then(|| ((), rollcall_pages::redirect(link.as_str())));
        tokio::spawn(rendezvous.wait(LINK_LIFETIME, pass_on));
        Ok(local)
    }

    async fn administer(&self, request: &str) -> Result<String, Error> {
        let action = crypto::from_base64(request).and_then(|bytes| Request::decode(bytes.as_slice()).ok()?.action);
        let outcome = self.call(action.ok_or_else(Error::unexpected_answer)?).await?;
        Ok(crypto::base64(&Reply { outcome: Some(outcome), ..Reply::default() }.encode_to_vec()))
    }
}
