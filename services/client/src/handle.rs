//! A command's end of the connection to an agent.

use std::time::Duration;

use prost::Message;
use rollcall_protocol::client::reply::Outcome;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Reply, Request};
use rollcall_protocol::crypto;
use serde::de::DeserializeOwned;
use tokio::io::BufReader;
use url::Url;

use crate::across::Delegation;
use crate::desktop::{Autotype, Progress};
use crate::messages::{Pass, Question, receive, send};
use crate::platform::LocalStream;
use crate::{Error, Home, Kind, Record, Status, platform};

/// Longer than an agent waits for the realm.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(25);

/// One sign-on's agent, which may have ended.
#[derive(Clone)]
pub struct Agent {
    home: Home,
    pub record: Record,
}

impl Agent {
    pub(crate) fn new(home: Home, record: Record) -> Self {
        Self { home, record }
    }

    pub async fn status(&self) -> Result<Status, Error> {
        self.ask(&Question::Status).await
    }

    /// Without a word to the realm.
    pub async fn last_status(&self) -> Result<Status, Error> {
        self.ask(&Question::LastStatus).await
    }

    /// An address that works once, and makes a browser share the sign-on. With no `app` it leads to the portal.
    pub async fn browser_link(&self, app: Option<&str>, on_this_computer: bool) -> Result<Url, Error> {
        self.ask(&Question::Open { app: app.unwrap_or_default().to_owned(), on_this_computer }).await
    }

    pub async fn administer(&self, action: Action) -> Result<Outcome, Error> {
        let request = crypto::base64(&Request { action: Some(action), ..Request::default() }.encode_to_vec());
        let reply = crypto::from_base64(&self.ask::<String>(&Question::Administer(request)).await?).unwrap_or_default();
        Reply::decode(reply.as_slice()).ok().and_then(|reply| reply.outcome).ok_or_else(Error::unexpected_answer)
    }

    /// The agent wipes its keys even if the realm cannot be told.
    pub async fn log_out(&self) -> Result<(), Error> {
        let outcome = self.ask(&Question::LogOut).await;
        if outcome.as_ref().is_err_and(|error| error.kind == Kind::NotSignedOn) {
            self.home.forget(&self.record);
        }
        outcome
    }

    /// Resolves when the sign-on ends, with the reason.
    pub async fn ended(&self) -> Error {
        self.exchange::<()>(&Question::Watch).await.err().unwrap_or_else(|| self.gone())
    }

    pub(crate) async fn delegate(&self, receiver: &str, permissions: &[String]) -> Result<Delegation, Error> {
        self.ask(&Question::Delegate { receiver: receiver.to_owned(), permissions: permissions.to_vec() }).await
    }

    /// Returns the last step, and reports those before it. The agent stops watching when this is dropped.
    pub async fn autotype(&self, order: &Autotype, report: fn(Progress)) -> Result<Progress, Error> {
        let mut stream = self.put(&Question::Autotype(order.clone())).await?;
        loop {
            match self.next_answer(&mut stream).await? {
                last @ (Progress::Rejected | Progress::Finished) => return Ok(last),
                progress => report(progress),
            }
        }
    }

    pub(crate) async fn enter(&self, app: &str) -> Result<Pass, Error> {
        self.ask(&Question::Enter(app.to_owned())).await
    }

    async fn ask<T: DeserializeOwned>(&self, question: &Question) -> Result<T, Error> {
        let answer = tokio::time::timeout(ANSWER_TIMEOUT, self.exchange(question)).await;
        answer.map_err(|_| Error::failed("the agent does not answer; it may have been stopped by a signal"))?
    }

    async fn exchange<T: DeserializeOwned>(&self, question: &Question) -> Result<T, Error> {
        self.next_answer(&mut self.put(question).await?).await
    }

    async fn put(&self, question: &Question) -> Result<BufReader<LocalStream>, Error> {
        let stream = platform::connect_locally(self.home.folder(), &self.record.socket_name()).await;
        let mut stream = BufReader::new(stream.map_err(|_| self.gone())?);
        send(&mut stream, question).await.map_err(|_| self.gone())?;
        Ok(stream)
    }

    async fn next_answer<T: DeserializeOwned>(&self, stream: &mut BufReader<LocalStream>) -> Result<T, Error> {
        receive::<Result<T, Error>>(stream).await?.ok_or_else(|| self.gone())?
    }

    fn gone(&self) -> Error {
        ended(&self.record, self.record.ended.as_deref().unwrap_or("its agent is gone, and no longer checks in"))
    }
}

pub(crate) fn ended(record: &Record, reason: &str) -> Error {
    Error::new(Kind::NotSignedOn, format!("the sign-on of {} at {} has ended: {reason}", record.user, record.realm))
}
